"""Compiled code kept in memory, by the structure of the model."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from ...model.system import System

P = ParamSpec("P")
T = TypeVar("T")
_KEPT = 64


def _structure(system: System) -> Hashable:
    """Return all that compiled code can depend on. Values of parameters and starting counts are not part of it."""
    events = tuple((e.when, tuple(e.assign.items()), e.once, e.at_start) for e in system.events)
    flows = tuple((tuple(flow.source.items()), tuple(flow.target.items())) for flow in system.flows)
    return system.compartments, system.switches, system.parameters, system.rates, flows, events


def by_structure(build: Callable[Concatenate[System, P], T]) -> Callable[Concatenate[System, P], T]:
    """Remember what `build` made of a system's structure and its other arguments, building once across threads."""
    kept: OrderedDict[Hashable, T] = OrderedDict()
    lock = threading.Lock()

    @wraps(build)
    def cached(system: System, /, *args: Any, **options: Any) -> T:
        key = _structure(system), args, tuple(options.items())
        with lock:
            if key not in kept:
                kept[key] = build(system, *args, **options)
                if len(kept) > _KEPT:
                    kept.popitem(last=False)
            kept.move_to_end(key)
            return kept[key]

    return cached

"""Warnings about the parts of a model that are valid but probably mistaken."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..definition import Model
from ..errors import ModelError
from ..expressions.evaluate import array_function
from ..expressions.expression import Expr, name, names_in
from ..system import System
from .error_list import Diagnostic
from .event_times import mistimed_events
from .flow_lowering import is_one_way
from .initial_values import INITIAL
from .scope import Names
from .time_tables import tables_outside_run

_PROBES = 200
_NOT_EXPRESSIONS = ("name", "description", "source", "time_unit", "start_date", "scenario", "network", "labels")


def advise(model: Model) -> list[Diagnostic]:
    """Return warnings about the parts of a model that are valid but probably mistaken."""
    found = [*_unused(model), *_at_start(model.system), *_drains(model.system), *_stalled(model.system)]
    found += mistimed_events(model)
    found += tables_outside_run(model.in_force())
    return found + [Diagnostic(("compartments",), text) for text in in_fractions(model.system)]


def in_fractions(system: System) -> list[str]:
    """Return a notice if the starting counts seem to be fractions of a population."""
    counts = [system.initial[system.index[c]] for c in system.people]
    if not 0 < sum(counts) < 1.5 or not any(count % 1 for count in counts):
        return []
    return [
        f"The start adds up to {sum(counts):.4g}, so the model seems to be in fractions of a population. Give the "
        "number of people, such as --population 1000000."
    ]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _unused(model: Model) -> Iterator[Diagnostic]:
    data, used = model.to_dict(), set[str]()
    names = Names({*model.initial, *model.parameters, *model.derived, *data.get("tables", ())})
    for text in _texts([value for key, value in data.items() if key not in _NOT_EXPRESSIONS]):
        with contextlib.suppress(ModelError):
            used |= names_in(names.parse(text, (INITIAL,)))
    for section in ("parameters", "tables"):
        for word in data.get(section, ()):
            if word not in used:
                yield Diagnostic((section, word), "nothing uses it. Put it into a rate, or take it out.")


def _rates(system: System, present: Any) -> Any:
    """Evaluate each flow's rate in many states over the whole run, with only the given compartments occupied."""
    rng, n = np.random.default_rng(0), len(system.compartments)
    counts = np.geomspace(1e-2, 10 * max(*system.initial[:n], 1), _PROBES) * rng.uniform(0.01, 1, (n, _PROBES))
    switches = [np.where(rng.random(_PROBES) < 0.5, x, rng.random(_PROBES)) for x in system.initial[n:]]
    times = np.linspace(system.t_start, system.t_end, _PROBES)[rng.permutation(_PROBES)]
    rates = array_function(system.rates, system.variables, system.parameters)
    return rates(times, [*counts * present[:, None], *switches], system.values)


def _at_start(system: System) -> Iterator[Diagnostic]:
    rates = array_function(system.rates, system.variables, system.parameters)(
        system.t_start, system.initial, system.values
    )
    for flow, rate in zip(system.flows, rates.tolist(), strict=True):
        idle = not all(system.initial[system.index[c]] for c in flow.source)
        if not idle and (not np.isfinite(rate) or (rate < 0 and is_one_way(flow))):
            yield Diagnostic(
                ("flows", flow.name), f"its rate is {rate:g} at the start, which no run accepts. Check its terms."
            )


def _drains(system: System) -> Iterator[Diagnostic]:
    everyone = np.arange(len(system.compartments))
    for i, word in enumerate(system.compartments):
        suspects = [
            j for j in np.flatnonzero(system.stoichiometry[i] < 0).tolist() if not _has_factor(system.rates[j], word)
        ]
        rates = _rates(system, everyone != i) if suspects else None
        for j in suspects:
            if rates is not None and (rates[j] > 0).any():
                yield Diagnostic(
                    ("flows", system.flows[j].name),
                    f'its rate is not 0 when "{word}" is empty, so the ODE can go negative while the runs stop. A rate '
                    f"is "
                    f'for the whole population: did you mean to multiply it by "{word}"?',
                )


def _has_factor(rate: Expr, word: str) -> bool:
    return rate.op == "mul" and name(word) in rate.args and all(not arg.args for arg in rate.args)


def _stalled(system: System) -> Iterator[Diagnostic]:
    if not system.infected:
        return
    if not any(flow.infection for flow in system.flows):
        yield Diagnostic(
            ("infected",), "no flow leads into it from outside, so nobody is ever infected. Check the list."
        )
    reached = np.array(
        [
            x > 0 or any(c in e.assign for e in system.events)
            for c, x in zip(system.compartments, system.initial, strict=False)
        ]
    )
    while True:
        supplied = [all(reached[system.index[c]] for c in flow.source) for flow in system.flows]
        active = (_rates(system, reached) > 0).any(axis=1) & np.array(supplied, bool)
        if ((more := reached | (system.stoichiometry[:, active] > 0).any(axis=1)) == reached).all():
            break
        reached = more
    empty = [c for c, some in zip(system.compartments, reached, strict=True) if not some]
    for flow, rate, happens in zip(system.flows, system.rates, active, strict=True):
        if flow.infection and not happens:
            needed = [c for c in system.infected if c in empty and c in names_in(rate)] or [
                c for c in flow.source if c in empty
            ]
            mend = f'Nobody is ever in "{needed[0]}": start someone there.' if needed else "Look for a parameter of 0."
            yield Diagnostic(("flows", flow.name), f"this infection can never start. {mend}")

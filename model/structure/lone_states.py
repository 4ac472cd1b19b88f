"""Compartments that exchange nobody with any other. They may be an index or a share, and no count."""

import math
from collections.abc import Callable

import numpy as np

from ..expressions.evaluate import scalar_function
from ..expressions.expression import Expr, names_in, total, walk
from ..system import System

FEW_UNITS = 20  # below this, the steps of a count are a large part of its size
_VANISHED = 1e-12  # relative
_SIZES_OF_OTHERS = (1e-6, 0.1, 1.0, 1e3)  # as multiples of the largest starting count
_TIMES_TRIED = 7


def _lone_positions(system: System) -> list[int]:
    exchanging = {i for change in system.net_changes if len(change) > 1 for i in change}
    return sorted({i for change in system.net_changes for i in change} - exchanging)


def small_lone_states(system: System, scale: float) -> list[str]:
    """Find those that rates read and that start small. In a process of births and deaths alone, they are counts."""
    in_wholes = system.census.in_wholes
    if not in_wholes and all(len(change) <= 1 for change in system.net_changes):
        return []
    small = [system.compartments[i] for i in _lone_positions(system) if system.initial[i] * scale < FEW_UNITS]
    return [c for c in small if c not in in_wholes and c in names_in(*system.rates)]


def shares_with_ceilings(system: System) -> list[str]:
    """Find those that stop at a ceiling, and can both rise towards it and fall from it, as in `x * (1 - x) * payoff`.

    Floating point follows x down to 1e-280, but it cannot tell 1 - 1e-20 from 1. So when such a share comes back from
    its ceiling, round-off decides the time.
    """
    return [system.compartments[i] for i in _lone_positions(system) if _leaves_a_ceiling(i, system)]


def _leaves_a_ceiling(position: int, system: System) -> bool:
    flows = zip(system.net_changes, system.rates, strict=True)
    derivative = total(change[position] * rate for change, rate in flows if position in change)
    if system.compartments[position] not in names_in(derivative):
        return False
    changes_at = _probe(derivative, position, system)
    constants = [node for node in walk([derivative]) if node.op == "num" or node.value in system.parameters]
    for ceiling in {1.0, *(abs(system.at_start(constant)) for constant in constants)}:
        if system.initial[position] < ceiling < math.inf:
            halfway = changes_at(ceiling / 2)
            stops = abs(changes_at(ceiling)) <= _VANISHED * abs(halfway)
            if stops.all() and halfway.min() < 0 < halfway.max():
                return True
    return False


def _probe(derivative: Expr, position: int, system: System) -> Callable[[float], np.ndarray]:
    """Return a function that gives a derivative at one count, for many times and states of the other compartments."""
    evaluate = scalar_function((derivative,), system.variables, system.parameters)
    size = len(system.compartments)
    largest = max(system.initial[:size])
    others = [system.index[c] for c in names_in(derivative).intersection(system.compartments)]
    start = [count or largest * _SIZES_OF_OTHERS[0] for count in system.initial[:size]] + list(system.initial[size:])
    states = [[*start[:i], multiple * largest, *start[i + 1 :]] for i in others for multiple in _SIZES_OF_OTHERS]
    times = np.linspace(system.t_start, system.t_end, _TIMES_TRIED).tolist()
    points = [(system.t_start, state) for state in states] + [(t, start) for t in times]

    def changes_at(count: float) -> np.ndarray:
        moved = ((t, [*state[:position], count, *state[position + 1 :]]) for t, state in points)
        return np.array([evaluate(t, state, system.values)[0] for t, state in moved])

    return changes_at

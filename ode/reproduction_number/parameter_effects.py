"""How R0 and the equilibria depend on the parameters."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernel.job import Floats
from ...model import Model
from ...model.display import Shown, stamp
from ...model.errors import KurtzError, SettingsError, suggestion
from ...model.system import System
from ..equilibria.newton import newton
from ..vector_field import Field
from .next_generation import NextGeneration, generations, infected_mask, r0, returned
from .notices import notices_of_many

_STEP = 1e-5
_MOST_MEMBERS = 4  # of a family whose members each get an elasticity too


def check_parameter(model: Model, word: str, *ends: float) -> None:
    """Refuse a name that is not a parameter, or a range of its values that cannot be used."""
    if word not in model.parameters:
        raise SettingsError(f'{model.name} has no parameter "{word}". {suggestion(str(word), model.parameters)}')
    if ends and not -math.inf < ends[0] < ends[1] < math.inf:
        raise SettingsError(f"{word}: {ends[0]!r} to {ends[1]!r} is not a range. Give the lower end first.")


def _groups(system: System) -> dict[str, list[str]]:
    """Return the parameters that change together: each family as a whole, and the members of a small one singly."""
    found = {}
    for family, members in system.strata.grouped(system.parameters).items():
        found[family] = members
        found |= {word: [word] for word in members if len(members) <= _MOST_MEMBERS}
    return found


def _elasticities(field: Field, measure: Callable[[Field], Floats | None], base: Floats) -> dict[str, Floats]:
    """Estimate d log(measure) / d log(parameter) by central differences; NaN where the measure is not smooth."""
    found, values = {}, dict(zip(field.system.parameters, field.system.values, strict=True))
    for word, members in _groups(field.system).items():
        try:
            up, down = (measure(field.at({m: values[m] * (1 + sign * _STEP) for m in members})) for sign in (1, -1))
        except KurtzError:
            up = down = None
        with np.errstate(all="ignore"):
            slope = base * math.nan if up is None or down is None else (up - down) / (2 * _STEP * base)
        found[word] = np.where(abs(slope) < 1e-9, 0.0, slope)
    return found


def _near(field: Field, guess: Floats, totals: Floats, **options: Any) -> Floats | None:
    root = newton(field, guess, totals, guess.max() or 1.0, **options)
    return root if root is not None and abs(root - guess).max() <= 0.05 * guess.max() else None


def r0_elasticities(field: Field, numbers: NextGeneration) -> dict[str, float]:
    """Return the elasticity of R0 to each parameter."""
    system, before, value = field.system, returned(field.system), numbers.r0
    healthy, disease_free = ~infected_mask(system), np.array(list(numbers.state.values()))

    def measure(other: Field) -> Floats | None:
        if numbers.growth_rate is not None:
            alone = np.count_nonzero(disease_free) == 1  # then no parameter can change the shares
            return np.array(generations(other, disease_free).r0 if alone else r0(other.system))
        guess = np.where(healthy, disease_free + returned(other.system) - before, 0.0)
        state = _near(other, guess, other.laws @ guess, within=healthy)
        return None if state is None else np.array(generations(other, state).r0)

    return {word: float(e) for word, e in _elasticities(field, measure, np.array(value)).items()}


def state_elasticities(field: Field, state: Floats) -> dict[str, dict[str, float]]:
    """Return the elasticities of an equilibrium, by compartment and then by parameter. Totals come first."""
    found = _elasticities(field, lambda f: _near(f, state, f.laws @ f.system.initial, within=state > 0), state)
    system, totals = field.system, {}
    for family, members in system.strata.grouped(system.compartments).items():
        if members != [family] and (rows := [system.index[c] for c in members if state[system.index[c]] > 0]):
            totals[family] = {word: float(np.average(e[rows], weights=state[rows])) for word, e in found.items()}
    return totals | {c: {word: float(e[i]) for word, e in found.items()} for i, c in enumerate(system.compartments)}


def r0_at(model: Model, values: Mapping[str, float]) -> float:
    """Return R0 at other parameter values, or NaN where the model is not valid or has no R0."""
    try:
        return r0(model.replace(parameters=values).system)
    except KurtzError:
        return math.nan


def threshold(model: Model, word: str) -> float | None:
    """Find the parameter's nearest value, by ratio, at which R0 = 1. Return None if none is within a factor 2^30."""
    from scipy.optimize import brentq

    check_parameter(model, word)
    start = model.parameters[word]

    def excess(value: float) -> float:
        return min(r0_at(model, {word: value}), 1e6) - 1

    if (first := r0(model.system) - 1) == 0:
        return start
    ratios = np.concatenate([2 ** np.arange(0.5, 4, 0.5), 2.0 ** np.arange(4, 31, 2)])
    last = dict.fromkeys((1, -1) if start else (1,), start)
    for ratio in ratios:
        for way, before in list(last.items()):
            value = last[way] = start * ratio**way if start else ratio**2 / 2**30
            if math.isnan(here := excess(value)):  # beyond the end of its range, which for a chance is 1
                del last[way]
                here = excess(value := 1.0) if min(before, value) < 1 < max(before, value) else math.nan
            if here * first <= 0:
                root = float(brentq(excess, before, value, xtol=1e-300, rtol=1e-12))
                if abs(excess(root)) < 1e-6:  # and not a jump across 1
                    return root
    return 0.0 if excess(0.0) == 0 else None


@dataclass(frozen=True, eq=False, repr=False)
class R0Map(Shown):
    """R0 on a grid of two parameters."""

    model: Model
    axes: dict[str, Floats]
    r0: Floats  # a row for each value of the first parameter
    notices: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""
        axes = {parameter: values.tolist() for parameter, values in self.axes.items()}
        return stamp(self.model) | {"axes": axes, "r0": self.r0.tolist(), "notices": list(self.notices)}


def r0_map(model: Model, ranges: Mapping[str, Sequence[float]], points: int = 21) -> R0Map:
    """Compute R0 on a grid of two parameters, each given as (low, high)."""
    if len(ranges) != 2 or any(len(ends) != 2 for ends in ranges.values()):
        raise SettingsError(f"ranges: {ranges!r} cannot be used. Give two parameters, each with (low, high).")
    for word, ends in ranges.items():
        check_parameter(model, word, *ends)
    r0(model.system)  # for its error, if the model has none
    axes = {word: np.linspace(low, high, points) for word, (low, high) in ranges.items()}
    (a, first), (b, second) = axes.items()
    grid = [{a: x, b: y} for x in first for y in second]
    numbers = np.array([r0_at(model, point) for point in grid])
    notices = notices_of_many(model, numbers, lambda i: (grid[i], model.replace(parameters=grid[i])))
    return R0Map(model, axes, numbers.reshape(len(first), len(second)), tuple(notices))

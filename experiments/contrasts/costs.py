"""Costs and effects that build up over time, their present values, and the cost of each unit averted."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ...kernel.job import Floats
from ...model import Model
from ...model.errors import SettingsError
from ...model.outcomes import Outcome, Paths, read_outcome
from ...model.system import System
from ...model.tables.dates import unit_of_time
from ...model.units import Unit, quoted, units_of

_IN_A_YEAR = {"year": 1, "month": 12, "week": 365.25 / 7, "day": 365.25, "hour": 365.25 * 24}


@dataclass(frozen=True)
class RunTotal(Outcome):
    """A cost or an effect. It is written for the model's own population, so all of it grows with the scale."""

    role: str = "cost"

    @property
    def explains_fixed_terms(self) -> bool:
        return True

    def unit(self, system: System) -> Unit:
        if self.role == "effect":
            unit = super().unit(system)
            if unit.degree == 0 and not units_of(system).fixed_terms(self.expr):
                return unit  # a share, such as final(prevalence), is no total
        return Unit(1.0)

    def scale_notices(self, system: System, scale: float) -> list[str]:
        """Say if the scale multiplies something that does not count people."""
        if scale == 1 or self.unit(system).degree != 1:
            return []
        fixed = units_of(system).fixed_terms(self.expr)
        rule = f"The {self.role} is a total for the model's own population, so all of it is multiplied by {scale:g}."
        if fixed:
            return [
                f"{rule} That includes a term that reads no count, {quoted(fixed[0])}. To keep that term fixed, "
                f"divide it by {scale:g}."
            ]
        if super().unit(system) != Unit(1.0):
            return [f'{rule} "{self.name}" may not be a count. To keep it as it is, divide it by {scale:g}.']
        return []


@dataclass(frozen=True)
class Discounted(RunTotal):
    """A running total, of which each addition is discounted from the time at which it is made."""

    rate: float = 0.0  # continuous, in the model's unit of time

    @property
    def needs_fine_times(self) -> bool:
        return True

    def course(self, paths: Paths) -> Floats:
        total, middles = super().course(paths), (paths.times[1:] + paths.times[:-1]) / 2
        steps = np.diff(total) * np.exp(-self.rate * (middles - paths.times[0]))
        return np.concatenate([total[..., :1], steps], axis=-1).cumsum(axis=-1)


def discount_rate(model: Model, discount: object) -> float:
    """Turn a yearly discount into a continuous rate in the model's unit of time."""
    if isinstance(discount, bool) or not isinstance(discount, Real) or not 0 <= float(discount) < 1:
        raise SettingsError(f"discount: {discount!r} is not a share from 0 to below 1. For 3% a year, give 0.03.")
    if not discount:
        return 0.0
    if (units := _IN_A_YEAR.get(unit_of_time(model.time_unit) or "")) is None:
        raise SettingsError(
            f"discount: it is a rate for each year, and {model.name} does not say how long a year is. Give the model "
            'a time_unit of "years", "months", "weeks", "days" or "hours".'
        )
    return math.log1p(float(discount)) / units


def read_total(model: Model, text: str, place: str, rate: float) -> RunTotal:
    """Read a cost or an effect, which must be a total for the whole run."""
    outcome = read_outcome(model, text, place)
    if not (outcome.is_number or outcome.is_cumulative):
        raise SettingsError(
            f'{place}: "{outcome.name}" is not a total for the run. Write "integral({outcome.name})" if it is an '
            f'amount for each unit of time, or "final({outcome.name})" if it is a running total.'
        )
    if rate:
        return Discounted(f"discounted {outcome.name}", outcome.expr, outcome.topics, place, rate)
    return RunTotal(outcome.name, outcome.expr, outcome.topics, place)

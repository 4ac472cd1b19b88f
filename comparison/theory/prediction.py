"""`predict`: what the Gillespie process will do, with no simulation."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...ensemble import make_job
from ...ensemble.settings import ModelSource, as_model, positive_number, scale_for
from ...ensemble.tidy import with_strata
from ...kernel.job import Floats
from ...model import Model
from ...model.display import PlotAxes, PlotFigure, PlotNames, PlotPath, Shown, plain, stamp
from ...model.errors import KurtzError, KurtzWarning, SettingsError, UnsupportedError
from ...model.outcomes.by_stratum import compartment_families
from ...model.structure.net_flows import one_way
from ...model.structure.scaling import require_known_process
from ...model.system import System
from ...ode import Field, disease_free_state, integrate, settle
from ...ode.reproduction_number.next_generation import generations, infected_mask
from ...ode.reproduction_number.notices import drift_notices
from ..verdicts.margins import course_margins, level_margins
from ..verdicts.plan import at_equilibrium
from . import linear_noise
from .branching import Trough, deepest_trough, log_lost_by, log_no_outbreak, without_infection

if TYPE_CHECKING:
    import pandas as pd

_FEW, _CLEAR = 3, 4  # standard deviations
_SMALL = 0.01  # of a peak


@dataclass(frozen=True, eq=False)
class Total:
    """A sum of compartments at each time, in people."""

    ode: Floats
    sd: Floats
    bias: Floats


@dataclass(frozen=True)
class WorstBias:
    outcome: str
    time: float
    share: float  # the bias over the ODE's value


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The predicted course of each compartment, in people. The mean is `ode` plus `bias`."""

    times: Floats
    ode: dict[str, Floats]
    sd: dict[str, Floats]
    bias: dict[str, Floats]
    covariance: Floats  # (times, compartments, compartments)

    def total(self, names: Sequence[str] | Mapping[str, float]) -> Total:
        """Add up these compartments. A mapping gives each a weight."""
        weight_of = names if isinstance(names, Mapping) else dict.fromkeys(names, 1.0)
        weights = np.array([weight_of.get(name, 0.0) for name in self.ode], float)
        ode, bias = (weights @ np.array(list(table.values())) for table in (self.ode, self.bias))
        return Total(ode, np.sqrt(np.maximum(self.covariance @ weights @ weights, 0)), bias)


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Shown):
    """What theory predicts, in people: at the stable equilibrium or, if there is none, at the last time."""

    model: Model
    scale: float
    ode: dict[str, float]
    sd: dict[str, float]
    bias: dict[str, float]  # the mean less the ODE, which is the same number of people at every scale
    covariance: Floats
    at_equilibrium: bool
    trajectory: Trajectory | None
    outbreak_probability: float | None  # from the cases of the start, in a disease-free population
    trough: Trough | None
    reliable: bool  # whether the expansion behind `sd` and `bias` is within its range
    notices: tuple[str, ...]
    outbreak_horizon: float | None = (
        None  # with no lasting disease-free state, an outbreak is one that lasts until then
    )

    @property
    def trough_loss_probability(self) -> float:
        """The chance of losing the infection in the ODE's deepest trough; 0 if there is none."""
        return 0.0 if self.trough is None else math.exp(self.scale * self.trough.log_loss)

    @property
    def totals(self) -> dict[str, dict[str, float]]:
        """The `ode`, `sd` and `bias` of each stratified family's total. The sd allows for the covariances."""
        system, found = self.model.system, {}
        for family, members in compartment_families(system).items():
            if members != [family]:
                rows = [system.index[c] for c in members]
                ode, bias = (sum(table[c] for c in members) for table in (self.ode, self.bias))
                sd = float(np.sqrt(np.maximum(self.covariance[np.ix_(rows, rows)].sum(), 0)))
                found[family] = {"ode": ode, "sd": sd, "bias": bias}
        return found

    def to_dict(self) -> dict[str, Any]:
        keys = ("trajectory", "trough", "infected", "worst_bias")
        parts = {key: vars(part) if (part := getattr(self, key)) else None for key in keys}
        parts |= {"totals": self.totals} if self.model.strata else {}
        return dict(plain(vars(self) | parts | stamp(self.model))) | {
            "trough_loss_probability": self.trough_loss_probability
        }

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        rows = self.totals | {c: {"ode": x, "sd": self.sd[c], "bias": self.bias[c]} for c, x in self.ode.items()}
        frame = pd.DataFrame([{"compartment": c, **row} for c, row in rows.items()])
        return with_strata(frame, self.model.system.strata, "compartment")

    @property
    def infected(self) -> Total | None:
        """The total infected along the trajectory; None if there is no trajectory, or no list of the infected."""
        if (course := self.trajectory) is None or not self.model.system.infected:
            return None
        return course.total(_case_weights(self.model.system))

    @property
    def worst_bias(self) -> WorstBias | None:
        """The largest relative bias of the total infected (or of any compartment), while above 1% of its peak."""
        if (course := self.trajectory) is None:
            return None
        total = self.infected
        pairs = (
            {"infected": (total.ode, total.bias)} if total else {c: (x, course.bias[c]) for c, x in course.ode.items()}
        )
        found = []
        for outcome, (ode, bias) in pairs.items():
            if len(kept := np.flatnonzero((ode > _SMALL * ode.max()) & np.isfinite(bias))):
                i = kept[abs(bias[kept] / ode[kept]).argmax()]
                found.append(WorstBias(outcome, float(course.times[i]), float(bias[i] / ode[i])))
        return max(found, key=lambda worst: abs(worst.share), default=None)

    def trusted_scale(self, tolerance: float, against: str | None = None) -> float | None:
        """Return the scale from which the predicted bias and chance extinction together stay within the margin.

        `against` is "equilibrium" or "trajectory". By default it is the equilibrium, if there is one. The answer is
        None where the theory has nothing to say.
        """
        tolerance = positive_number("tolerance", tolerance)
        if against not in (None, "equilibrium", "trajectory"):
            raise SettingsError(f'against: {against!r} cannot be used. Give "equilibrium" or "trajectory".')
        if against == "trajectory" or (against is None and not self.at_equilibrium):
            return self._trusted_along(tolerance)
        return self._trusted_at_rest(tolerance) if self.at_equilibrium else None

    def trusted_population(self, tolerance: float, against: str | None = None) -> float | None:
        """Return the number of people at the start, at `trusted_scale`."""
        scale = self.trusted_scale(tolerance, against)
        return (
            None if scale is None else float(f"{scale * self.model.system.count_people(self.model.system.initial):.2g}")
        )

    def _trusted_at_rest(self, tolerance: float) -> float | None:
        """Find the trusted scale at equilibrium, where the infected must also be 4 standard deviations clear of 0."""
        system, infected = self.model.system, infected_mask(self.model.system)
        x, bias = np.array(list(self.ode.values())) / self.scale, np.array(list(self.bias.values()))
        losses, away, least = [self.trough.log_loss] if self.trough else [], np.zeros(len(x)), 0.0
        weights = infected * 1.0
        if x[infected].any() and self.outbreak_probability is not None and self.outbreak_horizon is None:
            free = disease_free_state(system)
            losses, away = [*losses, log_no_outbreak(system)], free - x
            weights[[system.index[c] for c in system.infected]] = generations(Field(system), free).reproductive_values
        if weights @ x:
            least = float(_CLEAR**2 * (weights @ self.covariance @ weights) / self.scale / (weights @ x) ** 2)
        x, bias, away = (values @ _family_sums(system) for values in (x, bias, away))
        for scale in 1.02 ** np.arange(-400, 1500):
            lost = 1 - np.prod(-np.expm1(scale * np.array(losses)))
            if scale >= least and (abs(bias) + lost * scale * abs(away) <= level_margins(scale * x, tolerance)).all():
                return float(f"{scale:.2g}")
        return None

    def _trusted_along(self, tolerance: float) -> float | None:
        """Find the trusted scale for each compartment and the total infected at every time, with a whole first case."""
        if (course := self.trajectory) is None:
            return None
        system, infected = self.model.system, infected_mask(self.model.system)
        x, bias = (np.array(list(table.values())).T for table in (course.ode, course.bias))
        x, limit, start = x / self.scale, settle(system), np.array(system.initial[: len(infected)])
        early, later, away, least = self._extinction_along(course, x)
        fewest = start[infected].sum() or start[start > 0].min(initial=np.inf)  # unlisted cases may be in any of them
        least = max(least, 1 / fewest)
        case_weights = _case_weights(system)
        outcomes = np.column_stack([_family_sums(system), [case_weights.get(c, 0.0) for c in system.compartments]])
        x, bias, away = x @ outcomes, abs(bias @ outcomes), abs(away @ outcomes)
        final = limit.state[: len(infected)] @ outcomes if limit.kind == "equilibrium" else None
        is_total = np.arange(outcomes.shape[1]) == outcomes.shape[1] - 1
        trusted, scales = None, 1.02 ** np.arange(2000, -1200, -1)
        for scale in scales[scales >= least]:
            lost = 1 - np.expm1(scale * early) * np.expm1(scale * later)
            margins = course_margins(scale * x, tolerance, None if final is None else scale * final, infected=is_total)
            if not (bias + scale * lost[:, None] * away <= margins).all():
                break
            trusted = float(f"{scale:.2g}")
        return trusted

    def _extinction_along(self, course: Trajectory, x: Floats) -> tuple[float, Floats, Floats, float]:
        """At scale 1: the logarithms of the chances of losing the infection before its peak, and by each time in the
        trough; how far from the ODE that takes a run; and the least scale, where those chances are not to be had.
        """
        system, early, later = self.model.system, -np.inf, np.full(len(x), -np.inf)
        if (total := self.infected) is None:
            return early, later, 0 * x, 0.0
        if self.trough is not None:
            later[course.times >= self.trough.time] = self.trough.log_loss
        peak = int(total.ode.argmax())
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", KurtzWarning)
                free = integrate(without_infection(system), course.times).values[:, : x.shape[1]]
            if course.times[peak] > system.t_start:
                early = log_lost_by(system, float(course.times[peak]))
        except KurtzError:  # the infected must then be clear of 0 whenever they are going to grow again
            growing = (total.ode > 0) & (np.arange(len(x)) <= _last_rise(total.ode))
            spread = (total.sd[growing] / total.ode[growing]).max(initial=0.0)
            return early, later, -x * infected_mask(system), float(self.scale * (_CLEAR * spread) ** 2)
        return early, later, free - x, 0.0

    def plot(
        self, path: PlotPath = None, *, names: PlotNames = None, ax: PlotAxes = None, overwrite: bool = False
    ) -> PlotFigure:
        """Draw the predicted mean and spread over time, with the ODE.

        `names` chooses the compartments. `ax` draws on your own axes, one for each name. `path` saves the figure as
        .png, .pdf or .svg, and `overwrite=True` replaces an existing file.
        """
        return self._plot(path, ax, overwrite, names=names)


def _case_weights(system: System) -> Mapping[str, float]:
    """Return the weights of the outcome `infected`, or those of all that is infected if none of it is people."""
    return system.census.cases or system.census.infected


def _family_sums(system: System) -> Floats:
    """Return the matrix, (compartments, families), that sums over strata. `compare` tests those sums."""
    return np.array(
        [np.isin(system.compartments, members) for members in compartment_families(system).values()], float
    ).T


def _last_rise(values: Floats) -> int:
    """Return the index of the last peak that is above 1% of the highest, or 0 if the values only fall."""
    return int(
        np.flatnonzero((np.diff(values, prepend=-np.inf) > 0) & (values >= _SMALL * values.max())).max(initial=0)
    )


def _out_of_range(system: System, course: Trajectory, ends: bool) -> list[str]:
    """Say why the trajectory cannot be relied on. If the ODE `ends` the epidemic, its last cases are no reason."""
    if (lost := ~np.isfinite(course.covariance).all(axis=(1, 2))).any():
        return [
            f"The expansion stops before t = {course.times[lost.argmax()]:.6g}: a rate jumps at some level of the "
            "counts there, or the equations take too long to solve."
        ]
    if not system.infected:
        return []
    total = course.total(system.infected)
    near = (total.ode < _FEW * total.sd)[: _last_rise(total.ode) + 1 if ends else None]
    if near.any():
        return [f"By t = {course.times[near.argmax()]:.5g} the infected come within {_FEW} standard deviations of 0."]
    return []


def _chances(
    system: System, scale: float, horizon: float
) -> tuple[float | None, float | None, Trough | None, list[str]]:
    """The chance of an outbreak, the horizon that it is for if it needs one, the deepest trough, and notices."""
    outbreak, until, trough = None, None, None
    if not system.infected:
        return outbreak, until, trough, []
    try:
        try:
            loss = log_no_outbreak(system)
        except UnsupportedError:  # there is no lasting disease-free state
            loss, until = log_lost_by(system, horizon), horizon
        outbreak, trough = 0.0 - math.expm1(scale * loss), deepest_trough(system)
    except KurtzError as error:
        return None, None, None, [str(error)]
    return outbreak, until, trough, []


def predict(
    model: ModelSource,
    scale: float = 1,
    times: ArrayLike | None = None,
    from_equilibrium: bool = False,
    population: float | None = None,
) -> Prediction:
    """The spread and the bias of the mean, at equilibrium and at `times`, and the chances of losing the infection.

    `population` chooses the scale at which the model starts with that many people.
    """
    given = as_model(model)
    require_known_process(given.system, "prediction")
    model, splits = one_way(given)
    scale = scale_for(model, scale, population)
    model = at_equilibrium(model) if from_equilibrium else model
    system = model.system
    names = system.compartments
    notices = []
    grid = make_job(model, "ode", np.linspace(model.t_start, model.t_end, 201) if times is None else times)[0].times
    path = integrate(system, grid).values[:, : len(names)] * scale
    limit, trajectory, infected = settle(system), None, infected_mask(system)
    settles = limit.kind == "equilibrium"
    rest = linear_noise.at_rest(Field(system), limit.state) if settles and system.autonomous else None
    if rest is None or linear_noise.can_follow(system):
        covariances, biases = linear_noise.along(system, grid)
        spreads = np.sqrt(np.maximum(scale * covariances.diagonal(axis1=1, axis2=2), 0))
        means, sds, shifts = (dict(zip(names, table.T, strict=True)) for table in (path, spreads, biases))
        trajectory = Trajectory(grid, means, sds, shifts, scale * covariances)
        ends = rest is None and settles and not limit.state[: len(names)][infected].any()
        notices += _out_of_range(system, trajectory, ends)
    state = path[-1] if rest is None else limit.state * scale
    covariance, bias = rest or (covariances[-1], biases[-1])
    sd = np.sqrt(np.maximum(scale * covariance.diagonal(), 0))
    if rest and (near := infected & (state > 0) & (state < _FEW * sd)).any():
        notices.append(f"At equilibrium {names[near.argmax()]} is within {_FEW} standard deviations of 0.")
    levels, shifts_of = (state[None], bias[None]) if rest else (np.maximum(path, _SMALL * path.max(axis=0)), biases)
    if (large := abs(shifts_of) > np.maximum(0.25 * levels, 1e-6)).any():
        row, column = np.argwhere(large)[0]
        when = "" if rest else f" by t = {grid[row]:.5g}"
        notices.append(f"The bias of {names[column]} is over a quarter of its value{when}.")
    if notices:
        notices = [
            " ".join([*notices, "The sd and the bias are then out of their range: simulate, or raise the scale."])
        ]
        warnings.warn(f"{model.name}: {notices[0]}", KurtzWarning, stacklevel=2)
    reliable = not notices
    outbreak, until, trough, refusals = _chances(system, scale, max(model.t_end, float(grid[-1])))
    notices += [*given.system.shown("rates", "process"), *splits, *refusals]
    if outbreak is not None and until is None:
        notices += drift_notices(system)
    if rest is None:
        why = "No equilibrium pulls the runs back" if system.autonomous else "The model changes with time"
        notices.append(f"{why}, so the figures are for t = {grid[-1]:g}.")
    if system.relaxed_assumptions or any(hasattr(flow.law, "flush") for flow in system.flows):
        notices.append("This is the Gillespie process. Agents can differ from it.")
    ode, spread_of, bias_of = (dict(zip(names, (v + 0.0).tolist(), strict=True)) for v in (state, sd, bias))
    found = (scale * covariance, rest is not None, trajectory, outbreak, trough, reliable, tuple(notices), until)
    return Prediction(model, scale, ode, spread_of, bias_of, *found)

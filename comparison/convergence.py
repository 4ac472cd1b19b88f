"""`converge`: comparisons at a range of scales, how fast the gap closes, and from which size the ODE holds."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..ensemble.engines import EngineSource
from ..ensemble.settings import ModelSource, as_model, check_seed, positive_number, scale_for
from ..ensemble.workload import announce_if_long
from ..kernel.job import Floats
from ..model import Model
from ..model.display import Reported, plain, stamp
from ..model.errors import KurtzError, KurtzWarning, LimitError, SettingsError
from .populations import needs_population, populations_to_try
from .prepared_check import PreparedCheck
from .results import Comparison
from .settings import check_settings
from .theory.prediction import predict
from .verdicts.ode_reference import reference_for
from .verdicts.tested_outcomes import with_infected

if TYPE_CHECKING:
    import pandas as pd

_SHARP, _CLEAR = 25, 4  # standard errors: runs are added until a bias is sharp, and it is fitted if it is clear
_FIRST_ORDER = 0.1  # a bias beyond this share of the value holds more than its leading term
_ROUNDED = 0.005  # whole people can change a conserved total; an equilibrium moved by more is that of another model
_FITTED = 4  # scales with a clear bias, after which no larger one is needed
_FEWEST_PEOPLE = 20


@dataclass(frozen=True)
class ScaleResult:
    """The bias and the spread of the fitted outcome at one scale, as shares of the ODE's value."""

    scale: float
    replicates: int
    bias: float
    bias_se: float
    spread: float
    left_out: str  # why it is not in the fit of the bias; empty if it is


@dataclass(frozen=True)
class Order:
    """Something falls as 1 / scale^value. The interval is of 95%."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class Convergence(Reported):
    """The comparisons that `converge` made, and what they show together."""

    model: Model
    seed: int
    tolerance: float
    checks: tuple[Comparison, ...]  # by rising scale
    compartment: str  # the outcome whose bias is clearest
    results: tuple[ScaleResult, ...]
    bias_order: Order | None
    spread_order: Order | None
    trusted_scale: float | None  # the smallest from which every check agrees
    trusted_people: float | None  # those who are present at that scale while the test is made
    predicted_scale: float | None  # the same by theory, for the Gillespie process
    notices: tuple[str, ...]
    time: float | None = None  # along a trajectory, the time at which the bias is clearest

    @property
    def order(self) -> float | None:
        """The power of 1 / scale at which the bias falls. Theory expects 1."""
        return self.bias_order.value if self.bias_order else None

    @property
    def rungs(self) -> tuple[ScaleResult, ...]:
        """The name under which `results` was first released."""
        return self.results

    def to_dict(self) -> dict[str, Any]:
        parts = {key: vars(part) if (part := getattr(self, key)) else None for key in ("bias_order", "spread_order")}
        results = list(map(asdict, self.results))
        lists = {"checks": [check.facts() for check in self.checks], "results": results, "rungs": results}
        return dict(plain(vars(self) | parts | lists | {"order": self.order} | stamp(self.model)))

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        keys = ("people", "people_tested", "verdict", "extinct_share")
        facts = [{key: getattr(check, key) for key in keys} for check in self.checks]
        return pd.DataFrame([asdict(result) | more for result, more in zip(self.results, facts, strict=True)])


class _Scale:
    """A check at one scale, with further runs to measure its bias, which is taken against the ODE at the same times."""

    def __init__(self, prepared: PreparedCheck, seconds: float) -> None:
        (self.check,), (test,) = prepared.run(), prepared.tests
        self.sample, self.plan = test.sample, test.plan
        self.ode = self.plan.quantities(self.plan.course)
        most = min(int(seconds / prepared.seconds_each), 2**17) if prepared.settings.replicates is None else 0
        while test.testable and self.sample.size < most and not self._is_measured():
            prepared.grow([self.sample], min(most, 2 * self.sample.size))

    def _is_measured(self) -> bool:
        return bool(self.extinction()[self.error() > 0].all() or abs(self.z()).max() >= _SHARP)

    def gap(self) -> Floats:
        return np.asarray(self.sample.everyone.mean - self.ode)

    def error(self) -> Floats:
        return np.asarray(np.sqrt(self.sample.everyone.variance / self.sample.size))

    def z(self) -> Floats:
        usable = (self.error() > 0) & (abs(self.ode) >= self.plan.margin) & self.plan.decides & ~self.extinction()
        return np.asarray(np.where(usable, self.gap() / np.where(usable, self.error(), 1), 0.0))

    def extinction(self) -> Any:
        """Say whether extinction makes up a good part of each gap."""
        runs, kept = self.sample.everyone, self.sample.survivors
        if self.plan.fades or kept.count == runs.count:
            return np.zeros(len(self.ode), bool)
        return (kept.count < 0.9 * runs.count) | (abs(runs.mean - kept.mean) > 0.1 * abs(self.gap()))

    def _unrounded(self) -> Floats:
        """Return the ODE's cells from a start that is not rounded to whole people."""
        model, scale = self.plan.reference.model, self.check.scale
        start = [*(x * scale for x in model.initial.values()), *model.system.initial[len(model.initial) :]]
        paths, _ = reference_for(model, tuple(start), scale).solve(self.plan.times)
        return self.plan.quantities(self.plan.courses(replace(paths, mean_field=self.plan.mean_field)))

    def result(self, i: int, step_bias: Floats, clearest: _Scale) -> ScaleResult:
        """Summarise cell i. A bias that is only just clear may be luck, so the best-measured scale must predict it."""
        size, sample = max(abs(float(self.ode[i])), 1e-300), self.sample
        expected = abs(clearest.gap()[i]) / max(abs(clearest.ode[i]), 1e-300) * clearest.check.scale / self.check.scale
        foreseen = expected * size >= _CLEAR * self.error()[i]
        bias, variance = self.gap()[i] / size, self.plan.quantities(sample.course.variance)[i]
        reasons = {
            "extinction": self.extinction()[i],
            "rounded start": abs(self.ode[i] - self._unrounded()[i]) > _ROUNDED * max(size, self.plan.jump[i]),
            "lost in noise": abs(self.z()[i]) < (_CLEAR if foreseen else 2 * _CLEAR),
            "step bias": abs(bias) < 10 * step_bias[i],
            "too large": abs(bias) > _FIRST_ORDER,
        }
        why = next((reason for reason, holds in reasons.items() if holds), "")
        return ScaleResult(
            self.check.scale, sample.size, float(bias), float(self.error()[i] / size), math.sqrt(variance) / size, why
        )


def _order(scales: Sequence[float], values: Sequence[float], relative_errors: Sequence[float]) -> Order | None:
    """Fit the order by weighted least squares on logarithms. The interval widens if the points are not on a line."""
    if len(scales) < 2 or min(values) * max(values) <= 0:
        return None
    x, y, weights = np.log(scales), np.log(np.abs(values)), 1 / np.array(relative_errors)
    line, covariance = np.polyfit(x, y, 1, w=weights, cov="unscaled")
    misfit = (((y - np.polyval(line, x)) * weights) ** 2).sum() / max(len(x) - 2, 1)
    half = 1.96 * math.sqrt(covariance[0, 0] * max(misfit, 1))
    return Order(float(-line[0]), float(-line[0] - half), float(-line[0] + half))


def converge(
    model: ModelSource,
    tolerance: float = 0.1,
    seed: int | None = None,
    engine: EngineSource | None = None,
    scales: Sequence[float] | None = None,
    from_equilibrium: bool = False,
    replicates: int | None = None,
    jobs: int | None = None,
    budget: float = 8.0,
    t_end: float | None = None,
    announce: Callable[[float], object] | None = None,
    *,
    against: str | None = None,
    outcomes: str | Sequence[str] | None = None,
) -> Convergence:
    """Make the same comparison at each of `scales`, to find how large the population must be.

    By default the scale is halved from 1 until the ODE fails, and doubled until it holds twice running and the bias is
    fitted or lost in noise. `budget` is the seconds of one core that each scale may take, by the model's estimate. The
    other arguments are those of `compare`.
    """
    model, seed, budget = as_model(model), check_seed(seed), positive_number("budget", budget)
    if scales is not None and (isinstance(scales, str) or not len(scales)):
        raise SettingsError(f"scales: {scales!r} cannot be used. Give a list such as [1, 2, 4].")
    asked = {"against": against, "outcomes": outcomes, "t_end": t_end, "from_equilibrium": from_equilibrium}
    settings = check_settings(tolerance=tolerance, replicates=replicates, jobs=jobs, **asked)
    tried: dict[float, _Scale] = {}
    notices = []

    def prepare(scale: float, runs: int | None = settings.replicates) -> PreparedCheck:
        own = (seed + int(np.float64(scale).view(np.uint64))) % 2**64  # so that the scales are independent
        return PreparedCheck(model, engine, scale, own, replace(settings, replicates=runs), budget)

    def agrees(scale: float) -> bool:
        return scale in tried and tried[scale].check.verdict == "agrees"

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KurtzWarning)  # of rounding and of the theory's range, which these scales span
        if scales is not None:
            given = sorted({positive_number("scales", scale) for scale in scales})
        else:
            given = [scale_for(model, None, populations_to_try(model)[0] if needs_population(model) else None)]
        lowest = prepare(given[0])
        if not (plan := lowest.tests[0].plan).settled and plan.reference.equilibrium is None:
            raise SettingsError(f"{model.name}: the ODE reaches no equilibrium. Give against = trajectory.")
        settings, engine = replace(settings, against=plan.against), engine or lowest.engine  # the same on every scale
        first = [lowest, *map(prepare, given[1:])]
        seconds = 5 * budget if scales is None else sum(max(check.first_look_seconds, budget) for check in first)
        announce_if_long(announce, seconds, jobs, lowest.startup_seconds)
        tried |= {check.job.scale: _Scale(check, budget) for check in first}
        while scales is None and agrees(low := min(tried)) and tried[low].check.people_tested >= 2 * _FEWEST_PEOPLE:
            tried[low / 2] = _Scale(prepare(low / 2), budget)
        while scales is None:
            high, clear = max(tried), [abs(tried[w].z()).max() >= _CLEAR for w in sorted(tried)]
            if agrees(high) and agrees(high / 2) and (sum(clear) > _FITTED or not clear[-1]):
                break
            try:
                if high >= 2**20 * given[0] or (further := prepare(2 * high)).first_look_seconds > budget:
                    raise LimitError
            except LimitError:
                notices.append(f"The search stops at scale {high:g}: the next scale would cost more than its budget.")
                break
            tried[2 * high] = _Scale(further, budget)
        step_bias = np.zeros(len(plan.cells))
        if lowest.engine.approximate:  # in a vast population, the step is all that is left to cause a gap
            vast = _Scale(prepare(1e12 / max(tried[given[0]].check.people / given[0], 1), 16), 0)
            step_bias = (abs(vast.gap()) + 2 * vast.error()) / np.maximum(abs(vast.ode), vast.plan.margin)
            notices.append(
                f"The engine is tau-leaping, whose steps bias the mean by up to {step_bias[plan.decides].max():.1g} of "
                "the ODE's value. A bias within ten times that is not fitted."
            )
        predicted = None if outcomes else _predicted_scale(lowest, plan.against)
    ordered = [tried[scale] for scale in sorted(tried)]
    i = int(sum(np.minimum(abs(one.z()), 2 * _SHARP) for one in ordered).argmax())  # type: ignore[union-attr]
    clearest = max(ordered, key=lambda one: abs(one.z()[i]))
    results = [one.result(i, step_bias, clearest) for one in ordered]
    fitted, alive = (
        [r for r in results if not r.left_out],
        [r for r in results if r.left_out not in ("extinction", "rounded start", "too large") and r.spread],
    )
    trusted = next(
        (one.check for k, one in enumerate(ordered) if all(s.check.verdict == "agrees" for s in ordered[k:])), None
    )
    return Convergence(
        model=model,
        seed=seed,
        tolerance=settings.tolerance,
        checks=tuple(one.check for one in ordered),
        compartment=plan.cells[i][0].name,
        results=tuple(results),
        bias_order=_order(
            [r.scale for r in fitted], [r.bias for r in fitted], [r.bias_se / abs(r.bias) for r in fitted]
        ),
        spread_order=_order(
            [r.scale for r in alive], [r.spread for r in alive], [(2 * r.replicates) ** -0.5 for r in alive]
        ),
        trusted_scale=trusted.scale if trusted else None,
        trusted_people=trusted.people_tested if trusted else None,
        predicted_scale=predicted,
        notices=(*notices, *lowest.presumed),
        time=plan.cells[i][1],
    )


def _predicted_scale(check: PreparedCheck, against: str) -> float | None:
    model, settings = with_infected(check.model)[0], check.settings
    model = model if settings.t_end is None else model.replace(t_end=settings.t_end)
    try:
        return predict(model, from_equilibrium=settings.from_equilibrium).trusted_scale(settings.tolerance, against)
    except KurtzError:
        return None

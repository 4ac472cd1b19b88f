"""One comparison: runs are added, at looks fixed beforehand, until the verdict is clear or the budget is spent."""

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..ensemble import get_engine, make_job
from ..ensemble.engines import EngineSource
from ..ensemble.settings import ModelSource, as_model, check_jobs, positive_number, whole_number
from ..ensemble.workload import expected_seconds, refuse_endless
from ..kernel.job import Floats
from ..model.errors import KurtzWarning, SettingsError, suggestion
from .causes import find_causes
from .intervals import overall, verdicts
from .plan import at_equilibrium, make_plan
from .results import Comparison, Course, Gap
from .sample import Sample

# Seconds are those of one nominal core, worked out from the model, so that a seed gives one verdict on any machine.
BUDGET_SECONDS = 30.0
_FIRST_LOOK_SECONDS = 0.25
_FIRST_LOOK = (32, 1024)
_BUDGET = (128, 2**17)
_AGAINST = ("equilibrium", "trajectory")


def check_against(against: str) -> str:
    if against not in _AGAINST:
        raise SettingsError(f"against: {against!r} is not known. {suggestion(str(against), _AGAINST)}")
    return against


def _power_of_two(count: float, bounds: tuple[int, int]) -> int:
    return int(2 ** math.floor(math.log2(min(max(count, bounds[0]), bounds[1]))))


class Trial:
    """A comparison whose settings have been checked, and whose cost is known, but which has not been run."""

    def __init__(
        self,
        model: ModelSource,
        engine: EngineSource,
        scale: float,
        seed: int | None,
        against: str = "equilibrium",
        tolerance: float = 0.1,
        replicates: int | None = None,
        jobs: int | None = None,
        times: ArrayLike | None = None,
        t_end: float | None = None,
        from_equilibrium: bool = False,
        max_replicates: int | None = None,
        progress: bool | None = None,
        budget: float = BUDGET_SECONDS,
    ) -> None:
        self.model, self.engine = as_model(model), get_engine(engine)
        if not self.engine.stochastic:
            raise SettingsError(f'engine: "{self.engine.name}" is what the others are compared with. Try "gillespie".')
        check_against(against)
        if times is not None and t_end is not None:
            raise SettingsError("t_end: times already says where to end. Give one of them, not both.")
        if replicates is not None and max_replicates is not None:
            raise SettingsError("max_replicates: replicates already fixes the number of runs. Give one, not both.")
        self.against, self.tolerance = against, positive_number("tolerance", tolerance)
        self.from_equilibrium, self._how = bool(from_equilibrium), (check_jobs(jobs), progress)
        t_end = None if t_end is None else self.model.replace(t_end=t_end).t_end
        with warnings.catch_warnings():
            if from_equilibrium:
                warnings.simplefilter("ignore", KurtzWarning)  # an equilibrium is seldom whole, and a notice says so
            started = at_equilibrium(self.model) if from_equilibrium else self.model
            job, self.notices = make_job(started, self.engine, times, scale, seed)
        asked = None if times is None else tuple(job.times.tolist())
        self.plan = make_plan(started, tuple(job.initial.tolist()), job.scale, against, self.tolerance, asked, t_end)
        self.job = replace(job, times=self.plan.times, flows=self.plan.outbreak is not None)
        refuse_endless(self.engine, self.job)
        self.seconds_each = expected_seconds(self.engine, self.job)
        self.adaptive, self._budget = replicates is None, budget
        given = {"replicates": replicates, "times": asked, "t_end": t_end, "from_equilibrium": from_equilibrium or None}
        self.looks = self._looks(max_replicates) if replicates is None else [whole_number("replicates", replicates, 1)]
        given["max_replicates"] = self.looks[-1] if self.adaptive else None
        self._call = "".join(f", {key}={value!r}" for key, value in given.items() if value is not None)
        self.tests = self.plan.target.size * len(self.looks)
        self.sample = Sample(self.plan, self.engine, self.job, *self._how)

    def _looks(self, most: int | None) -> list[int]:
        budget = _power_of_two(self._budget / self.seconds_each, _BUDGET)
        budget = budget if most is None else whole_number("max_replicates", most, 1)
        first = _power_of_two(_FIRST_LOOK_SECONDS / self.seconds_each, _FIRST_LOOK)
        return [size for k in range(64) if (size := first << k) < budget] + [budget]

    @property
    def seconds(self) -> float:
        """On one core, if the first look settles it."""
        return self.seconds_each * self.looks[0]

    def _intervals(self, size: float | None = None) -> tuple[Floats, Floats]:
        low, high = self.sample.evidence(self.tests, size).interval(size or self.sample.size, self.tests)
        return low - self.plan.target, high - self.plan.target

    def _verdict(self, size: float | None = None) -> str:
        return overall(verdicts(*self._intervals(size), self.plan.margin))

    def _needed(self) -> int | None:
        size = float(self.sample.size)
        while (size := math.ceil(1.2 * size)) < 1e9:
            if self._verdict(size) != "inconclusive":
                step = 10 ** max(0, math.floor(math.log10(size)) - 1)
                return int(step * math.ceil(size / step))
        return None

    def _control(self) -> Sample | None:
        exact = get_engine("gillespie")
        if type(self.engine) is type(exact):
            return None
        if expected_seconds(exact, self.job) > self._budget:
            self.notices.append("A Gillespie control would cost too much, so the engine itself may be a cause.")
            return None
        control = Sample(self.plan, exact, replace(self.job, seed=self.job.seed ^ 2**63), *self._how)
        affordable = int(self._budget / 3 / expected_seconds(exact, self.job))
        control.grow_to(max(32, min(4 * self.sample.size, affordable)))
        return control

    def run(self) -> Comparison:
        plan, sample = self.plan, self.sample
        testable = plan.window is None or plan.equilibrium is not None
        for size in self.looks:
            sample.grow_to(size)
            if (verdict := self._verdict() if testable else "inconclusive") != "inconclusive" or not testable:
                break
        low, high = self._intervals()
        each = verdicts(low, high, plan.margin) if testable else np.full(low.shape, verdict)
        offending = (each == verdict) & ((low > 0) | (high < 0)) & testable
        causes = [] if verdict == "agrees" else find_causes(sample, offending, self._control)
        infected = bool(self.model.infected)
        early = ["The ODE's own epidemic ends, so only runs that die out without the outbreak count as extinct."]
        spent = [f"The budget of {sample.size:,} runs is spent; max_replicates sets another."]
        unclear = verdict == "inconclusive" and testable
        names, mean, survivors = self.model.system.compartments, sample.everyone.mean, sample.survivors
        gaps = [
            Gap(
                compartment=names[at[1]],
                time=None if plan.window else float(plan.tested[at[0]]),
                ode=float(plan.target[at]),
                mean=float(mean[at]),
                gap=float(mean[at] - plan.target[at]),
                low=float(low[at]),
                high=float(high[at]),
                margin=float(plan.margin[at]),
                survivors_mean=float(survivors.mean[at]) if survivors.count and infected else None,
                verdict=str(each[at]),
            )
            for at in np.ndindex(low.shape)
        ]
        notices = [
            *self.notices,
            *plan.notices,
            *early * (plan.outbreak is not None),
            *spent * (unclear and self.adaptive),
        ]
        return Comparison(
            verdict=verdict,
            causes=causes,
            model=self.model,
            engine=self.engine.name,
            against=self.against,
            scale=self.job.scale,
            people=float(self.job.initial[: len(names)].sum()),
            tolerance=self.tolerance,
            seed=self.job.seed,
            replicates=sample.size,
            max_replicates=self.looks[-1] if self.adaptive else None,
            replicates_needed=self._needed() if unclear else None,
            from_equilibrium=self.from_equilibrium,
            window=plan.window,
            extinct_share=1 - survivors.count / sample.size if infected else None,
            notices=tuple(notices),
            gaps=tuple(gaps),
            course=self._course(),
            call=self._call,
        )

    def _course(self) -> Course:
        plan, sample, names = self.plan, self.sample, self.model.system.compartments
        ode, mean, low, high = (
            dict(zip(names, table.T.copy(), strict=True))
            for table in (plan.course, sample.course.mean, *sample.bands())
        )
        equilibrium = None if plan.equilibrium is None else dict(zip(names, plan.equilibrium.tolist(), strict=True))
        extinct = sample.ended / sample.size if self.model.infected else None
        return Course(plan.times.copy(), ode, mean, low, high, extinct, equilibrium)

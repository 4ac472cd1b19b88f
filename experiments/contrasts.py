"""`contrast`: scenarios against a baseline, on common random numbers."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..comparison.verdicts.intervals import Evidence
from ..ensemble import get_engine, make_job, run_batches, simulate
from ..ensemble.engines import EngineSource, keeps_mean_field
from ..ensemble.moments import Moments
from ..ensemble.settings import ModelSource, as_model, check_seed, result_bytes, scale_for, whole_number
from ..ensemble.simulation import gather
from ..ensemble.workers import cluster, progress_bar
from ..ensemble.workload import announce_if_long, expected_seconds
from ..gillespie.engine import GillespieEngine, PairedEngine
from ..kernel.job import Engine, Floats, Job
from ..model import Model
from ..model.display import Shown, plain, stamp
from ..model.errors import KurtzError, KurtzWarning, SettingsError, UnsupportedError
from ..model.outcomes import Outcome, Paths, built_in, outcome_notices, read_outcomes
from ..model.restart import restarted
from ..model.structure.transmission import infected_advice
from .contrast_arms import Change, arm_notices, changes, make_arms
from .contrast_pilot import PILOT_REPLICATES, pairing_pays
from .measuring import measure, times_to_run

if TYPE_CHECKING:
    import pandas as pd

OUTCOMES = ("infections", "infected", "prevalence", "elimination")  # the default
_BLOCK_BYTES = 32 * 2**20


@dataclass(frozen=True)
class Difference:
    """One outcome at the horizon: scenario minus baseline. The 95% interval holds for this difference alone."""

    scenario: str
    outcome: str
    baseline: float
    value: float
    difference: float
    low: float
    high: float
    ode_baseline: float  # NaN for elimination, which an ODE cannot show
    ode_value: float
    ode_difference: float
    variance_saved: float  # the share of the variance of the difference that independent runs would have had


@dataclass(frozen=True, eq=False, repr=False)
class Contrast(Shown):
    """The result of `contrast`: how each scenario differs from the baseline."""

    model: Model  # the baseline
    scenarios: dict[str, Model]
    engine: str
    scale: float
    seed: int
    replicates: int
    differences: tuple[Difference, ...]
    times: Floats
    courses: Floats  # (the baseline and the scenarios, times, outcomes): the mean of the runs
    ode_courses: Floats
    notices: tuple[str, ...]
    outcomes: tuple[str, ...] = OUTCOMES
    shares: tuple[str, ...] = OUTCOMES[2:]  # the outcomes that lie between 0 and 1
    paired: bool = False  # whether each flow had a random stream of its own

    @property
    def averted(self) -> dict[str, float]:
        """The infections that each scenario prevents, on average. It is empty unless they are among the outcomes."""
        return {d.scenario: -d.difference for d in self.differences if d.outcome == "infections"}

    @property
    def changes(self) -> dict[str, tuple[Change, ...]]:
        """How the model of each scenario differs from the baseline."""
        return {title: changes(self.model, arm) for title, arm in self.scenarios.items()}

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each scenario and outcome."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.differences))

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""
        found = vars(self) | {"scenarios": {title: model.to_dict() for title, model in self.scenarios.items()}}
        found |= {"differences": list(map(asdict, self.differences)), "averted": self.averted}
        found["changes"] = {title: list(map(asdict, own)) for title, own in self.changes.items()}
        return dict(plain(found | stamp(self.model)))


def contrast(
    model: ModelSource,
    scenarios: str | Sequence[str] | Mapping[str, Model | Mapping[str, float | str]] | None = None,
    baseline: str | None = None,
    engine: EngineSource = "gillespie",
    replicates: int = 1000,
    scale: float = 1,
    seed: int | None = None,
    *,
    outcomes: str | Sequence[str] | None = None,
    population: float | None = None,
    t_end: float | None = None,
    paired: bool | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    announce: Callable[[float], object] | None = None,
) -> Contrast:
    """Estimate what each scenario changes by the end of the baseline's horizon.

    Args:
        scenarios: Names of the model's own, by default all the others. Or for each of some titles, a model or a dict of
            parameters and starting counts to change. A scenario's changes go on top of the baseline's, and a scenario
            with no changes stands for the values in the model file.
        baseline: A scenario. By default, the model as it is given.
        outcomes: What to look at, such as "peak(I)". By default infections, infected, prevalence and elimination.
        population: The number of people with which the baseline starts, in place of `scale`.
        paired: Whether "gillespie" gives each flow a random stream of its own. That is slower, and can narrow the
            intervals. By default a small pilot decides.
    """
    given, seed, count = as_model(model), check_seed(seed), whole_number("replicates", replicates, 2)
    base = given if baseline is None else given.with_scenario(baseline)
    base = base if t_end is None else base.replace(t_end=t_end)
    others, runner = make_arms(base, scenarios), get_engine(engine)
    if not runner.stochastic:
        raise SettingsError('engine: the ODE\'s answer is always given beside that of the runs. Use "gillespie".')
    if not isinstance(paired, bool | np.bool_ | None):
        raise SettingsError(f"paired: {paired!r} is not True, False or None.")
    if paired and not isinstance(runner, GillespieEngine):
        raise SettingsError(f'paired: the "{runner.name}" engine has no stream for each flow. Use "gillespie".')
    times, arms = np.linspace(base.t_start, base.t_end, 101), [base, *others.values()]
    scale, wanted = scale_for(base, scale, population), [_outcomes(arm, outcomes) for arm in arms]
    mean_field = [keeps_mean_field(runner.name, arm.system) for arm in arms]
    fine = times_to_run(base, times, wanted[0], all(mean_field))
    flows = any(outcome.needs_flows(all(mean_field)) for own in wanted for outcome in own)
    made = [make_job(arm, runner, fine, scale, seed, flows=flows) for arm in arms]

    def run(method: Engine, i: int, first: int, size: int) -> Floats:
        """Return the outcomes of some replicates of arm i, as (replicates, times, outcomes)."""
        job = made[i][0]
        batch = gather(run_batches(method, job, first, size, jobs, False), size)
        paths = Paths(job.model.system, job.scale, fine, batch.values, batch.flows, mean_field[i])
        return measure(wanted[i], paths, times)

    def pilot(pairs: bool) -> Floats:
        """Run replicates after the last of the main run, so that the choice cannot bias the estimate."""
        method = PairedEngine() if pairs else runner
        return np.array([run(method, i, count, PILOT_REPLICATES)[:, -1] for i in range(len(arms))])

    def cost(method: Engine) -> float:
        return sum(expected_seconds(method, job) for job, _ in made)

    runner = PairedEngine() if paired else runner
    announce_if_long(announce, count * cost(runner), jobs)
    sums = np.zeros((len(arms), len(times), len(wanted[0])))
    finals, gaps = [Moments() for _ in arms], [Moments() for _ in others]
    block = max(64, _BLOCK_BYTES // result_bytes(base, len(fine), flows))
    with cluster(scheduler):
        undecided = paired is None and type(runner) is GillespieEngine
        if undecided and pairing_pays(pilot, cost(runner), cost(PairedEngine()), count):
            runner = PairedEngine()
            announce_if_long(announce, count * cost(runner), jobs)
        with progress_bar(base.name, count * len(arms), " runs", True, progress) as advance:
            for first in range(0, count, block):
                size, ends = min(block, count - first), []
                for i, final in enumerate(finals):
                    found = run(runner, i, first, size)
                    sums[i] += found.sum(axis=0)
                    ends.append(found[:, -1].copy())
                    final.add(ends[i])
                    advance(size)
                for gap, end in zip(gaps, ends[1:], strict=True):
                    gap.add(end - ends[0])
    notices = [notice for _, own in made for notice in own] + arm_notices(base, others)
    notices += outcome_notices(wanted[0], base.system, scale)
    ode = np.array([_ode(job, own, times, notices) for (job, _), own in zip(made, wanted, strict=True)])
    names, shares = tuple(o.name for o in wanted[0]), tuple(o.name for o in wanted[0] if o.is_share(base.system))
    differences = tuple(
        _difference(title, outcome, outcome.name in shares, k, finals[0], finals[i], gap, ode[[0, i], -1, k])
        for i, (title, gap) in enumerate(zip(others, gaps, strict=True), 1)
        for k, outcome in enumerate(wanted[0])
    )
    facts, notes = (runner.name, made[0][0].scale, seed, count), tuple(dict.fromkeys(notices))
    paired = isinstance(runner, PairedEngine)
    return Contrast(base, others, *facts, differences, times, sums / count, ode, notes, names, shares, paired)


def _outcomes(model: Model, texts: str | Sequence[str] | None) -> tuple[Outcome, ...]:
    if texts is not None:
        return read_outcomes(model, texts)
    if not model.infected:
        raise UnsupportedError(f"{model.name} does not say who is infected. {infected_advice(model.system)}")
    return tuple(built_in(model, word) for word in OUTCOMES)


def _ode(job: Job, outcomes: Sequence[Outcome], times: Floats, notices: list[str]) -> Floats:
    """Solve the ODE from the same whole numbers of people as the runs start with."""
    model = restarted(job.model, dict(zip(job.model.initial, (job.initial / job.scale).tolist(), strict=False)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KurtzWarning)
        try:
            runs = simulate(model, "ode", job.times, scale=job.scale, flows=job.flows)
        except KurtzError as error:
            notices.append(f"The ODE gives no answer. {error}")
            return np.full((len(times), len(outcomes)), np.nan)
    notices += runs.notices
    system = job.model.system
    found = measure(outcomes, Paths(system, job.scale, job.times, runs.values, runs.flow_counts), times)[0]
    return np.where([outcome.needs_whole_people(system) for outcome in outcomes], np.nan, found)


def _difference(
    title: str, outcome: Outcome, is_share: bool, k: int, base: Moments, arm: Moments, gap: Moments, ode: Floats
) -> Difference:
    """Estimate one difference from paired runs.

    Pairs seldom differ in some outcomes, so the interval allows for one unseen pair that differs as much as runs do.
    """
    mean, variance, apart = gap.mean[k], gap.variance[k], base.variance[k] + arm.variance[k]
    reach = 1.0 if outcome.is_indicator else max(gap.most[k] - mean, mean - gap.least[k], math.sqrt(apart))
    half = float(Evidence(np.zeros(()), variance, np.zeros(()), np.array(reach)).interval(gap.count, 1)[1])
    most = 1.0 if is_share else math.inf
    return Difference(
        scenario=title,
        outcome=outcome.name,
        baseline=float(base.mean[k]),
        value=float(arm.mean[k]),
        difference=float(mean),
        low=float(max(mean - half, -most)),
        high=float(min(mean + half, most)),
        ode_baseline=float(ode[0]),
        ode_value=float(ode[1]),
        ode_difference=float(ode[1] - ode[0]),
        variance_saved=float(1 - variance / apart) if apart else math.nan,
    )

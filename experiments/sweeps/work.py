"""One batch of a sweep. It runs in a worker, and touches no file but the compile cache."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...comparison.checks import check_within
from ...ensemble import make_job, run_batches
from ...ensemble.batches import gather
from ...ensemble.moments import block_moments
from ...ensemble.runs import FlowCounts
from ...ensemble.workload import refuse_endless
from ...kernel.job import Batch, Engine, Floats, Job
from ...model.errors import KurtzError, KurtzWarning
from ...model.expressions.evaluate import scalar_function
from ...model.outcomes import Paths, outcome_notices
from ...ode.equilibria.batch_equilibria import long_run
from .experiment import Experiment
from .shared_lanes import run_together, shares_lanes

VERDICT_SECONDS = 2.0  # the budget of each, by the model's estimate
_BRIEF = 0.2  # seconds, for which a run may be deaf to Ctrl-C


@dataclass(frozen=True, eq=False)
class BatchResult:
    """The results of one batch. The first index of each array, and of `notes`, is the point."""

    batch: int
    notes: list[dict[str, Any]]  # any `error`, `notices` and verdict
    arrays: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Task:
    """One batch to run, with only its own points. Dask sends a task whole, since scattered data dies with a worker."""

    batch: int
    experiment: Experiment
    engine: Engine
    points: range
    replicates: range

    def __call__(self) -> BatchResult:
        e, size = self.experiment, len(self.experiment.model.initial)
        notes: list[dict[str, Any]] = [{} for _ in self.points]
        arrays: dict[str, Floats] = {
            key: np.full((len(notes), len(e.times), len(e.series)), np.nan) for key in ("mean", "squares")
        }
        arrays |= {"r0": np.full(len(notes), np.nan), "equilibrium": np.full((len(notes), size), np.nan)}
        jobs: dict[int, Job] = {}
        times, flows = e.run_times, e.counts_flows
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", KurtzWarning)  # they are kept as notices
            for i, values in enumerate(e.points):
                try:
                    model, scale = e.at(values)
                    jobs[i], notes[i]["notices"] = make_job(
                        model, self.engine, times, scale, e.seed, flows, e.max_events
                    )
                except KurtzError as error:
                    notes[i]["error"] = str(error)
            if jobs and e.long_run and not self.replicates.start:
                arrays["r0"][list(jobs)], states = long_run([job.model for job in jobs.values()])
                arrays["equilibrium"][list(jobs)] = states * [[job.scale] for job in jobs.values()]
            for i, runs in self._runs(jobs, arrays["equilibrium"]):
                job = jobs[i]
                try:
                    runs = runs or self._run_alone(i, job, arrays["equilibrium"][i])
                    notes[i]["notices"] = [*notes[i]["notices"], *self._summarise(i, job, runs, arrays)]
                except KurtzError as error:
                    notes[i]["error"] = str(error)
                    continue
                if e.verdict is not None and not self.replicates.start:
                    notes[i] |= self._verdict(job, e.verdict)
        return BatchResult(self.batch, notes, arrays)

    def _first(self, i: int) -> int:
        """Return the number of a point's first replicate."""
        return self.replicates.start + self.experiment.independent * self.points[i] * self.experiment.replicates

    def _runs(self, jobs: dict[int, Job], equilibria: Floats) -> Iterator[tuple[int, Batch | None]]:
        """Yield each point with its runs, or with None if it must be run alone."""
        left, count = dict(jobs), len(self.replicates)
        if len(jobs) > 1 and shares_lanes(self.engine, count):
            finite = {i: job for i, job in jobs.items() if not self._is_endless(job, equilibria[i])}
            for i, runs in run_together(self.engine, finite, [*map(self._first, range(len(self.points)))], count):
                del left[i]
                yield i, runs
        yield from ((i, None) for i in left)

    def _is_endless(self, job: Job, equilibrium: Floats) -> bool:
        """Say whether a point would be refused before it ran. Such a point must not hold up the others."""
        try:
            if not self._is_brief(job, equilibrium):
                refuse_endless(self.engine, job)
        except KurtzError:
            return True
        return False

    def _run_alone(self, i: int, job: Job, equilibrium: Floats) -> Batch:
        first, count = self._first(i), len(self.replicates)
        if self._is_brief(job, equilibrium):
            return self.engine.run(job, first, count)
        return gather(run_batches(self.engine, job, first, count, 1, False), count)

    def _summarise(self, i: int, job: Job, batch: Batch, arrays: dict[str, Floats]) -> list[str]:
        """Put the summaries of one point's runs in `arrays`, and return any notices about its outcomes."""
        e = self.experiment
        system, measures = job.model.system, e.measures(job.model)
        paths = Paths(system, job.scale, job.times, batch.values, batch.flows, e.mean_field)
        rows = np.searchsorted(job.times, e.times)
        batch = replace(
            batch,
            values=batch.values[:, rows],
            flows=batch.flows[:, rows] if e.flows and batch.flows is not None else None,
        )
        found = dict(zip(system.compartments, np.moveaxis(batch.values, -1, 0), strict=False))
        if batch.flows is not None:
            counts = FlowCounts(system, batch.flows)
            found |= {f"flow:{word}": counts[word] for word in e.flow_names}
        found |= {word: outcome.course(paths)[:, rows] for word, outcome in measures.items()}
        series = np.stack([found[word] for word in e.series], axis=-1, dtype=float)
        arrays["mean"][i], arrays["squares"][i] = block_moments(series)
        for key, value in vars(batch).items() if e.keep_runs else ():
            if value is not None:
                arrays.setdefault(key, np.full((len(self.points), *value.shape), np.nan))[i] = value
        return outcome_notices(list(measures.values()), system, job.scale)

    def _is_brief(self, job: Job, equilibrium: Floats) -> bool:
        """Guess from the rates at both ends whether a run is short, to save the cost of a full estimate."""
        system = job.model.system
        if self.engine.individuals or not system.autonomous or np.isnan(equilibrium).any():
            return False
        rates = scalar_function(system.rates, system.variables, system.parameters)
        busiest = max(sum(rates(0.0, (x / job.scale).tolist(), system.values)) for x in (job.initial, equilibrium))
        events = busiest * job.scale * (job.times[-1] - system.t_start) * len(self.replicates)
        return bool(events < _BRIEF * self.engine.events_per_second)

    def _verdict(self, job: Job, settings: dict[str, Any]) -> dict[str, Any]:
        try:
            check = check_within(
                VERDICT_SECONDS, job.model, self.engine, job.scale, job.seed, jobs=1, progress=False, **settings
            )
        except KurtzError as error:
            return {"error": f"There is no verdict. {error}"}
        gap = check.worst.gap / check.worst.margin
        return {"verdict": check.verdict, "causes": "; ".join(check.causes), "gap_in_margins": gap}

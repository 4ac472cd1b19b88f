"""All that fixes the numbers of a sweep, and how it is cut into batches."""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...ensemble.engines import keeps_mean_field
from ...ensemble.settings import result_bytes
from ...kernel.job import Floats
from ...model import Model
from ...model.display import plain, stamp
from ...model.outcomes import Outcome, built_in, read_outcome
from ...model.outcomes.by_stratum import flow_families, reported_names
from ..measuring import around_jumps, times_to_run
from .designs import SCALE, with_point

_BATCH_SECONDS = 1.0  # the most work that an interruption should lose, for each worker
_BATCH_BYTES = 16 * 2**20
_MOST_POINTS = 256
_TOTALS = {"all:infections": "infections", "all:infected": "infected", "all:extinct": "elimination"}


@dataclass(frozen=True, eq=False)
class Experiment:
    """The model, points and settings that fix the results of a sweep."""

    model: Model
    engine: str
    names: tuple[str, ...]
    points: Floats  # (points, names)
    times: Floats
    replicates: int
    scale: float
    seed: int
    flows: bool
    keep_runs: bool
    independent: bool  # each point has replicates of its own, and not the same random numbers
    long_run: bool  # whether R0 and the equilibrium are wanted
    verdict: dict[str, Any] | None  # the settings of `compare`
    max_events: float | None
    # A batch is so many points, or so many replicates of one. Neither depends on the workers, so nor does round-off.
    batch_points: int = 1
    batch_replicates: int = 1
    outcomes: tuple[str, ...] = ()  # those that were asked for, as they were written

    def cut(self, seconds_each: float, seconds_more: float) -> Experiment:
        """Divide the experiment into batches, given the seconds per replicate and the overhead per point."""
        size = 8 * len(self.times) * len(self.series)
        held = max(size, result_bytes(self.model, len(self.run_times), self.counts_flows)) if self.outcomes else size
        most = max(1, int(min(_BATCH_SECONDS / seconds_each, _BATCH_BYTES / held)))
        most = max(most, min(128, _BATCH_BYTES // held)) if self.engine == "gillespie" else most  # to fill its lanes
        if self.replicates > most:
            return replace(self, batch_replicates=most)
        by_time = _BATCH_SECONDS / (seconds_each * self.replicates + seconds_more)
        by_size = _BATCH_BYTES / size / (self.replicates * self.keep_runs + 4)
        points = min(by_time, by_size, _MOST_POINTS, math.ceil(len(self.points) / 8))
        return replace(self, batch_points=max(1, int(points)), batch_replicates=self.replicates)

    @property
    def parts(self) -> int:
        """The number of batches that one point takes."""
        return math.ceil(self.replicates / self.batch_replicates)

    @property
    def batches(self) -> int:
        """The number of batches in the whole sweep."""
        return math.ceil(len(self.points) / self.batch_points) * self.parts

    def span(self, batch: int) -> tuple[range, range]:
        """Return the points and the replicates of one batch."""
        block, part = divmod(batch, self.parts)
        return (
            range(len(self.points))[block * self.batch_points :][: self.batch_points],
            range(self.replicates)[part * self.batch_replicates :][: self.batch_replicates],
        )

    def at(self, values: Floats) -> tuple[Model, float]:
        """Return the model and the scale at a point."""
        changes = dict(zip(self.names, values.tolist(), strict=True))
        own = SCALE in self.model.parameters or SCALE in self.model.initial
        scale = self.scale if own else changes.pop(SCALE, self.scale)
        return with_point(self.model, changes), scale

    @cached_property
    def series(self) -> tuple[str, ...]:
        """The names of the summarised series. Built-in totals begin with "all:", and further outcomes come last."""
        system = self.model.system
        flows = [f"flow:{word}" for word in self.flow_names] + ["all:infections"] * bool(system.infected)
        totals = ["all:infected", "all:extinct"] * bool(system.infected)
        names = (word for word in reported_names(system) if word not in system.switches)
        usual = (*names, *flows * self.flows, *totals)
        return (*usual, *(word for word in self.outcomes if self._place(word, usual) is None))

    @cached_property
    def flow_names(self) -> tuple[str, ...]:
        """The totals of stratified flows, and each single flow."""
        system = self.model.system
        return tuple(dict.fromkeys([*flow_families(system), *(flow.name for flow in system.flows)]))

    def _place(self, outcome: str, series: tuple[str, ...]) -> int | None:
        words = [outcome] if outcome in self.model.names else [outcome, f"all:{outcome}"]
        return next((series.index(word) for word in words if word in series), None)

    def place(self, outcome: str) -> int | None:
        """Return the index of an outcome in `series`, or None if it is not summarised."""
        return self._place(outcome, self.series)

    def measures(self, model: Model) -> dict[str, Outcome]:
        """Read each series that is not a compartment or a flow, in the model of one point."""
        counted = {*model.system.compartments, *(f"flow:{word}" for word in self.flow_names)}
        return {
            word: built_in(model, _TOTALS[word]) if word in _TOTALS else read_outcome(model, word)
            for word in self.series
            if word not in counted
        }

    @cached_property
    def _wanted(self) -> list[Outcome]:
        return [read_outcome(self.model, word) for word in self.outcomes]

    @cached_property
    def run_times(self) -> Floats:
        """The times at which the runs are read: `times`, and many more if a peak or an integral needs them."""
        fine = times_to_run(self.model, self.times, self._wanted, self.mean_field)
        return around_jumps(fine, [self.model], [self._wanted])

    @property
    def mean_field(self) -> bool:
        """Whether the engine's flows happen at the model's own rates."""
        return keeps_mean_field(self.engine, self.model.system)

    @property
    def counts_flows(self) -> bool:
        """Whether runs must count their flows, for the user or for an outcome."""
        return self.flows or any(outcome.needs_flows(self.mean_field) for outcome in self._wanted)

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""
        return dict(plain({field.name: getattr(self, field.name) for field in fields(self)} | stamp(self.model)))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Experiment:
        """Rebuild an experiment from the data that `to_dict` gave."""
        data = data | {"outcomes": tuple(data.get("outcomes", ()))}  # a folder need not have this key
        given = {field.name: data[field.name] for field in fields(cls)}
        arrays = {key: np.array(data[key], float) for key in ("points", "times")}
        return cls(**given | arrays | {"model": Model.from_dict(data["model"], False), "names": tuple(data["names"])})

    def differences(self, other: Experiment) -> list[str]:
        """List the settings in which two experiments differ, apart from the sizes of their batches."""
        ours, theirs = self.to_dict(), other.to_dict()
        return [key for key in ours if ours[key] != theirs[key] and not key.startswith("batch_")]

    @cached_property
    def digest(self) -> str:
        """A hash that marks each stored batch as part of this experiment."""
        facts = [self.seed, self.engine, self.names, self.replicates, self.batch_points, self.batch_replicates]
        facts += self.outcomes
        return hashlib.sha256(json.dumps(facts).encode() + self.points.tobytes() + self.times.tobytes()).hexdigest()

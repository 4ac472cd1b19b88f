"""All that fixes the numbers of a sweep, and how it is cut into batches."""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...kernel.job import Floats
from ...model import Model
from ...model.display import plain, stamp
from .designs import SCALE

_BATCH_SECONDS = 1.0  # the most work that an interruption should lose, for each worker
_BATCH_BYTES = 16 * 2**20
_MOST_POINTS = 256


@dataclass(frozen=True, eq=False)
class Experiment:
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

    def cut(self, seconds_each: float, seconds_more: float) -> Experiment:
        """In batches, given the seconds that a replicate takes, and those that a point takes besides."""
        size = 8 * len(self.times) * len(self.series)
        most = max(1, int(min(_BATCH_SECONDS / seconds_each, _BATCH_BYTES / size)))
        most = max(most, min(128, _BATCH_BYTES // size)) if self.engine == "gillespie" else most  # to fill its lanes
        if self.replicates > most:
            return replace(self, batch_replicates=most)
        by_time = _BATCH_SECONDS / (seconds_each * self.replicates + seconds_more)
        by_size = _BATCH_BYTES / size / (self.replicates * self.keep_runs + 4)
        points = min(by_time, by_size, _MOST_POINTS, math.ceil(len(self.points) / 8))
        return replace(self, batch_points=max(1, int(points)), batch_replicates=self.replicates)

    @property
    def parts(self) -> int:
        """The batches that one point takes."""
        return math.ceil(self.replicates / self.batch_replicates)

    @property
    def batches(self) -> int:
        return math.ceil(len(self.points) / self.batch_points) * self.parts

    def span(self, batch: int) -> tuple[range, range]:
        """Its points and its replicates."""
        block, part = divmod(batch, self.parts)
        return (
            range(len(self.points))[block * self.batch_points :][: self.batch_points],
            range(self.replicates)[part * self.batch_replicates :][: self.batch_replicates],
        )

    def at(self, values: Floats) -> tuple[Model, float]:
        """The model and the scale at a point."""
        changes = dict(zip(self.names, values.tolist(), strict=True))
        own = SCALE in self.model.parameters or SCALE in self.model.initial
        scale = self.scale if own else changes.pop(SCALE, self.scale)
        return self.model.with_values(changes), scale

    @cached_property
    def series(self) -> tuple[str, ...]:
        """What is summarised. With `infected`, the last two are their total and whether that is 0."""
        system = self.model.system
        flows = [f"flow:{flow.name}" for flow in system.flows] + ["all:infections"] * bool(system.infected)
        totals = ["all:infected", "all:extinct"] * bool(system.infected)
        return (*system.compartments, *system.derived, *flows * self.flows, *totals)

    def to_dict(self) -> dict[str, Any]:
        return dict(plain({field.name: getattr(self, field.name) for field in fields(self)} | stamp(self.model)))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Experiment:
        given = {field.name: data[field.name] for field in fields(cls)}
        arrays = {key: np.array(data[key], float) for key in ("points", "times")}
        return cls(**given | arrays | {"model": Model.from_dict(data["model"], False), "names": tuple(data["names"])})

    def differences(self, other: Experiment) -> list[str]:
        ours, theirs = self.to_dict(), other.to_dict()
        return [key for key in ours if ours[key] != theirs[key] and not key.startswith("batch_")]

    @cached_property
    def digest(self) -> str:
        """Marks each batch as this experiment's."""
        facts = [self.seed, self.engine, self.names, self.replicates, self.batch_points, self.batch_replicates]
        return hashlib.sha256(json.dumps(facts).encode() + self.points.tobytes() + self.times.tobytes()).hexdigest()

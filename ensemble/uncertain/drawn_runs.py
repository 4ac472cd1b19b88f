"""Runs in which each replicate has its own parameters and start, and the outcomes of such runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ...kernel.batch_state import ResumableEngine
from ...kernel.job import Batch, Engine, Floats, Job, Loop
from ...kernel.whole_people.start import round_start
from ...model import Model, limits
from ...model.errors import KurtzError, LimitError, SettingsError
from ...model.expressions.evaluate import array_function
from ...model.expressions.expression import Expr, name, substitute
from ...model.outcomes import Outcome, Paths, read_outcome
from ...model.outcomes.outcome import built_in_expressions
from ...model.system import System
from ...ode.parameter_sets import SetSolver, in_range
from .free_parameters import with_free_parameters

_freed = lru_cache(maxsize=32)(with_free_parameters)


@dataclass(frozen=True, eq=False)
class Draws:
    """The values that some replicates of a model take for its uncertain names."""

    model: Model
    names: tuple[str, ...]
    values: Floats  # (replicates, names)

    @property
    def free_model(self) -> Model:
        """The same model, written so that each name is steered by one of `system.parameters`."""
        return _freed(self.model, self.names)[0]

    @cached_property
    def parameters(self) -> Floats:
        """A row of all the parameters of `free_model` for each replicate."""
        model, free = _freed(self.model, self.names)
        rows = np.tile(np.array(model.system.values, float), (len(self.values), 1))
        rows[:, [model.system.parameters.index(free[word]) for word in self.names]] = self.values
        return rows

    def evaluate(self, exprs: tuple[Expr, ...]) -> Floats:
        """Evaluate expressions in the parameters of `free_model`, (replicates, expressions)."""
        system = self.free_model.system
        return array_function(exprs, (), system.parameters)(system.t_start, (), self.parameters.T).T

    def whole_starts(self, scale: float) -> Floats:
        """Return each replicate's starting variables, with the counts in whole people as those of a plain run are."""
        system = self.free_model.system
        size = len(system.compartments)
        starts = np.ascontiguousarray(self.evaluate(tuple(system.initial_expressions)))
        people = starts[:, :size] * scale
        if people.max() > limits.COUNT:
            raise LimitError(f"uncertain: a count starts at {people.max():.6g}, and counts are exact only up to 2^53.")
        starts[:, :size] = round_start(system, people)
        return starts

    def outcome(self, outcome: Outcome) -> Outcome:
        """Return an outcome of `model` as one that can be read from `paths`."""
        return outcome if self.free_model is self.model else read_outcome(self.free_model, outcome.name, "outcome")

    def paths(self, paths: Paths) -> Paths:
        """Return the paths of these replicates, each with its own parameters."""
        return replace(paths, system=self.free_model.system, parameters=self.parameters)

    def notices(self) -> list[str]:
        """Point out what the draws change without the user's having asked for it."""
        return self._negative_draws() + self._new_readings()

    def _new_readings(self) -> list[str]:
        """Show the readings that typical draws call for, and that the model's own values do not."""
        typical = dict(zip(self.names, np.median(self.values, axis=0).tolist(), strict=True))
        try:
            drawn = self.model.with_values(typical).system
        except KurtzError:
            return []  # the runs name any draw that cannot be used
        return [f"At the drawn values: {text}" for text in drawn.shown_beyond(self.model.system)]

    def _negative_draws(self) -> list[str]:
        """Point out draws below 0 of a parameter that is above 0 in the model, since they are seldom meant."""
        return [
            f"{below:,} of {len(self.values):,} draws of {word} are below 0. If {word} cannot be negative, give a "
            "distribution that stays above 0, such as lognorm or gamma."
            for word, below in zip(self.names, (self.values < 0).sum(axis=0).tolist(), strict=True)
            if below and self.model.parameters.get(word, 0) > 0
        ]

    def population_notices(self, population: float | None, scale: float) -> list[str]:
        """Point out draws that change the number of people at the start, although a population was asked for."""
        if population is None:
            return []
        system = self.free_model.system
        starts = dict(zip(map(name, system.variables), system.initial_expressions, strict=True))
        people = scale * self.evaluate(tuple(substitute([built_in_expressions(system)["people"]], starts)))
        if abs(people - population).max() <= 1:
            return []
        return [
            f"The runs start with {people.min():,.0f} to {people.max():,.0f} people, though "
            f"{population:,.0f} were asked for. The population sets the scale at the model's own values, and the "
            "uncertain values then change the start."
        ]

    def describe(self, i: int) -> str:
        """Write one replicate's values."""
        return ", ".join(f"{word} = {value:.6g}" for word, value in zip(self.names, self.values[i], strict=True))


class DrawnEngine(Engine):
    """Another engine, whose replicates take their values from `draw(seed, first, count)`."""

    def __init__(self, engine: Engine, names: tuple[str, ...], draw: Callable[[int, int, int], Floats]) -> None:
        self.engine, self.names, self.draw = engine, names, draw
        self.name, self.stochastic, self.approximate = engine.name, engine.stochastic, engine.approximate
        self.follows_model = engine.follows_model
        self.individuals, self.compiled = engine.individuals, engine.compiled
        self.batch_multiple, self.events_per_second = engine.batch_multiple, engine.events_per_second

    def _free(self, job: Job) -> Job:
        return replace(job, model=_freed(job.model, self.names)[0])

    def check(self, job: Job) -> list[str]:
        return self.engine.check(job) if self.stochastic else []  # the ODE's notices are about the model's own values

    def work(self, system: System) -> Expr:
        return self.engine.work(system)

    def event_cost(self, job: Job) -> float:
        return self.engine.event_cost(job)

    def loop(self, job: Job) -> Loop | None:
        return self.engine.loop(job)

    def prepare(self, job: Job) -> None:
        if self.stochastic:
            self.engine.prepare(self._free(job))

    def run(self, job: Job, first: int, count: int) -> Batch:
        draws, job = Draws(job.model, self.names, self.draw(job.seed, first, count)), self._free(job)
        system = job.model.system
        if (bad := np.flatnonzero(draws.evaluate((in_range(system, False),)) == 0)).size:
            raise SettingsError(
                f"uncertain: replicate {first + bad[0]} drew {draws.describe(bad[0])}, which {system.name} cannot "
                "take. Starting counts must be 0 or more, and probabilities from 0 to 1. Narrow the distribution."
            )
        if not self.stochastic:
            return _solve(job, draws)
        initial = draws.whole_starts(job.scale)
        if isinstance(self.engine, ResumableEngine):
            return self.engine.advance(job, self.engine.start(job, first, count, initial, draws.parameters), job.times)[
                0
            ]
        parts, steering = [], _freed(draws.model, self.names)[1]
        for i, row in enumerate(draws.values.tolist()):
            try:
                model = job.model.with_values({steering[w]: x for w, x in zip(self.names, row, strict=True)})
                self.engine.check(own := replace(job, model=model, initial=initial[i]))
                parts.append(self.engine.run(own, first + i, 1))
            except KurtzError as error:
                error.add_note(f"Replicate {first + i} drew {draws.describe(i)}.")
                raise
        fields = ([getattr(part, key) for part in parts] for key in ("values", "flows", "events", "records"))
        values, flows, events, records = fields
        return Batch(np.concatenate(values), _joined(flows), np.concatenate(events), _joined(records))


def _joined(arrays: list[Floats]) -> Floats | None:
    return None if arrays[0] is None else np.concatenate(arrays)


def _solve(job: Job, draws: Draws) -> Batch:
    system = job.model.system
    found = SetSolver(system, flows=job.flows)(draws.parameters, None, job.times)
    for i, error in found.errors.items():  # to leave a failed draw out would bias every summary
        raise SettingsError(f"uncertain: the ODE cannot be solved at {draws.describe(i)}. {error}")
    units = np.array([job.scale] * len(system.compartments) + [1.0] * len(system.switches))
    flows = None if found.flows is None else found.flows * job.scale
    return Batch(found.values * units, flows, np.zeros(len(draws.values)))

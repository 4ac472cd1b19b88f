"""The `gillespie` and `tau` engines."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from ..kernel.batch_state import BatchState, ResumableEngine
from ..kernel.job import EVENTS, Batch, Floats, Job, Loop, code_seconds, operations
from ..model.expressions.expression import ONE, ZERO, Expr, name, product, total
from ..model.structure.scaling import at_scale
from ..model.system import System

MOST_IN_LANES = 96  # flows. Lanes work out every rate at every event


_COMPILE_SECONDS = {"lanes": 0.9, "timed_lanes": 3.5, "next_reaction": 2.5, "rejection": 4.5, "tau_leaping": 4.2}


def _loop(method: str, system: System) -> Loop:
    return Loop(f"{__package__}.{method}", _COMPILE_SECONDS[method], code_seconds(system))


def _advance(method: str, job: Job, state: BatchState, times: Floats) -> tuple[Batch, BatchState]:
    """Run the loop of one module. Each is imported only when it is needed, since Numba is slow to load."""
    found: tuple[Batch, BatchState] = import_module(f"{__package__}.{method}").advance(job, state, times)
    return found


def _nanoseconds(method: str, system: System) -> float:
    """Estimate the time of one event in each loop, fitted to the measurements of `benchmarks/estimates.py`."""
    flows = len(system.flows)
    if method == "lanes":  # lanes share all arithmetic but powers
        return 1.5 + 0.05 * flows + 0.09 * operations(system, power=170)
    if method == "timed_lanes":
        return 1.3 * _nanoseconds("lanes", system)
    if method == "rejection":
        return 50 + 0.5 * operations(system) / flows
    if method == "next_reaction":
        return (50 + 2.8 * flows + 0.22 * operations(system)) * (1 if system.autonomous else 1.6)
    return (65 + 20 * flows + 0.15 * operations(system)) * (1 if system.autonomous else 1.3)


class GillespieEngine(ResumableEngine):
    """The exact jump process (Gillespie, 1977). The model alone decides which loop runs it."""

    name = "gillespie"
    compiled = True
    batch_multiple = 32
    events_per_second = 1e8

    def method(self, system: System) -> str:
        """Name the module whose loop runs this model."""
        if len(system.flows) > MOST_IN_LANES:
            return "rejection"
        return "lanes" if system.autonomous else "timed_lanes"

    def event_cost(self, job: Job) -> float:
        return _nanoseconds(self.method(job.model.system), job.model.system) / 10

    def loop(self, job: Job) -> Loop:
        return _loop(self.method(job.model.system), job.model.system)

    def prepare(self, job: Job) -> None:
        self.run(replace(job, times=np.array([job.model.system.t_start])), 0, self.batch_multiple)

    def advance(self, job: Job, state: BatchState, times: Floats) -> tuple[Batch, BatchState]:
        return _advance(self.method(job.model.system), job, state, times)


class PairedEngine(GillespieEngine):
    """The same process with a stream for each flow, so that runs of two scenarios on one seed stay close."""

    batch_multiple = 1
    events_per_second = 2e7

    def method(self, system: System) -> str:
        return "next_reaction"

    def event_cost(self, job: Job) -> float:
        return _nanoseconds("next_reaction", job.model.system) / 50


class TauEngine(ResumableEngine):
    """Adaptive tau-leaping, whose cost hardly grows with the scale."""

    name = "tau"
    approximate = True
    compiled = True
    events_per_second = 1e7

    def check(self, job: Job) -> list[str]:
        return ["tau is approximate: where counts are large, it takes many events in one step."]

    def work(self, system: System) -> Expr:
        """Apply the loop's own rule for its steps to the ODE. A leap takes about as long as four single events."""
        outflows: dict[str, list[Expr]] = {c: [] for c in system.compartments}
        drifts: dict[str, list[Expr]] = {c: [] for c in system.compartments}
        single = []
        for rate, changes in zip(at_scale(system.rates, system.compartments, 1), system.net_changes, strict=True):
            moved = {system.compartments[c]: amount for c, amount in changes.items()}
            # The share of this flow that is leapt over rises from 0 to 1 as its counts pass 20 events' worth.
            leapt = product(_ramp(name(c) / (10 * abs(amount)) - 1.5) for c, amount in moved.items())
            positive = Expr("max", rate, ZERO)
            single.append((1 - leapt) * positive)
            for c, amount in moved.items():
                drifts[c].append(amount * (leapt * positive))
                outflows[c].append(max(-amount, 0) * (leapt * positive))
        singles, turnover = total(single), ZERO
        caution = 1 + 9 * _ramp(1e3 * singles)  # while single events are awaited, counts may drift a tenth as far
        for c in system.compartments:
            fastest = Expr("max", total(outflows[c]), caution * Expr("abs", total(drifts[c])))
            turnover = Expr("max", turnover, fastest / Expr("max", name(c), ONE))
        return Expr("min", EVENTS, 4 * ((250 if system.events_read_counts else 25) * turnover + singles))

    def event_cost(self, job: Job) -> float:
        return _nanoseconds("tau_leaping", job.model.system) / 100

    def loop(self, job: Job) -> Loop:
        return _loop("tau_leaping", job.model.system)

    def prepare(self, job: Job) -> None:
        self.run(job, 0, 0)

    def advance(self, job: Job, state: BatchState, times: Floats) -> tuple[Batch, BatchState]:
        return _advance("tau_leaping", job, state, times)


def _ramp(x: Expr) -> Expr:
    return Expr("min", ONE, Expr("max", x, ZERO))

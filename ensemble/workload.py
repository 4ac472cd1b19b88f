"""How much work a job is, judged from its ODE. The figure sizes batches and budgets, and never changes a replicate."""

import contextlib
import math
import os
import sys
import warnings
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..kernel import compile_cache
from ..kernel.job import EVENTS, Engine, Floats, Job
from ..model.errors import KurtzError, LimitError
from ..model.expressions.evaluate import ScalarFunction, scalar_function
from ..model.expressions.expression import ONE, ZERO, Expr, name, names_in, product, substitute, total
from ..model.structure.scaling import at_scale
from ..model.system import System

_EVALUATIONS = 5_000  # of the rates; beyond them the rest of the run is extrapolated
_BEYOND_ANY_RUN = 1e20  # events; an exploding ODE is followed no further
_VALUES_PER_SECOND = 2e8  # written to the results
_STEPS_PER_CHANGE = 60  # to find the instant of one of the model's own events
_IMPORT_SECONDS = 0.2  # of Numba
_FIRST_LOAD_SECONDS = 0.2  # Numba sets itself up when it loads its first loop
_LOAD_SECONDS = 0.03

_Counts = tuple[tuple[str, int], ...]
_prepared: set[int] = set()


def expected_events(job: Job) -> float:
    """Estimate the events in one replicate. Contacts and rounds that infect nobody are not counted."""
    return _estimate(job.model.system, tuple(job.initial.tolist()), job.scale, float(job.times[-1]), EVENTS)[1]


def expected_seconds(engine: Engine, job: Job) -> float:
    """Estimate the seconds per replicate on one core. No clock is read, so a seed gives one verdict anywhere."""
    people = float(job.initial[: len(job.model.system.compartments)].sum()) if engine.individuals else 0.0
    start, extra = tuple(job.initial.tolist()), engine.work(job.model.system)
    events = _estimate(job.model.system, start, job.scale, float(job.times[-1]), extra)[1]
    events += _STEPS_PER_CHANGE * len(job.model.system.events)
    events += job.times.size if engine.approximate else 0  # each output ends a leap
    work = ((events + 1) * engine.event_cost(job) + people) / engine.events_per_second
    columns = job.initial.size + job.flows * len(job.model.system.flows)
    return work + job.times.size * (columns + 3) / _VALUES_PER_SECOND


def startup_seconds(engine: Engine, job: Job) -> float:
    """Estimate the seconds before the first run can start, without compiling anything.

    The figure depends on what this process and the compile cache hold, so it must never size a budget.
    """
    loop = engine.loop(job)
    if loop is None:
        return 0.0
    seconds = 0.0 if _code_key(engine, job) in _prepared else loop.model_seconds
    if not compile_cache.loop_is_loaded(loop.module):
        seconds += _LOAD_SECONDS if compile_cache.loop_is_stored(loop.module) else loop.compile_seconds
        seconds += 0.0 if any(map(compile_cache.loop_is_loaded, compile_cache.ENTRIES)) else _FIRST_LOAD_SECONDS
    return seconds + (0.0 if "numba" in sys.modules else _IMPORT_SECONDS)


def prepare(engine: Engine, job: Job) -> None:
    """Do the one-off work, and note that `startup_seconds` need not count it again."""
    engine.prepare(job)
    _prepared.add(_code_key(engine, job))


def _code_key(engine: Engine, job: Job) -> int:
    return hash((type(engine), job.model.system.rates, job.flows))


def announce_if_long(
    announce: Callable[[float], object] | None, seconds: float, jobs: int | None, startup: float = 0.0
) -> None:
    """Pass on the wait for `seconds` of one core's work, unless it is too short to mention.

    `startup` comes first, and more cores do not shorten it.
    """
    if announce is not None and (wait := startup + wait_for(seconds, jobs)) >= 2:
        announce(wait)


def wait_for(seconds: float, jobs: int | None) -> float:
    """Return the wait for `seconds` of one core's work, when it is spread over the cores."""
    cores = os.cpu_count() or 1
    return seconds / (min(jobs, cores) if jobs is not None and jobs > 0 else cores)


def refuse_endless(engine: Engine, job: Job) -> None:
    """Refuse now a job whose replicates would reach `max_events`, rather than when they get there."""
    counted = engine.work(job.model.system) if engine.approximate else EVENTS
    seen, _ = _estimate(job.model.system, tuple(job.initial.tolist()), job.scale, float(job.times[-1]), counted)
    if seen > job.max_events:
        amount = f"about {seen:.2g}" if seen < _BEYOND_ANY_RUN else f"over {_BEYOND_ANY_RUN:g}"
        raise LimitError(
            f"{job.model.name}: one replicate would take {amount} events to reach t = {job.times[-1]:g}, and the limit "
            f'is {job.max_events:.3g}. Use "tau" or "ode", lower the scale, shorten the run or raise max_events.'
        )


@lru_cache(maxsize=32)
def _estimate(system: System, start: tuple[float, ...], scale: float, end: float, extra: Expr) -> tuple[float, float]:
    """Return the events counted as far as the ODE could be followed, and the events expected over the whole run.

    A jump process can be sound where its ODE is not, so a failure here is no error, and only the first figure
    may be used to refuse.
    """
    if end <= system.t_start or not system.flows:
        return 0.0, 0.0
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        counted, expected = _without_events(system, start, scale, end, extra)
        if not system.events:
            return counted, expected
        # That left out the model's own events, one of which may start an explosion, or be all that stops one.
        timed = names_in(*(event.when for event in system.events)).isdisjoint(system.compartments)
        whole = _with_events(system, start, scale, end) if extra is EVENTS and (timed or counted > 1e8) else None
    return (0.0, expected) if whole is None else (whole, whole)


def _with_events(system: System, start: tuple[float, ...], scale: float, end: float) -> float | None:
    from ..ode.integration.solution import integrate
    from ..ode.integration.solver import BlowUpError

    n = len(system.compartments)
    try:
        solution = integrate(system, [end], [*(x / scale for x in start[:n]), *start[n:]], flows=True)
    except KurtzError as error:
        return _BEYOND_ANY_RUN if isinstance(error, BlowUpError) else None
    return None if solution.notices or solution.flows is None else min(solution.flows.sum() * scale, _BEYOND_ANY_RUN)


def _without_events(
    system: System, start: tuple[float, ...], scale: float, end: float, extra: Expr
) -> tuple[float, float]:
    from ..ode.integration.lsoda import stepping

    moves = tuple((tuple(flow.source.items()), tuple(flow.target.items())) for flow in system.flows)
    drift = _drift(system.rates, moves, system.compartments, system.switches, system.parameters, extra)
    n = len(system.compartments)
    constants = (*start[n:], *system.values)

    def derivative(t: float, y: Floats) -> list[float]:
        return drift(t, np.maximum(y, 0).tolist(), constants, scale)

    span = end - system.t_start
    longest = math.inf if system.autonomous else span / 100
    steps = stepping(derivative, system.t_start, [*start[:n], 0.0], end, rtol=3e-3, atol=1e-2, max_step=longest)
    reached, events = 0.0, 0.0
    with steps as solver, contextlib.suppress(RuntimeError, ValueError):
        while solver.status == "running" and solver.nfev < _EVALUATIONS and events < _BEYOND_ANY_RUN:
            solver.step()
            if not math.isfinite(solver.y[-1]):
                break
            reached, events = solver.t - system.t_start, max(float(solver.y[-1]), 0.0)
    return events, min(events * span / reached, _BEYOND_ANY_RUN) if reached else 0.0


@lru_cache(maxsize=64)
def _drift(
    rates: tuple[Expr, ...],
    moves: tuple[tuple[_Counts, _Counts], ...],
    compartments: tuple[str, ...],
    switches: tuple[str, ...],
    parameters: tuple[str, ...],
    extra: Expr,
) -> ScalarFunction:
    """Compile a function that gives each compartment's rate of change in people, then the total rate.

    A flow fades out over the last person in its source: it stops as the jump process's does, but with no jump.
    """
    from ..ode.right_hand_side import right_hand_side

    faded = []
    for rate, (source, _) in zip(at_scale(rates, compartments, 1), moves, strict=True):
        supply = product(Expr("min", ONE, name(c) / count) for c, count in source)
        faded.append(Expr("if", supply, supply * Expr("max", rate, ZERO), ZERO))
    changes = tuple((*((c, -count) for c, count in source), *target) for source, target in moves)
    return scalar_function(
        (*right_hand_side(faded, changes, compartments), *substitute([extra], {EVENTS: total(faded)})),
        compartments,
        switches + parameters,
    )

"""The errors that every engine raises when a run goes wrong."""

import math
from collections.abc import Iterable

from ..model.errors import LimitError, SimulationError
from ..model.system import System
from .job import Job


def _state(system: System, state: Iterable[float]) -> str:
    pairs = [f"{variable} = {value:.10g}" for variable, value in zip(system.variables, state, strict=False)]
    return ", ".join(pairs[:12]) + (", ..." if len(pairs) > 12 else "")


def bad_rate(system: System, flow: str, rate: float, t: float, state: Iterable[float]) -> SimulationError:
    if -math.inf < rate < 0:
        mend = (
            "A rate cannot be negative: check the signs of its parameters. If it is a balance of gains and losses, "
            "give the flow net = true."
        )
    else:
        mend = "A rate must be a finite number: look for a division by 0, or a log or root of a negative value."
    return SimulationError(
        f'{system.name}, flow "{flow}": the rate is {rate:.6g} at t = {t:.6g}, where {_state(system, state)}. {mend}'
    )


def bad_assignment(system: System, event: int, t: float, state: Iterable[float]) -> SimulationError:
    return SimulationError(
        f'{system.name}, event "{system.events[event].name}": at t = {t:.6g} it leaves {_state(system, state)}. '
        "Every value must be finite and no count negative: write max(0, ...)."
    )


def endless_events(system: System, t: float) -> SimulationError:
    return SimulationError(
        f"{system.name}: at t = {t:.6g} the events set one another off without end. Give one of them once = true."
    )


def too_many_events(job: Job, t: float) -> LimitError:
    return LimitError(
        f"{job.model.name}: a replicate had reached only t = {t:.6g} of {job.times[-1]:.6g} after the limit of "
        f"{job.max_events:.3g} events. If the population explodes, check the model; otherwise shorten the run, "
        'lower the scale, use the "ode" engine or raise max_events.'
    )


def too_many_records(system: System) -> LimitError:
    return LimitError(f"{system.name}: the records outgrow the limit on memory. Ask for fewer or shorter runs.")


def too_many_people(system: System, t: float, state: Iterable[float]) -> LimitError:
    return LimitError(
        f"{system.name}: by t = {t:.6g} a count is beyond 2^53, the largest that is exact ({_state(system, state)}). "
        'Shorten the run, lower the scale or use the "ode" engine.'
    )

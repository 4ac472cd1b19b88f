"""How a compiled loop says why it ended, and the error that each reason becomes."""

import math

from ..model.errors import SimulationError, UnsupportedError
from ..model.expressions.evaluate import scalar_function
from ..model.structure.scaling import jump_rates
from . import run_errors
from .job import Floats, Job

DONE, STOPPED, BAD_RATE, TOO_MANY_EVENTS, TOO_MANY_PEOPLE, ENDLESS_EVENTS, STUCK = range(7)
BAD_ASSIGNMENT = 100  # plus the number of the event


def check(
    outcome: int, job: Job, t: float, state: Floats, parameters: Floats | None = None, replicate: int = 0
) -> None:
    """Raise the error for a loop that ended at this time and state, unless it was done.

    If each replicate has its own row of `parameters`, the error is about the row `replicate`.
    """
    system = job.model.system
    if outcome == STOPPED:
        raise SimulationError(f"{system.name}: the run was stopped.")
    if outcome == BAD_RATE:
        function = scalar_function(jump_rates(system), system.variables, system.parameters)
        values = system.values if parameters is None else parameters[replicate].tolist()
        rates = function(float(t), state.tolist(), values, job.scale)
        # The most negative, else one that is not finite, else the largest, which made the total overflow.
        flow = min(range(len(rates)), key=lambda j: (math.isfinite(rates[j]), min(rates[j], 0), -abs(rates[j])))
        raise run_errors.bad_rate(system, system.flows[flow].name, rates[flow], t, state)
    if outcome == TOO_MANY_EVENTS:
        raise run_errors.too_many_events(job, t)
    if outcome == TOO_MANY_PEOPLE:
        raise run_errors.too_many_people(system, t, state)
    if outcome == ENDLESS_EVENTS:
        raise run_errors.endless_events(system, t)
    if outcome == STUCK:
        raise UnsupportedError(
            f"{system.name}: near t = {t:.6g} a rate or an event's condition cannot be bounded over any stretch of "
            "time, which an exact run needs. Look for a pole, or for t cancelling itself, as in t - t."
        )
    if outcome >= BAD_ASSIGNMENT:
        raise run_errors.bad_assignment(system, outcome - BAD_ASSIGNMENT, t, state)

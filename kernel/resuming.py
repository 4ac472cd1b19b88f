"""Move one replicate between its row in a batch and a loop's timeline."""

from .batch_state import HELD, SPENT
from .codegen.program import STATE
from .jit import inner
from .job import Floats
from .replicates import Replicates
from .timeline import IS_DUE, IS_HELD, IS_SPENT, Timeline


@inner
def take_up(line: Timeline, runs: Replicates, i: int) -> None:
    """Give the timeline replicate i's variables, constants and record of fired events."""
    row = i if len(runs.constants) > 1 else 0
    for v in range(runs.variables):
        line.environment[STATE + v] = runs.counts[i, v]
    for k in range(runs.constants.shape[1]):
        line.environment[STATE + runs.variables + k] = runs.constants[row, k]
    for e in range(len(line.events)):
        bits = runs.triggers[i, e]
        line.events[e, IS_HELD], line.events[e, IS_SPENT], line.events[e, IS_DUE] = bits & HELD, bits // SPENT, 0


@inner
def put_down(line: Timeline, runs: Replicates, i: int, fired: Floats) -> None:
    """Save the timeline's variables and record of fired events as replicate i's, with the counts of flows."""
    for v in range(runs.variables):
        runs.counts[i, v] = line.environment[STATE + v]
    for j in range(min(len(fired), runs.counts.shape[1] - runs.variables)):
        runs.counts[i, runs.variables + j] = fired[j]
    for e in range(len(line.events)):
        runs.triggers[i, e] = HELD * line.events[e, IS_HELD] + SPENT * line.events[e, IS_SPENT]


@inner
def flows_so_far(runs: Replicates, counts: Floats, fired: Floats) -> None:
    """Fill `fired` from a row of counts, or with 0 if the job does not count flows."""
    for j in range(len(fired)):
        fired[j] = counts[runs.variables + j] if runs.counts.shape[1] > runs.variables else 0.0

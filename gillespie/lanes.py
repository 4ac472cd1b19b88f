"""Replicates side by side in SIMD lanes, for rates that depend on the state alone.

The driver records each lane's outputs, and refills the lane when its replicate ends.
"""

from ..kernel import exit_status
from ..kernel.batch_state import BatchState
from ..kernel.intrinsics import lowest_bit
from ..kernel.jit import entry
from ..kernel.job import Batch, Floats, Job
from ..kernel.replicates import Replicates, replicates_of, results_of
from . import lane_pool
from .lane_pool import Pool
from .lane_rates import lane_rates
from .lane_step import CLOCK, COUNTS, OUTPUT, compile_step


def advance(job: Job, state: BatchState, times: Floats) -> tuple[Batch, BatchState]:
    system = job.model.system
    rates, width = lane_rates(system), lane_pool.width_for(len(state.counts))
    runs = replicates_of(job, state, times, rates.hoisted)
    step = compile_step(system, width, job.flows, rates.proofs.hold(runs.constants), len(runs.constants) > 1)
    pool = lane_pool.make_pool(step, width, runs.constants[0])
    ended, lane = _drive(pool, runs)
    exit_status.check(ended, job, *lane_pool.state_in(pool, lane, runs), state.parameters, pool.replicate[lane])
    return results_of(job, state, runs)


@entry
def _drive(pool: Pool, runs: Replicates) -> tuple[int, int]:
    """Return the exit status, and the lane that it concerns."""
    count, last, columns = runs.out.shape
    work, width, first_constant = pool.work, pool.width, COUNTS + 2 * columns
    used = min(count, len(pool.place))
    started = rounds = 0
    vacant = (1 << used) - 1
    while True:
        lane = used - 1
        while vacant:  # from the top down, so that the lane moved into a gap is never itself vacant
            if vacant >> lane & 1:
                vacant ^= 1 << lane
                if started < count:
                    lane_pool.enter(pool, lane, runs, started, rounds)
                    for k in range(pool.rows - first_constant):
                        work[pool.place[lane] + (first_constant + k) * width] = runs.constants[started, k]
                    started += 1
                else:
                    used -= 1
                    lane_pool.move(pool, used, lane)
            lane -= 1
        ended, lane = lane_pool.check_limits(pool, used, runs, rounds)
        if ended or used == 0:
            return ended, lane
        waiting, taken = lane_pool.run_rounds(pool, used)
        rounds += taken
        while waiting:
            lane = lowest_bit(waiting)
            waiting &= waiting - 1
            due = work[pool.place[lane] + CLOCK * width]
            if due != due:
                return exit_status.BAD_RATE, lane
            if not lane_pool.record_before(pool, lane, runs, due):
                return exit_status.TOO_MANY_PEOPLE, lane
            if pool.output[lane] < last:
                work[pool.place[lane] + OUTPUT * width] = runs.times[pool.output[lane]]
                continue
            lane_pool.leave(pool, lane, runs, rounds)
            if runs.events[pool.replicate[lane]] > runs.max_events:
                return exit_status.TOO_MANY_EVENTS, lane
            vacant |= 1 << lane

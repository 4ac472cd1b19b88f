"""Replicates side by side in SIMD lanes: record each lane's outputs, and refill it when its replicate ends."""

import numpy as np
from numpy.typing import NDArray

from ..kernel import exit_status
from ..kernel.intrinsics import call, lowest_bit, stopped
from ..kernel.jit import entry
from ..kernel.job import Batch, Floats, Job
from ..kernel.random.streams import starting_states
from ..model.limits import COUNT
from .lane_step import CLOCK, COUNTS, EARLIER, GENERATOR, OUTPUT, ROUNDS, compile_step, jump_proofs

WIDTH = 8  # lanes in one vector
NARROW = 2  # the same, for so few replicates that a wider one would run mostly empty
LANES = 32  # in flight at once: at most the 64 bits of a mask
_ROUNDS_AT_ONCE = 4096.0  # between looks at the stop flag and the limit on events


def width_for(count: int) -> int:
    return NARROW if count <= NARROW else WIDTH


def run_lanes(job: Job, first: int, count: int) -> Batch:
    system = job.model.system
    width, size = width_for(count), len(system.compartments)
    (hoisted, proofs), columns = jump_proofs(system), size + job.flows * len(system.flows)
    constants = hoisted.values(job)
    step, rows = compile_step(system, width, job.flows, proofs.hold(constants)), COUNTS + 2 * columns
    fresh = np.zeros(rows)
    fresh[CLOCK], fresh[OUTPUT] = system.t_start, job.times[0]
    fresh[COUNTS:].reshape(2, columns)[:, :size] = job.initial
    spare = np.zeros(LANES * rows + 8)
    work = spare[-spare.ctypes.data // 8 % 8 :][: LANES * rows]  # aligned to a cache line
    work.reshape(-1, rows, width)[:] = fresh[:, None]
    lane = np.arange(LANES)
    book = np.zeros((4, LANES), np.int64)
    book[0] = lane // width * rows * width + lane % width
    out, events = np.empty((count, len(job.times), columns)), np.empty(count)
    control = np.concatenate([[0.0], constants])
    seeds = starting_states(job.seed, first, count).view(float)
    times, limit = np.array(job.times, float), float(job.max_events)
    ended, at = _drive(step.address, work, control, width, book, fresh, seeds, times, out, events, limit, job.stop)
    exit_status.check(ended, job, work[at + EARLIER * width], work[at + (COUNTS + columns) * width :: width][:size])
    return Batch(out[:, :, :size], out[:, :, size:] if job.flows else None, events)


@entry
def _drive(
    step: int,
    work: Floats,
    control: Floats,
    width: int,
    book: NDArray[np.int64],
    fresh: Floats,
    seeds: Floats,
    times: Floats,
    out: Floats,
    events: Floats,
    max_events: float,
    stop: NDArray[np.int64],
) -> tuple[int, int]:
    """Gives the outcome, and the place in `work` of the lane that it concerns."""
    # For each lane: its place, its replicate, its next output, and the round at which it began.
    place, replicate, output, began = book[0], book[1], book[2], book[3]
    count, last, columns = out.shape
    used = min(count, len(place))
    started = rounds = 0
    vacant = (1 << used) - 1
    while True:
        lane = used - 1
        while vacant:  # from the top down, so that the lane moved into a gap is never itself vacant
            if vacant >> lane & 1:
                vacant ^= 1 << lane
                at = place[lane]
                if started < count:
                    for row in range(len(fresh)):
                        work[at + row * width] = fresh[row]
                    for word in range(4):
                        work[at + (GENERATOR + word) * width] = seeds[started, word]
                    replicate[lane], output[lane], began[lane] = started, 0, rounds
                    started += 1
                else:
                    used -= 1
                    for row in range(len(fresh)):
                        work[at + row * width] = work[place[used] + row * width]
                    replicate[lane], output[lane], began[lane] = replicate[used], output[used], began[used]
            lane -= 1
        if used == 0:
            return exit_status.DONE, 0
        if control[ROUNDS] <= 0:
            control[ROUNDS] = _ROUNDS_AT_ONCE
            if stopped(stop):
                return exit_status.STOPPED, 0
            for lane in range(used):
                if rounds - began[lane] > max_events:
                    return exit_status.TOO_MANY_EVENTS, place[lane]

        before = control[ROUNDS]
        waiting = call(step, work, control, used)
        rounds += int(before - control[ROUNDS])
        while waiting:
            lane = lowest_bit(waiting)
            waiting &= waiting - 1
            at, i, k = place[lane], replicate[lane], output[lane]
            due = work[at + CLOCK * width]
            if due != due:
                return exit_status.BAD_RATE, at
            while k < last and times[k] < due:
                for column in range(columns):
                    value = work[at + (COUNTS + columns + column) * width]
                    if value > COUNT:
                        return exit_status.TOO_MANY_PEOPLE, at
                    out[i, k, column] = value
                k += 1
            if k < last:
                output[lane] = k
                work[at + OUTPUT * width] = times[k]
            else:
                events[i] = rounds - began[lane] - 1
                if events[i] > max_events:
                    return exit_status.TOO_MANY_EVENTS, at
                vacant |= 1 << lane

"""Replicates side by side in SIMD lanes: record each lane's outputs, and refill it when its replicate ends."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel import exit_status
from ..kernel.intrinsics import call, lowest_bit, stopped
from ..kernel.jit import entry
from ..kernel.job import Batch, Floats, Job
from ..kernel.replicates import Replicates, batch_of, replicates_of
from ..model.limits import COUNT
from .lane_step import CLOCK, COUNTS, EARLIER, GENERATOR, OUTPUT, ROUNDS, compile_step, jump_proofs

WIDTH = 8  # lanes in one vector
NARROW = 2  # the same, for so few replicates that a wider one would run mostly empty
LANES = 32  # in flight at once: at most the 64 bits of a mask
_ROUNDS_AT_ONCE = 4096.0  # between looks at the stop flag and the limit on events


class _Lanes(NamedTuple):
    """The working memory of the generated step."""

    step: int  # the address of its machine code
    work: Floats
    control: Floats
    width: int
    fresh: Floats  # the rows of a replicate at its start


class _Occupants(NamedTuple):
    """One entry for each lane."""

    place: NDArray[np.int64]  # of its first row in `work`
    replicate: NDArray[np.int64]
    output: NDArray[np.int64]  # the number of its next output time
    began: NDArray[np.int64]  # the round at which its replicate began


def run_lanes(job: Job, first: int, count: int) -> Batch:
    """Run replicates `first` to `first + count - 1`."""
    system, runs = job.model.system, replicates_of(job, first, count)
    width, size, columns = NARROW if count <= NARROW else WIDTH, runs.variables, runs.out.shape[2]
    hoisted, proofs = jump_proofs(system)
    constants = hoisted.values(job)
    step, rows = compile_step(system, width, job.flows, proofs.hold(constants)), COUNTS + 2 * columns
    fresh = np.zeros(rows)
    fresh[CLOCK], fresh[OUTPUT] = system.t_start, job.times[0]
    fresh[COUNTS:].reshape(2, columns)[:, :size] = job.initial
    spare = np.zeros(LANES * rows + 8)
    work = spare[-spare.ctypes.data // 8 % 8 :][: LANES * rows]  # aligned to a cache line
    work.reshape(-1, rows, width)[:] = fresh[:, None]
    lane = np.arange(LANES)
    occupants = _Occupants(lane // width * rows * width + lane % width, *np.zeros((3, LANES), np.int64))
    lanes = _Lanes(step.address, work, np.concatenate([[0.0], constants]), width, fresh)
    ended, at = _drive(lanes, occupants, runs, runs.streams.view(float))
    exit_status.check(ended, job, work[at + EARLIER * width], work[at + (COUNTS + columns) * width :: width][:size])
    return batch_of(job, runs)


@entry
def _drive(lanes: _Lanes, occupants: _Occupants, runs: Replicates, seeds: Floats) -> tuple[int, int]:
    """Return the exit status, and the place in `work` of the lane that it concerns."""
    (step, work, control, width, fresh), (place, replicate, output, began) = lanes, occupants
    _, times, out, _, events, max_events, stop = runs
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

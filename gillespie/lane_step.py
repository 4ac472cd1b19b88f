"""One model's Gillespie step as SIMD machine code, with a replicate in each lane.

The working array holds groups of lanes, and each group the rows named below. The generated function takes every
lane through one event, round after round, until in some lane that event falls after the next output time, or a check
fails. The event is taken all the same, and the counts before it are kept for the driver to record. Nothing in a lane
depends on its output times or on its neighbours, so they cannot change its path.

A round is two short loops, to draw and to fire. The processor overlaps their passes far better than a long one's.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, chain
from typing import Any

import numpy as np

from ..kernel.codegen import elementary
from ..kernel.codegen.emit import emit
from ..kernel.codegen.native import Module
from ..kernel.codegen.structure_cache import by_structure
from ..kernel.codegen.vector import I64, Lanes, Vector
from ..model.expressions.expression import ZERO, Expr, total
from ..model.system import System
from .lane_rates import lane_rates

# Rows of a group. CLOCK is the time of the last event, or NaN if a check failed, and EARLIER that of the one before.
# COUNTS begins the variables, then any cumulative flows, and then both as they were before the last event. After them
# come the lane's own constants, if it has any, and then the values at which it holds the watched conditions.
CLOCK, EARLIER, OUTPUT, _WAIT, _PICK, GENERATOR, COUNTS = 0, 1, 2, 3, 4, 5, 9
EXCESS = _PICK  # after a round of a timed model: the pick, less the total of the sure rates
# The second array: the rounds left (which the function counts down), then the constants.
ROUNDS, CONSTANTS = 0, 1


@dataclass(frozen=True, eq=False)
class Step:
    """`f(work, control, lanes in use)` gives a bit for each lane that needs the driver."""

    address: int
    rows: int  # of a group
    module: Module


@by_structure
def compile_step(system: System, width: int, flows: bool, proven: bool, own_constants: bool) -> Step:
    """Compile a model's step. With `own_constants`, each lane has its own, and otherwise all share the control's."""
    rates = lane_rates(system)
    sure, gaps, doubtful, conditions = rates.split(proven)
    changes = [[own.get(v, 0.0) for own in system.net_changes] for v in range(len(system.variables))]
    changes += np.eye(len(system.flows)).tolist() if flows else []
    first_constant = COUNTS + 2 * len(changes)
    first_condition = first_constant + own_constants * len(rates.hoisted.constants)
    rows = first_condition + len(conditions)
    module = Module()
    b, work, control, used = module.function()
    lanes, in_use, each_round = Lanes(b, width), b.lshr(I64(-1), b.sub(I64(64), used)), b.append_basic_block()

    def for_each_group(body: Callable[[_Group], Any]) -> Any:
        """Emit a loop over the groups, and return the bits that the body gives, each in its lane's place."""
        before, loop, after = b.block, b.append_basic_block(), b.append_basic_block()
        b.branch(loop)
        b.position_at_end(loop)
        first, so_far = b.phi(I64), b.phi(I64)
        found = body(_Group(lanes, b.gep(work, [b.mul(first, I64(rows))])))
        bits, following = b.or_(so_far, b.shl(found, first)), b.add(first, I64(width))
        for node, later in ((first, following), (so_far, bits)):
            node.add_incoming(I64(0), before)
            node.add_incoming(later, b.block)
        b.cbranch(b.icmp_signed("<", following, used), loop, after)
        b.position_at_end(after)
        return bits

    def fire(group: _Group) -> Any:
        def leaf(node: Expr) -> Vector:
            if node.op == "slot" and own_constants:
                return group[first_constant + node.value]
            if node.op == "slot":
                return lanes.broadcast(control, CONSTANTS + node.value)
            return group[COUNTS + system.index[node.value]]

        wanted = [ZERO, *sure, total(gaps), *doubtful, *chain(*conditions)]
        value = dict(zip(wanted, emit(wanted, lanes, leaf), strict=True))
        checks = [reduce(Vector.at_most, map(value.__getitem__, doubtful)) >= 0.0] if doubtful else []
        for row, (low, high) in enumerate(conditions, first_condition):
            checks.append(~((value[low] < group[row]) | (value[high] > group[row])))
        gap = value[total(gaps)] if gaps else None
        waiting = _fire(group, [value[rate] for rate in sure or [ZERO]], gap, checks, changes)
        if not gaps and not system.autonomous:
            group[EXCESS] = lanes.constant(-1.0)
        return waiting

    b.branch(each_round)
    b.position_at_end(each_round)
    for_each_group(_draw)
    waiting, scalar, end = b.and_(for_each_group(fire), in_use), Lanes(b, 1), b.append_basic_block()
    left = scalar.load(control, ROUNDS) - 1
    scalar.store(control, ROUNDS, left)
    b.cbranch(b.icmp_unsigned("==", b.or_(waiting, (left <= 0.0).mask()), I64(0)), each_round, end)
    b.position_at_end(end)
    b.ret(waiting)
    return Step(module.compile()[0], rows, module)


@dataclass(frozen=True, eq=False)
class _Group:
    lanes: Lanes
    address: Any

    def __getitem__(self, row: int) -> Vector:
        return self.lanes.load(self.address, row * self.lanes.width)

    def __setitem__(self, row: int, value: Vector) -> None:
        self.lanes.store(self.address, row * self.lanes.width, value)


def _draw(group: _Group) -> Any:
    for_time, state = elementary.xoshiro([group[GENERATOR + word].bits() for word in range(4)])
    for_choice, state = elementary.xoshiro(state)
    for word in range(4):
        group[GENERATOR + word] = state[word].floats()
    group[_PICK], group[_WAIT] = elementary.uniform(for_choice), elementary.log_normal(elementary.uniform(for_time))
    return I64(0)


def _fire(
    group: _Group, rates: list[Vector], gap: Vector | None, checks: list[Vector], changes: list[list[float]]
) -> Any:
    """Emit Gillespie's direct method, with no branch. The `gap` is a last channel, which only calls the driver."""
    running = list(accumulate(rates if gap is None else [*rates, gap]))
    whole = running[-1].apply("fabs")  # a total of -0.0 must still put the next event at +infinity
    sound = reduce(Vector.__and__, checks, whole < math.inf)
    group[EARLIER] = clock = group[CLOCK]
    group[CLOCK] = due = sound.select(clock - group[_WAIT] / whole, math.nan)

    # The flow that fires is the first whose running total exceeds the pick, so one with rate 0 never does. Working
    # back from the last flow, a row needs a selection only where its change differs from the next flow's.
    pick = group[_PICK] * whole
    reached = [pick < level for level in running[:-1]]
    for index, change in enumerate(changes if gap is None else [[*row, 0.0] for row in changes]):
        if any(change):
            step = group.lanes.constant(change[-1])
            for j in reversed(range(len(change) - 1)):
                if change[j] != change[j + 1]:
                    step = reached[j].select(change[j], step)
            group[COUNTS + len(changes) + index] = count = group[COUNTS + index]
            group[COUNTS + index] = count + step
    if gap is None:
        return (~(due <= group[OUTPUT])).mask()
    group[EXCESS] = pick - running[-2]
    return (~((due <= group[OUTPUT]) & reached[-1])).mask()

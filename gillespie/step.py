"""One model's Gillespie step as SIMD machine code, with a replicate in each lane.

The working array holds groups of lanes, and each group the rows named below. The generated function takes every
lane through one event, round after round, until some lane *stalls*: its next event falls after its next output time,
or a rate is bad. A stalled lane keeps its state, generator included, so it draws the very same event once the
driver has recorded the output. That is why output times, and a lane's neighbours, cannot change its path.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernel import elementary
from ..kernel.compiled import by_structure
from ..kernel.emit import emit
from ..kernel.native import Module
from ..kernel.optimise import Hoisted, hoist, tidy_rates
from ..kernel.vector import I64, Lanes, Vector
from ..model.expression import Expr
from ..model.scaling import jump_rates
from ..model.system import System

# Rows of a group. NEXT is when the event last drawn was due, or NaN for a bad rate. COUNTS begins the compartments,
# which the cumulative flows follow if they are asked for.
CLOCK, OUTPUT, NEXT, GENERATOR, COUNTS = 0, 1, 2, 3, 7
# The second array: the rounds left (which the function counts down), then the constants.
ROUNDS, CONSTANTS = 0, 1


@dataclass(frozen=True, eq=False)
class Step:
    """`f(work, control, lanes in use)` gives a bit for each stalled lane."""

    address: int
    hoisted: Hoisted
    module: Module


@by_structure
def compile_step(system: System, width: int, flows: bool) -> Step:
    hoisted = hoist(tidy_rates(jump_rates(system), system), system)
    changes = np.vstack([system.stoichiometry, np.eye(len(system.flows))]) if flows else system.stoichiometry
    module = Module()
    b, work, control, used = module.function()
    each_round, each_group, after_round, end = (b.append_basic_block() for _ in range(4))
    in_use = b.lshr(I64(-1), b.sub(I64(64), used))
    b.branch(each_round)

    b.position_at_end(each_round)
    b.branch(each_group)

    b.position_at_end(each_group)
    first, stalled_before = b.phi(I64), b.phi(I64)
    group = b.gep(work, [b.mul(first, I64(COUNTS + len(changes)))])
    stalls = _one_event(Lanes(b, width), group, control, system, hoisted, changes)
    stalled, following = b.or_(stalled_before, b.shl(stalls.mask(), first)), b.add(first, I64(width))
    for node, later in ((first, following), (stalled_before, stalled)):
        node.add_incoming(I64(0), each_round)
        node.add_incoming(later, b.block)
    b.cbranch(b.icmp_signed("<", following, used), each_group, after_round)

    b.position_at_end(after_round)
    scalar = Lanes(b, 1)
    left = scalar.load(control, ROUNDS) - 1
    scalar.store(control, ROUNDS, left)
    stalled = b.and_(stalled, in_use)
    b.cbranch(b.icmp_unsigned("==", b.or_(stalled, (left <= 0.0).mask()), I64(0)), each_round, end)

    b.position_at_end(end)
    b.ret(stalled)
    return Step(module.compile()[0], hoisted, module)


def _one_event(lanes: Lanes, group: Any, control: Any, system: System, hoisted: Hoisted, changes: Any) -> Vector:
    """Gillespie's direct method, with no branch. Gives the lanes that stalled."""

    def row(index: int) -> Vector:
        return lanes.load(group, index * lanes.width)

    def put(index: int, value: Vector) -> None:
        lanes.store(group, index * lanes.width, value)

    def leaf(node: Expr) -> Vector:
        if node.op == "slot":
            return lanes.broadcast(control, CONSTANTS + node.value)
        return row(COUNTS + system.index[node.value])

    generator = [row(GENERATOR + word).bits() for word in range(4)]
    for_time, advanced = elementary.xoshiro(generator)
    for_choice, advanced = elementary.xoshiro(advanced)
    wait = -elementary.log_normal(elementary.uniform(for_time))

    lowest, *others = emit(hoisted.exprs, lanes, leaf) or [lanes.constant(0.0)]
    running = [lowest]
    for rate in others:
        running.append(running[-1] + rate)
        lowest = lowest.at_most(rate)
    total = running[-1].apply("fabs")  # a total of -0.0 must still put the next event at +infinity

    clock = row(CLOCK)
    due = ((lowest >= 0.0) & (total < math.inf)).select(clock + wait / total, math.nan)
    fires = due <= row(OUTPUT)
    put(NEXT, due)
    put(CLOCK, fires.select(due, clock))
    for word in range(4):
        put(GENERATOR + word, fires.select(advanced[word].floats(), generator[word].floats()))

    # The flow that fires is the first whose running total exceeds the pick, so one with rate 0 never does. Working
    # back from the last flow, a row needs a selection only where its change differs from the next flow's.
    pick = elementary.uniform(for_choice) * total
    reached = [pick < level for level in running[:-1]]
    for index, change in enumerate(changes.tolist()):
        if any(change):
            step = lanes.constant(change[-1])
            for j in reversed(range(len(change) - 1)):
                if change[j] != change[j + 1]:
                    step = reached[j].select(change[j], step)
            put(COUNTS + index, row(COUNTS + index) + fires.select(step, 0.0))
    return ~fires

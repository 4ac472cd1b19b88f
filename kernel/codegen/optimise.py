"""Rewrites that make rates cheaper to evaluate on whole numbers of people.

Only a rate's outermost product is regrouped. Inside it every operation rounds as written, so that `1 - I / K` is
exactly 0 at I = K, and `I / N >= 0.1` turns where the user thinks it does.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.expressions.calculus import Bounds, enclosure
from ...model.expressions.evaluate import array_function, scalar_function
from ...model.expressions.expression import (
    ONE,
    SCALE,
    TIME,
    ZERO,
    Expr,
    choose,
    depending_on,
    fold,
    name,
    number,
    product,
    rebuild,
    walk,
)
from ...model.system import System
from ..job import Floats, Job

WINDOW_END = Expr("window_end")  # with TIME, the interval over which bounds hold
ROUND_OFF = 1e-12  # a rate this little below 0 is a difference that should have been 0


def moving_nodes(exprs: Iterable[Expr], system: System, in_window: bool = False) -> set[Expr]:
    """Find the nodes that can change during a run. A sum of compartments that every flow conserves cannot.

    With `in_window`, find only those that a flow can change. Time and events are then the caller's to follow.
    """
    assigned = set() if in_window else {name(target) for event in system.events for target in event.assign}
    counts = [name(c) for c in system.compartments]
    moving = {*counts, *(() if in_window else (TIME, WINDOW_END, *map(name, system.switches)))}
    changes: dict[Expr, dict[int, float]] = {count: {} for count in counts}  # of each plain sum, by flow
    for j, own in enumerate(system.net_changes):
        for c, amount in own.items():
            changes[counts[c]][j] = amount
    for count in assigned:
        changes.pop(count, None)
    for node in walk(exprs):
        if node.op == "add" and all(arg in changes for arg in node.args):
            net: dict[int, float] = {}
            for arg in node.args:
                for j, amount in changes[arg].items():
                    net[j] = net.get(j, 0.0) + amount
            changes[node] = {j: amount for j, amount in net.items() if amount}
            if changes[node]:
                moving.add(node)
        elif not moving.isdisjoint(node.args):
            moving.add(node)
    return moving


def _vanishes(expr: Expr, population: Expr) -> bool:
    """Say whether the expression is plainly 0 when nobody is in a sum of compartments."""
    members = {node for node in walk([population]) if node.op == "name"}

    def visit(node: Expr, zero: list[bool]) -> bool:
        if node.op in ("add", "mul"):
            return all(zero) if node.op == "add" else any(zero)
        return node in members

    return fold([expr], visit)[0]


def _regroup(rate: Expr, moving: set[Expr]) -> Expr:
    """Write a rate as one constant, times the factors that change, over the divisors that change."""
    above: list[Expr] = []
    below: list[Expr] = []
    constant = ONE
    pending = [rate]
    for _ in range(200):  # a shared factor is met once for each path to it, so deep products are left part done
        if not pending:
            break
        node = pending.pop()
        if node not in moving:
            constant = constant * node
        elif node.op == "mul":
            pending.extend(reversed(node.args))
        elif node.op == "div" and node.args[1] in moving:
            pending.append(node.args[0])
            below.append(node.args[1])
        elif node.op == "div" or (node.op == "share" and node.args[1] not in moving and _vanishes(*node.args)):
            pending.append(node.args[0])
            constant = constant / (node.args[1] if node.op == "div" else Expr("max", node.args[1], ONE))
        elif node.op == "share" and node.args[1] in above and _vanishes(*node.args):
            above.remove(node.args[1])
            pending.append(node.args[0])
        else:
            above.append(node)
    return product([constant, *above, *pending]) / product(below)


def assemble_rate(guard: Expr, body: Expr, forgiving: bool) -> Expr:
    """Return a rate that is 0 unless its guard holds, and that may forgive round-off below 0."""
    if forgiving:
        body = choose(Expr("le", number(-ROUND_OFF), body), Expr("max", body, ZERO), body)
    return choose(guard, body, ZERO)


def parts_of_rate(rate: Expr) -> tuple[Expr, Expr, bool]:
    """Undo `assemble_rate`."""
    guard, body = rate.args[:2] if rate.op == "if" and rate.args[2] is ZERO else (ONE, rate)
    forgiving = body.op == "if" and body is assemble_rate(ONE, body.args[2], True)
    return guard, body.args[2] if forgiving else body, forgiving


def tidy_rates(rates: Sequence[Expr], system: System) -> list[Expr]:
    """Regroup each rate under its guard, and forgive round-off below 0."""
    moving, with_counts = moving_nodes(rates, system), moving_nodes(rates, system, in_window=True)
    order = walk(rates)
    subtracting = depending_on(rates, (n for n in order if n.op == "neg" or (n.op == "num" and n.value < 0)))
    return [
        assemble_rate(guard, _regroup(body, with_counts), body in subtracting and body in moving)
        for guard, body, _ in map(parts_of_rate, rates)
    ]


def rate_bounds(rates: Sequence[Expr], system: System) -> list[Bounds]:
    """Return lower and upper bounds of tidy rates, from TIME to WINDOW_END."""
    timed = depending_on(rates, [TIME])
    parts = [(ONE, rate, False) if (own := parts_of_rate(rate))[0] in timed else own for rate in rates]
    pairs = enclosure([body for _, body, _ in parts], TIME, WINDOW_END, [SCALE, *map(name, system.compartments)])
    return [
        (assemble_rate(guard, low, forgiving), assemble_rate(guard, high, forgiving))
        for (guard, _, forgiving), (low, high) in zip(parts, pairs, strict=True)
    ]


@dataclass(frozen=True)
class Hoisted:
    """Expressions in which each part that holds still during a run is a numbered constant."""

    exprs: tuple[Expr, ...]
    constants: tuple[Expr, ...]

    def values(self, job: Job) -> Floats:
        system = job.model.system
        function = scalar_function(self.constants, system.variables, system.parameters)
        return np.array(function(system.t_start, job.initial.tolist(), system.values, job.scale), float)

    def rows(self, job: Job, states: Floats, parameters: Floats | None) -> Floats:
        """Return the constants of each replicate, from its variables and parameters. One row stands for all alike."""
        system = job.model.system
        if parameters is None and (not len(states) or (states == states[0]).all()):
            return self.values(replace(job, initial=states[0]) if len(states) else job)[None]
        function = array_function(self.constants, system.variables, system.parameters)
        found = function(system.t_start, states.T, system.values if parameters is None else parameters.T, job.scale).T
        return np.ascontiguousarray(found[:1] if (found == found[0]).all() else found)


def hoist(exprs: Sequence[Expr], system: System, in_window: bool = False) -> Hoisted:
    """Take out the constants, so that parameters and scale are arguments and changing them compiles nothing.

    With `in_window`, whatever no flow can change is a constant, even if time or an event changes it.
    """
    moving = moving_nodes(exprs, system, in_window)
    slots: dict[Expr, int] = {}

    def slot(node: Expr) -> Expr:
        return node if node in moving or node.op == "num" else Expr("slot", value=slots.setdefault(node, len(slots)))

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node not in moving:
            return node
        args = [new if old in moving else slot(old) for old, new in zip(node.args, args, strict=True)]
        if node.op == "share" and _vanishes(*node.args):
            return args[0] / Expr("atleast", args[1], ONE)  # a count that is not 0 is at least 1
        return rebuild(node, args)

    rewritten = [new if old in moving else slot(old) for old, new in zip(exprs, fold(exprs, visit), strict=True)]
    return Hoisted(tuple(rewritten), tuple(slots))

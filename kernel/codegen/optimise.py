"""Rewrites that make rates cheaper to evaluate on whole numbers of people.

Only a rate's outermost product is regrouped. Inside it every operation rounds as written, so that `1 - I / K` is
exactly 0 at I = K, and `I / N >= 0.1` turns where the user thinks it does.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.expressions.evaluate import scalar_function
from ...model.expressions.expression import ONE, TIME, ZERO, Expr, choose, fold, name, number, product, rebuild, walk
from ...model.system import System
from ..job import Floats, Job

WINDOW_END = Expr("window_end")  # with TIME, the interval over which bounds hold
ROUND_OFF = 1e-12  # a rate this little below 0 is a difference that should have been 0


def moving_nodes(exprs: Iterable[Expr], system: System) -> set[Expr]:
    """Find the nodes that can change during a run. A sum of compartments that every flow conserves cannot."""
    rows = {name(c): row for c, row in zip(system.compartments, system.stoichiometry, strict=True)}
    assigned = {name(target) for event in system.events for target in event.assign}
    moving = {TIME, WINDOW_END, *map(name, system.variables)}
    for node in walk(exprs):
        plain_sum = node.op == "add" and all(a in rows and a not in assigned for a in node.args)
        if not moving.isdisjoint(node.args) and (not plain_sum or np.any(sum(rows[a] for a in node.args))):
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


def tidy_rates(rates: Sequence[Expr], system: System) -> list[Expr]:
    """Regroup each rate under its guard, and forgive round-off below 0."""
    moving = moving_nodes(rates, system)
    tidied = []
    for rate in rates:
        guard, body = rate.args[:2] if rate.op == "if" and rate.args[2] is ZERO else (ONE, rate)
        subtracts = any(node.op == "neg" or (node.op == "num" and node.value < 0) for node in walk([body]))
        subtracts &= body in moving
        body = _regroup(body, moving)
        if subtracts:
            body = choose(Expr("le", number(-ROUND_OFF), body), Expr("max", body, ZERO), body)
        tidied.append(choose(guard, body, ZERO))
    return tidied


@dataclass(frozen=True)
class Hoisted:
    """Expressions in which each part that holds still during a run is a numbered constant."""

    exprs: tuple[Expr, ...]
    constants: tuple[Expr, ...]

    def values(self, job: Job) -> Floats:
        system = job.model.system
        function = scalar_function(self.constants, system.variables, system.parameters)
        return np.array(function(system.t_start, job.initial.tolist(), system.values, job.scale), float)


def hoist(exprs: Sequence[Expr], system: System) -> Hoisted:
    """Take out the constants, so that parameters and scale are arguments and changing them compiles nothing."""
    moving = moving_nodes(exprs, system)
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

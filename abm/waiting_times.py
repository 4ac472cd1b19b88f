"""Waiting times that are not exponential."""

import math

from ..kernel.codegen.optimise import moving_nodes
from ..model.expressions.expression import ONE, Expr, name
from ..model.parts import Transition, Wait
from ..model.system import System


def per_person_rate(system: System, flow: Transition) -> Expr | None:
    """Return c if the flow's rate is a constant c times the people in its source, and otherwise None."""
    if not isinstance(flow.law, Expr) or list(flow.source.values()) != [1]:
        return None
    moving, node, constant = moving_nodes([flow.law], system), flow.law, ONE
    while node.op in ("mul", "div", "share"):
        moves = [arg for arg in node.args if arg in moving]
        if len(moves) != 1 or (node.op != "mul" and node.args[1] in moving):
            return None
        for arg in node.args:
            if arg not in moving:
                constant = (
                    constant * arg
                    if node.op == "mul"
                    else constant / (Expr("max", arg, 1e-300 * ONE) if node.op == "share" else arg)
                )
        node = moves[0]
    return constant if node is name(*flow.source) else None


def unit_mean(wait: Wait) -> float:
    """Return the mean of the distribution's standard form, by which a draw is divided."""
    if wait.law == "weibull":
        return math.gamma(1 + 1 / wait.shape)
    return wait.shape if wait.law == "gamma" else math.exp(wait.shape**2 / 2) if wait.law == "lognormal" else 1.0

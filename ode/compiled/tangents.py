"""Directional derivatives of expressions, in the operations that compiled code has."""

import math
from collections.abc import Mapping, Sequence

from ...model.expressions.calculus import gradients
from ...model.expressions.expression import ONE, ZERO, Expr, choose, fold, name, number, rebuild, substitute

Direction = Mapping[Expr, Expr]  # how fast each leaf moves


def tangents(exprs: Sequence[Expr], directions: Sequence[Direction]) -> list[list[Expr]]:
    """Return, for each direction, the derivative of each expression along it.

    This is the forward mode of differentiation: the cost is that of the expressions, for each direction, and an entry
    of the Jacobian that is 0 costs nothing.
    """
    if not directions:
        return []
    distances = [f"\0distance {k}" for k in range(len(directions))]
    terms: dict[Expr, list[Expr]] = {}
    for distance, direction in zip(distances, directions, strict=True):
        for leaf, speed in direction.items():
            terms.setdefault(leaf, []).append(name(distance) * speed)
    moved = {leaf: Expr("add", leaf, *more) for leaf, more in terms.items()}
    slopes = gradients(substitute(exprs, moved), distances)
    flat = [slope.get(distance, ZERO) for distance in distances for slope in slopes]
    flat = substitute(flat, {there: leaf for leaf, there in moved.items()})
    return [flat[k * len(exprs) : (k + 1) * len(exprs)] for k in range(len(directions))]


def elementary(exprs: Sequence[Expr]) -> list[Expr]:
    """Write out the derivative of phi, and each share. The kernel's own share holds only for whole people."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "share":
            return choose(Expr("abs", args[0]) + Expr("abs", args[1]), Expr("div", *args), ZERO)
        return _phi_one(args[0]) if node.op == "phi" and node.value == 1 else rebuild(node, args)

    return fold(exprs, visit)


def _phi_one(z: Expr) -> Expr:
    """Return phi(1, z). Its closed form cancels below 1, where 17 terms of its series are good to 1e-16."""
    series = ZERO
    for k in reversed(range(17)):
        series = series * z + number((-1) ** k * (k + 1) / math.factorial(k + 3))
    return choose(Expr("lt", z, ONE), series, (z - 2 + (z + 2) * Expr("exp", -z)) / (z * z * z))

"""Expressions as SIMD instructions."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce

from ...model.expressions.expression import Expr, fold
from . import elementary, lookup
from .vector import Lanes, Vector

_SIGNS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}


def emit(exprs: Sequence[Expr], lanes: Lanes, leaf: Callable[[Expr], Vector]) -> list[Vector]:
    """Emit the value of each expression. `leaf` loads whatever has no arguments and is not a number."""

    def visit(node: Expr, args: list[Vector]) -> Vector:
        if node.op == "num":
            return lanes.constant(node.value)
        return _operation(node, args) if args else leaf(node)

    return fold(exprs, visit)


def _operation(node: Expr, args: list[Vector]) -> Vector:
    a, b = args[0], args[-1]
    match node.op:
        case "add" | "mul":
            result: Vector = reduce(getattr(operator, node.op), args)
            return result
        case "neg":
            return -a
        case "div":
            return a / b
        case "share":
            return (a.compare("==", 0.0) & b.compare("==", 0.0)).select(0.0, a / b)
        case "pow" if node.args[1].op == "num" and node.args[1].value in (2, 3, 4):
            return reduce(operator.mul, [a] * int(node.args[1].value))
        case "pow":
            return a.apply("pow", b)
        case "lt" | "le" | "eq" | "ne":
            return a.compare(_SIGNS[node.op], b).select(1.0, 0.0)
        case "if":
            return a.compare("!=", 0.0).select(args[1], b)
        case "min" | "max" | "atleast":
            either = a.at_most(b) if node.op == "min" else a.at_least(b)
            return either if node.op == "atleast" else b.compare("!=", b).select(b, either)
        case "table" | "table_min" | "table_max":
            return lookup.look_up(node.op, args)
        case "exp":
            return elementary.exp(a)
        case "log":
            return elementary.log(a)
        case "phi" if node.value == 0:
            return elementary.phi(a)
        case "sqrt" | "sin" | "cos" | "floor" | "abs":
            return a.apply("fabs" if node.op == "abs" else node.op)
    raise AssertionError(node.op)

"""Derivatives and interval bounds of expressions, as expressions.

They stay on the shared graph, and not in SymPy, so that a plain simulation never imports it and the cost grows only
with the size of the graph.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce

from .expression import COMPARISONS, ONE, TIME, ZERO, Expr, choose, fold, number, product, rebuild, total
from .time_table import table_slope

Bounds = tuple[Expr, Expr]
_INFINITY = number(math.inf)
_KEEP_SIGN = ("add", "mul", "div", "share", "min", "max", "pow", "sqrt", "exp", "phi", *COMPARISONS)


def gradients(exprs: Sequence[Expr], names: Iterable[str]) -> list[dict[str, Expr]]:
    """Return each expression's partial derivatives, except those that are plainly 0. A step has the derivative 0."""
    wanted = set(names)

    def visit(node: Expr, inner: list[dict[str, Expr]]) -> dict[str, Expr]:
        if node.op == "name" and node.value in wanted:
            return {node.value: ONE}
        if node.op in (*COMPARISONS, "floor"):
            return {}
        slopes: dict[str, dict[int, Expr]] = {}
        for i, gradient in enumerate(inner):
            for key, slope in gradient.items():
                slopes.setdefault(key, {})[i] = slope
        return {key: slope for key, by_arg in slopes.items() if (slope := _chain(node, by_arg)) is not ZERO}

    return fold(exprs, visit)


def _chain(node: Expr, slopes: dict[int, Expr]) -> Expr:
    """Return the derivative of a node, given the derivatives of its arguments by position."""
    args = node.args
    a, b = args[0], args[-1]
    da, db = slopes.get(0, ZERO), slopes.get(1, ZERO)
    match node.op:
        case "add":
            return total(slopes.values())
        case "mul":
            return total(product((*args[:i], slope, *args[i + 1 :])) for i, slope in slopes.items())
        case "neg":
            return -da
        case "div":
            return (da - node * db) / b
        case "share":
            return choose(b, (da - node * db) / b, ZERO)
        case "pow":
            lower = number(b.value - 1) if b.op == "num" else b - 1
            return da * choose(b, b * a**lower, ZERO) + db * choose(node, node * Expr("log", a), ZERO)
        case "if":
            return choose(a, db, slopes.get(2, ZERO))
        case "min":
            return choose(Expr("le", a, b), da, db)
        case "max":
            return choose(Expr("le", b, a), da, db)
        case "abs":
            return choose(Expr("lt", a, ZERO), -da, da)
        case "exp":
            return node * da
        case "log":
            return da / a
        case "sqrt":
            return da / (2 * node)
        case "sin":
            return Expr("cos", a) * da
        case "cos":
            return -Expr("sin", a) * da
        case "phi":
            return -Expr("phi", a, value=node.value + 1) * da
        case "table":
            return ZERO if da is ZERO else table_slope(b.value, a) * da
    raise AssertionError(node.op)


def enclosure(exprs: Sequence[Expr], lo: Expr, hi: Expr, not_negative: Iterable[Expr] = ()) -> list[Bounds]:
    """Return lower and upper bounds of each expression as t ranges over [lo, hi], by interval arithmetic.

    The bounds close in on the value as the interval shrinks. A bound may be infinite or NaN, which says nothing.
    Knowing which leaves are `not_negative` makes the bounds of products cheaper to evaluate.
    """
    signed = set(not_negative)

    def visit(node: Expr, args: list[Bounds]) -> Bounds:
        if node is TIME:
            return lo, hi
        steady = [low is high for low, high in args]
        if all(steady):
            same = rebuild(node, [low for low, _ in args])
            if (node.op == "num" and node.value >= 0) or (node.op in _KEEP_SIGN and signed.issuperset(same.args)):
                signed.add(same)
            return same, same
        others = [low for low, high in args if low is high]
        scaled = node.op == "mul" or (node.op in ("div", "share") and steady[1])
        if (node.op == "if" and steady[0]) or (scaled and len(others) == len(args) - 1 and signed.issuperset(others)):
            return rebuild(node, [low for low, _ in args]), rebuild(node, [high for _, high in args])
        return _bounds(node, args)

    return fold(exprs, visit)


def _hull(values: Iterable[Expr]) -> Bounds:
    distinct = list(dict.fromkeys(values))
    return reduce(lambda a, b: Expr("min", a, b), distinct), reduce(lambda a, b: Expr("max", a, b), distinct)


def _corners(op: str, a: Sequence[Expr], b: Sequence[Expr]) -> Bounds:
    return _hull(Expr(op, x, y) for x in a for y in b)


def _holds_zero(a: Bounds) -> Expr:
    return Expr("le", a[0], ZERO) * Expr("le", ZERO, a[1])


def _unless(pole: Expr, bounds: Bounds) -> Bounds:
    return choose(pole, -_INFINITY, bounds[0]), choose(pole, _INFINITY, bounds[1])


def _bounds(node: Expr, args: list[Bounds]) -> Bounds:
    op, a, b = node.op, args[0], args[-1]
    nearest_zero = Expr("min", Expr("max", ZERO, a[0]), a[1])
    match op:
        case "add" | "min" | "max" | "exp" | "log" | "sqrt" | "floor":  # rising in every argument
            return rebuild(node, [low for low, _ in args]), rebuild(node, [high for _, high in args])
        case "neg" | "phi":  # falling
            return rebuild(node, [a[1]]), rebuild(node, [a[0]])
        case "table":
            return Expr("table_min", *a, b[0]), Expr("table_max", *a, b[0])
        case "mul":
            return reduce(lambda x, y: _corners("mul", x, y), args)
        case "div" | "share":
            return _unless(ZERO if b[0] is b[1] else _holds_zero(b), _corners(op, a, b))
        case "pow":
            return _unless(_holds_zero(a) * Expr("lt", b[0], ZERO), _corners(op, (*a, nearest_zero), b))
        case "abs":
            return _hull(Expr("abs", x) for x in (*a, nearest_zero))
        case "lt" | "le":
            return Expr(op, a[1], b[0]), Expr(op, a[0], b[1])
        case "eq" | "ne":
            surely = Expr("le", a[1], b[0]) * Expr("le", b[1], a[0])
            maybe = Expr("le", a[0], b[1]) * Expr("le", b[0], a[1])
            return (surely, maybe) if op == "eq" else (1 - maybe, 1 - surely)
        case "if":
            either = _hull((*args[1], *b))
            some = Expr("ne", a[0], ZERO) + Expr("ne", a[1], ZERO)
            low, high = (choose(_holds_zero(a), choose(some, either[i], b[i]), args[1][i]) for i in (0, 1))
            return low, high
        case "sin" | "cos":

            def passes(angle: float) -> Expr:
                return Expr("lt", *(Expr("floor", (x - angle) / math.tau) for x in a))

            peak = math.pi / 2 if op == "sin" else 0.0
            low, high = _hull(Expr(op, x) for x in a)
            return choose(passes(peak + math.pi), -ONE, low), choose(passes(peak), ONE, high)
    raise AssertionError(op)

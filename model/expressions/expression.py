"""Expressions as shared, immutable graphs.

Equal expressions are one object, so a common subexpression is found, evaluated and compiled once, and a tuple of
expressions is a cheap cache key. Nothing here recurses: a long chain of derived values cannot overflow the stack.

    leaves       num (value: the float), name (value: the text), time, scale
    arithmetic   add, mul (any number of arguments), neg, div, pow
    share        a / b, but 0 where both are 0: a share of an empty population
    tests        lt, le, eq, ne, each giving 1 or 0; if (test, then, otherwise), where any test but 0 holds
    functions    exp, log, sqrt, sin, cos, abs, floor, and min, max of two
    phi          the integral of (1 - v) v^n exp(-z v) over [0, 1] (value: n), of which needle sharing is made
    tables       table, table_min, table_max, and the leaf table_data: see `time_table`
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

T = TypeVar("T")
COMPARISONS = ("lt", "le", "eq", "ne")
FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "abs", "floor")

_interned: weakref.WeakValueDictionary[tuple[Any, ...], Expr] = weakref.WeakValueDictionary()
_lock = threading.RLock()


class Expr:
    """One node of an expression. Its operators drop terms that are 0 and factors that are 1; `Expr(...)` does not."""

    __slots__ = ("__weakref__", "args", "depth", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any
    depth: int

    def __new__(cls, op: str, *args: Expr, value: Any = None) -> Expr:
        key = (op, value, *map(id, args))
        with _lock:
            node = _interned.get(key)
            if node is None:
                node = _interned[key] = super().__new__(cls)
                node.op, node.args, node.value = op, args, value
                node.depth = 1 + max((a.depth for a in args), default=0)
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        order = walk([self])
        index = {node: i for i, node in enumerate(order)}
        return _unflatten, ([(node.op, node.value, [index[a] for a in node.args]) for node in order],)

    def __repr__(self) -> str:
        if self.op in ("num", "name", "table_data"):
            return str(self.value)
        return f"{self.op}({', '.join(map(repr, self.args)) if self.depth < 9 else '...'})"

    def __add__(self, other: Expr | float) -> Expr:
        return total([self, _lift(other)])

    def __radd__(self, other: float) -> Expr:
        return total([_lift(other), self])

    def __sub__(self, other: Expr | float) -> Expr:
        return self + -_lift(other)

    def __rsub__(self, other: float) -> Expr:
        return other + -self

    def __mul__(self, other: Expr | float) -> Expr:
        return product([self, _lift(other)])

    def __rmul__(self, other: float) -> Expr:
        return product([_lift(other), self])

    def __truediv__(self, other: Expr | float) -> Expr:
        return self if self is ZERO or _lift(other) is ONE else Expr("div", self, _lift(other))

    def __rtruediv__(self, other: float) -> Expr:
        return _lift(other) / self

    def __pow__(self, other: Expr | float) -> Expr:
        power = _lift(other)
        return ONE if power is ZERO else self if power is ONE else Expr("pow", self, power)

    def __neg__(self) -> Expr:
        if self.op == "num":
            return number(-self.value)
        return self.args[0] if self.op == "neg" else Expr("neg", self)


def number(value: float) -> Expr:
    """Return the expression for a number."""
    return Expr("num", value=float(value) + 0.0)  # adding 0 turns -0.0, which equals 0.0 as a key, into it


def name(text: str) -> Expr:
    """Return the expression that reads a name."""
    return Expr("name", value=text)


ZERO, ONE, TIME, SCALE = number(0), number(1), Expr("time"), Expr("scale")


def _lift(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else number(value)


def _unflatten(rows: list[tuple[str, Any, list[int]]]) -> Expr:
    nodes: list[Expr] = []
    for op, value, args in rows:
        nodes.append(Expr(op, *(nodes[i] for i in args), value=value))
    return nodes[-1]


def total(terms: Iterable[Expr]) -> Expr:
    """Return the sum of the terms, leaving out those that are 0."""
    kept = [term for term in terms if term is not ZERO]
    return Expr("add", *kept) if len(kept) > 1 else kept[0] if kept else ZERO


def product(factors: Iterable[Expr]) -> Expr:
    """Return the product of the factors, leaving out those that are 1."""
    kept = [factor for factor in factors if factor is not ONE]
    if ZERO in kept:
        return ZERO
    return Expr("mul", *kept) if len(kept) > 1 else kept[0] if kept else ONE


def choose(test: Expr, then: Expr, otherwise: Expr) -> Expr:
    """Return the expression that equals `then` where `test` holds, and `otherwise` elsewhere."""
    if test.op == "num":
        return then if test.value else otherwise
    return then if then is otherwise else Expr("if", test, then, otherwise)


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """List every node under the roots once, with each node after its arguments."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return order


def fold(roots: Sequence[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """Compute `visit(node, results for its arguments)` from the leaves up, and give the result for each root."""
    done: dict[Expr, T] = {}
    for node in walk(roots):
        done[node] = visit(node, [done[arg] for arg in node.args])
    return [done[root] for root in roots]


def rebuild(node: Expr, args: Sequence[Expr]) -> Expr:
    """Return a node with the same operation and new arguments."""
    return Expr(node.op, *args, value=node.value) if args else node


def substitute(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """Return the roots with each node in `replacements` replaced."""
    return fold(roots, lambda node, args: replacements.get(node) or rebuild(node, args))


def names_in(*roots: Expr) -> set[str]:
    """Return the names that the expressions read."""
    return {node.value for node in walk(roots) if node.op == "name"}


def depending_on(roots: Iterable[Expr], leaves: Iterable[Expr]) -> set[Expr]:
    """Return the given leaves and every node whose value depends on one of those leaves."""
    found = set(leaves)
    for node in walk(roots):
        if not found.isdisjoint(node.args):
            found.add(node)
    return found

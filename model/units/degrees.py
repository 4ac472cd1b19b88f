"""Linear equations for the degrees of a model's constants.

A *degree* is the power of people in a unit. Counts have degree 1, the terms of a sum have equal degrees, degrees add in
a product, and the argument of a function such as exp has degree 0. The degree of each constant is an unknown, so the
degree of any expression is a linear form in those unknowns.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from ..expressions.evaluate import constant
from ..expressions.expression import COMPARISONS, ONE, TIME, ZERO, Expr, names_in, walk
from ..expressions.terms import factors_of
from ..parts import SUMMARIES
from ..strata.layout import split_name

DIGITS = 9  # to which degrees are told apart, since an exponent such as 0.8 is not exact
_PRODUCTS = ("mul", "neg", "div", "share", "sqrt")
_SAME_UNIT = ("add", "abs", "min", "max", "floor", "peak", "final", "integral")  # as that of the arguments
_OF_PURE_NUMBERS = ("exp", "log", "sin", "cos", "phi")


@dataclass(frozen=True, eq=False)
class Constant:
    """Something of unknown degree: a parameter with all its strata, a table, or a number in one place."""

    label: str
    values: tuple[float, ...]
    is_number: bool = False  # whether it is written as a number, with no name
    is_term: bool = False  # whether that number is a term of a sum, and not a factor

    @property
    def size(self) -> float:
        """Its largest value. A constant that is 0 tells nothing, and is given the size 1."""
        return max((abs(value) for value in self.values if math.isfinite(value)), default=0.0) or 1.0


Form = Mapping[Constant | None, float]  # the coefficient of each unknown. That of None is the constant term
PURE: Form = {}
COUNT: Form = {None: 1.0}


def combine(parts: Iterable[tuple[Form, float]]) -> Form:
    """Return the sum of some forms, each multiplied by its weight."""
    result: dict[Constant | None, float] = {}
    for form, weight in parts:
        for unknown, coefficient in form.items():
            result[unknown] = result.get(unknown, 0.0) + weight * coefficient
    return {unknown: coefficient for unknown, coefficient in result.items() if abs(coefficient) > 10**-DIGITS}


def unknowns_in(form: Form) -> list[Constant]:
    return [unknown for unknown in form if unknown is not None]


class LinearSystem:
    """Equations in reduced row echelon form. Each *solved* unknown is a form in the *free* ones, which are taken as 0.

    An equation is solved for its unknown of the highest `priority`, so the order of the equations does not matter.
    """

    def __init__(self, priority: Callable[[Constant], tuple[float, str]]) -> None:
        self._priority = priority
        self.solved: dict[Constant, Form] = {}
        self._users: dict[Constant, dict[Constant, None]] = defaultdict(dict)  # the rows that may read each free one

    def reduced(self, form: Form) -> Form:
        """Write a form in terms of the free unknowns."""
        return combine((self.row(unknown) if unknown else COUNT, weight) for unknown, weight in form.items())

    def row(self, unknown: Constant) -> Form:
        return self.solved.get(unknown, {unknown: 1.0})

    def degree(self, form: Form) -> float:
        return round(self.reduced(form).get(None, 0.0), DIGITS)

    def equate(self, left: Form, right: Form) -> bool:
        """Add an equation. If it contradicts the earlier ones, leave it out and return False."""
        if left == right:
            return True
        difference = self.reduced(combine([(left, 1), (right, -1)]))
        if not unknowns_in(difference):
            return not difference
        self._solve_for(max(unknowns_in(difference), key=self._priority), difference)
        return True

    def exchange(self, solved: Constant, free: Constant) -> None:
        """Make a solved unknown free, and so 0, and solve its equation for an unknown that was free."""
        self._solve_for(free, combine([(self.solved.pop(solved), 1), ({solved: 1.0}, -1)]))

    def moved_by(self, free: Constant) -> dict[Constant, float]:
        """Return how much each unknown changes when a free one rises by 1."""
        rows = ((unknown, self.solved.get(unknown, PURE)) for unknown in self._users[free])
        return {free: 1.0} | {unknown: row[free] for unknown, row in rows if free in row}

    def _solve_for(self, pivot: Constant, zero: Form) -> None:
        self.solved[pivot] = {pivot: 1.0}
        for unknown in self.moved_by(pivot):
            row = self.solved[unknown]
            self.solved[unknown] = combine([(row, 1), (zero, -row[pivot] / zero[pivot])])
            for free in unknowns_in(self.solved[unknown]):
                self._users[free][unknown] = None
        del self._users[pivot]


def is_product(node: Expr) -> bool:
    return node.op in _PRODUCTS or (node.op == "pow" and node.args[1].op == "num")


class Degrees:
    """The degree of each expression that has been read, and the equations that those expressions imply.

    `values` has the constants by name, and every other name is a count. What an `earlier` set has read is not read
    again, and is left as it is.
    """

    def __init__(self, values: Mapping[str, Sequence[float]], earlier: "Degrees | None" = None) -> None:
        self._values = values
        self._earlier = earlier
        self.equations = LinearSystem(self._priority)
        self._by_key: dict[Hashable, Constant] = {}
        self.unknowns: dict[Constant, None] = {}  # those that the earlier set does not have, in order
        self.forms: dict[Expr, Form] = {}
        self._counted: set[Expr] = set()
        self.conflicts: list[tuple[Expr, Expr]] = []  # each node and argument whose equation had to be left out
        self.saturations: Collection[Expr] = ()  # sums such as 1 + I, which may stand for 1 + I / K with K = 1

    def _priority(self, unknown: Constant) -> tuple[float, str]:
        """Solve for a constant that is far from 1 in size, since it is the most likely to have people in its unit."""
        if self._earlier and unknown in self._earlier.unknowns:
            return -1.0, unknown.label
        return abs(math.log(unknown.size)), unknown.label

    def reads_counts(self, node: Expr) -> bool:
        """Say whether a node that has been read depends on a count, other than through a test."""
        if node in self._counted or (self._earlier and node in self._earlier._counted):
            return True
        is_inner_product = is_product(node) and not self.has_read(node)
        return is_inner_product and any(map(self.reads_counts, factors_of(node)))

    def has_read(self, node: Expr) -> bool:
        return node in self.forms or bool(self._earlier and node in self._earlier.forms)

    def form(self, node: Expr) -> Form:
        """Return the degree of a node that has been read."""
        if node in self.forms or not self._earlier:
            return self.forms[node]
        return self._earlier.equations.reduced(self._earlier.forms[node])

    def read(self, expr: Expr) -> Form:
        """Add the equations within an expression, and return its degree."""
        if expr.op == "num":
            return self._term(expr, expr)
        waiting = [expr]
        while waiting:
            node = waiting[-1]
            if self.has_read(node):
                waiting.pop()
                continue
            factors = factors_of(node) if is_product(node) else None
            parts = _parts(node) if factors is None else factors
            unread = [part for part in parts if part.op != "num" and not self.has_read(part)]
            if unread:
                waiting += unread
                continue
            self.forms[node] = self._other(node) if factors is None else self._product(node, factors)
            if node.op not in (*COMPARISONS, "peak_time"):
                sized = node.args[1:] if node.op == "if" else parts
                if any(map(self.reads_counts, sized)):
                    self._counted.add(node)
        return self.form(expr)

    def value(self, expr: Expr) -> float | None:
        """Return the value of an expression of constants that are the same in all strata, and None for any other."""
        values = {name: self._values.get(split_name(name)[0], ()) for name in names_in(expr)}
        if any(node is TIME or node.op in SUMMARIES for node in walk([expr])) or any(
            len(set(members)) != 1 for members in values.values()
        ):
            return None
        value = constant(expr, {name: members[0] for name, members in values.items()})
        return value if math.isfinite(value) else None

    def _unknown(self, key: Hashable, make: Callable[[], Constant]) -> Form:
        if self._earlier and key in self._earlier._by_key:
            return self._earlier.equations.row(self._earlier._by_key[key])
        if key not in self._by_key:
            self._by_key[key] = make()
            self.unknowns[self._by_key[key]] = None
        return {self._by_key[key]: 1.0}

    def _number(self, place: Expr, number: Expr, is_term: bool) -> Form:
        return self._unknown((place, number), lambda: Constant(f"{number.value:g}", (number.value,), True, is_term))

    def _term(self, place: Expr, term: Expr) -> Form:
        return self._number(place, term, True) if term.op == "num" else self.form(term)

    def _product(self, node: Expr, factors: Mapping[Expr, float]) -> Form:
        parts = []
        for factor, power in factors.items():
            if factor.op != "num":
                parts.append((self.form(factor), power))
            elif abs(factor.value) != 1:
                parts.append((self._number(node, factor, False), power))
        return combine(parts)

    def _other(self, node: Expr) -> Form:
        if node.op == "name":
            family = split_name(node.value)[0]
            if family in self._values:
                return self._unknown(family, lambda: Constant(f'"{family}"', tuple(self._values[family])))
            self._counted.add(node)
            return COUNT
        if node.op == "table":
            table = node.args[1]
            return self._unknown(table, lambda: Constant("a table", tuple(table.value.values.tolist())))
        if node.op in _SAME_UNIT:
            return self._like_terms(node, node.args)
        if node.op == "if":
            return self._like_terms(node, node.args[1:])
        if node.op in COMPARISONS:
            self._like_terms(node, node.args)
        elif node.op == "pow":
            return self._power(node)
        elif node.op in _OF_PURE_NUMBERS:
            self._require_pure(node, node.args[0])
        return PURE

    def _power(self, node: Expr) -> Form:
        base, exponent = node.args
        self._require_pure(node, exponent)
        power = self.value(exponent)
        if power is None or base.op == "num":
            self._require_pure(node, base)
            return PURE
        return combine([(self.form(base), power)])

    def _require_pure(self, node: Expr, arg: Expr) -> None:
        if arg.op != "num" and not self.equations.equate(self.form(arg), PURE):
            self.conflicts.append((node, arg))

    def _like_terms(self, node: Expr, args: Sequence[Expr]) -> Form:
        """Equate the degrees of some terms. If they cannot be equal, a term that reads counts decides."""
        terms = [arg for arg in args if arg is not ZERO]
        if not terms:
            return PURE
        first = next(filter(self.reads_counts, terms), terms[0])
        degree = self._term(node, first)
        for term in terms:
            if term is ONE and node in self.saturations:
                continue
            if not self.equations.equate(self._term(node, term), degree):
                self.conflicts.append((node, term))
        if node in self.saturations:
            unwritten = self._unknown(node, lambda: Constant("the 1 that is added to a count", (1.0,)))
            degree = combine([(degree, 1), (unwritten, -1)])
            self.equations.equate(self._term(node, ONE), degree)
        return degree


def _parts(node: Expr) -> Sequence[Expr]:
    return () if node.op == "table" else node.args

"""An expression as a sum of terms, each a constant times a product of things that change."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce

from ..errors import ModelError
from .evaluate import constant
from .expression import ONE, TIME, Expr, fold, number, product, total, walk

Powers = frozenset[tuple[Expr, float]]  # a product of expressions, each with its power
Polynomial = Mapping[Powers, float]  # a sum of such products, each with its coefficient
_MOST_TERMS = 20_000
_ONE: Polynomial = {frozenset(): 1.0}


@dataclass(frozen=True, eq=False)
class Term:
    """One term of a sum: a constant coefficient times factors that change during a run."""

    coefficient: Polynomial  # in the parameters, with its sign
    written: Expr  # the same, as it was written
    factors: Powers  # all that changes during a run

    @property
    def expr(self) -> Expr:
        """The term as an expression."""
        return with_factors(self.written, self.factors)


def factors_of(node: Expr) -> dict[Expr, float]:
    """Write a node as a product of powers of nodes that are not themselves products."""
    found: dict[Expr, float] = {}
    waiting = [(node, 1.0)]
    while waiting:
        part, power = waiting.pop()
        if part.op in ("mul", "neg"):
            waiting += [(arg, power) for arg in part.args]
        elif part.op in ("div", "share"):
            waiting += [(part.args[0], power), (part.args[1], -power)]
        elif part.op == "sqrt" or (part.op == "pow" and part.args[1].op == "num"):
            waiting.append((part.args[0], power * (0.5 if part.op == "sqrt" else part.args[1].value)))
        else:
            found[part] = found.get(part, 0.0) + power
    return {part: power for part, power in found.items() if power}


def summands(expr: Expr) -> tuple[Expr, ...]:
    """Return the parts of a sum, without multiplying out. Any other expression is its own only part."""
    return expr.args if expr.op == "add" else (expr,)


def add(polynomials: Iterable[Polynomial]) -> Polynomial:
    """Add polynomials, and drop the terms that cancel to within rounding error."""
    sums: dict[Powers, list[float]] = {}
    for polynomial in polynomials:
        for atom, weight in polynomial.items():
            sums.setdefault(atom, []).append(weight)
    return {atom: sum(parts) for atom, parts in sums.items() if abs(sum(parts)) > 1e-12 * max(map(abs, parts))}


def negative(polynomial: Polynomial) -> Polynomial:
    """Return a polynomial with every sign reversed."""
    return {atom: -weight for atom, weight in polynomial.items()}


def _times(a: Powers, b: Powers) -> Powers:
    powers = dict(a)
    for node, power in b:
        powers[node] = powers.get(node, 0.0) + power
    return frozenset((node, power) for node, power in powers.items() if power)


def _signed(expr: Expr) -> tuple[bool, Expr]:
    """Take a minus sign off an expression, and say whether it had one."""
    minus = expr.op == "neg" or (expr.op == "num" and expr.value < 0)
    return minus, -expr if minus else expr


def _product(a: Expr, b: Expr) -> Expr:
    (first, a), (second, b) = _signed(a), _signed(b)
    if a.op == b.op == "num":
        whole = number(a.value * b.value)
    elif b.op == "div" and b.args[0] is ONE:
        whole = a / b.args[1]
    else:
        whole = product(part for x in (a, b) for part in (x.args if x.op == "mul" else [x]))
    return -whole if first != second else whole


def _multiply(a: Term, b: Term) -> Term:
    pairs = ({_times(x, y): u * v} for x, u in a.coefficient.items() for y, v in b.coefficient.items())
    return Term(add(pairs), _product(a.written, b.written), _times(a.factors, b.factors))


def with_factors(coefficient: Expr, factors: Powers) -> Expr:
    """Write a coefficient times its factors as a person would, with the divisors last."""
    minus, coefficient = _signed(coefficient)
    above, below = (coefficient.args[0], [coefficient.args[1]]) if coefficient.op == "div" else (coefficient, [])
    ordered = sorted(factors, key=lambda factor: (factor[0].depth, repr(factor[0])))
    whole = reduce(_product, (node**power for node, power in ordered if power > 0), above)
    for divisor in [*below, *(node**-power for node, power in ordered if power < 0)]:
        whole = whole / divisor
    return -whole if minus else whole


def as_expr(polynomial: Polynomial) -> Expr:
    """Convert a polynomial to an expression."""
    ordered = sorted(polynomial.items(), key=lambda item: item[1] < 0)
    return total(with_factors(number(float(f"{weight:.15g}")), atom) for atom, weight in ordered)


class Expander:
    """A tool that multiplies expressions out. The names in `values` are constant; all others change during a run.

    A difference of things that change, such as `1 - S / K`, stays one factor until `open` is asked to multiply it out.
    """

    def __init__(self, values: Mapping[str, float]) -> None:
        self.values = values
        self._first_seen: dict[Hashable, Expr] = {}

    def terms(self, expr: Expr) -> list[Term]:
        """Return the terms of a sum."""
        found, waiting = list[Term](), [(expr, Term(_ONE, ONE, frozenset()))]
        while waiting:
            node, sign = waiting.pop()
            if node.op == "neg":
                waiting.append((node.args[0], _multiply(sign, _number(-1))))
            elif node.op == "add" and self._changes(node):
                waiting += [(arg, sign) for arg in reversed(node.args)]
            else:
                found += [_multiply(sign, term) for term in fold([node], self._expand)[0]]
        return [term for term in found if term.coefficient]

    def open(self, term: Term) -> list[Term]:
        """Multiply out the differences in a term."""
        closed = frozenset(factor for factor in term.factors if factor[0].op == "add" and factor[1] == 1)
        found = [Term(term.coefficient, term.written, term.factors - closed)]
        for node, _ in sorted(closed, key=repr):
            found = [_multiply(a, b) for a in found for b in self.terms(node)]
        return found

    def value(self, polynomial: Polynomial) -> float:
        """Evaluate a polynomial at the model's values."""
        return constant(as_expr(polynomial), self.values)

    def sign(self, polynomial: Polynomial) -> float:
        """Return a polynomial's sign. If the polynomial is 0 at the model's values, use small parameter values."""
        value = self.value(polynomial)
        if not value or math.isnan(value):
            value = constant(as_expr(polynomial), dict.fromkeys(self.values, 0.1))
        return math.copysign(1.0, value)

    def _changes(self, expr: Expr) -> bool:
        return any(node is TIME or (node.op == "name" and node.value not in self.values) for node in walk([expr]))

    def _same(self, node: Expr) -> Expr:
        """Return one spelling for sums and products that differ only in their order."""

        def key(part: Expr, args: list[Hashable]) -> Hashable:
            unordered = part.op in ("add", "mul")
            inner = frozenset((arg, args.count(arg)) for arg in args) if unordered else tuple(args)
            return "div" if part.op == "share" else part.op, part.value, inner

        return self._first_seen.setdefault(fold([node], key)[0], node)

    def _whole(self, node: Expr, power: float = 1.0) -> Term:
        powers = frozenset([(self._same(node), power)])
        if self._changes(node):
            return Term(_ONE, ONE, powers)
        return Term({powers: 1.0}, node**power if power > 0 else 1 / node**-power, frozenset())

    def _expand(self, node: Expr, args: list[list[Term]]) -> list[Term]:
        if node.op == "num":
            return [_number(node.value)]
        if node.op == "neg":
            return [_multiply(_number(-1), term) for term in args[0]]
        if node.op == "add":
            terms = [term for arg in args for term in arg]
            if not any(term.factors for term in terms):
                return [Term(add(term.coefficient for term in terms), node, frozenset())]
            if all(self.sign(term.coefficient) > 0 for term in terms if term.coefficient):
                return terms
        elif node.op in ("mul", "div", "share"):
            parts = args if node.op == "mul" else [args[0], [self._power(node.args[1], args[1], -1)]]
            if math.prod(map(len, parts)) > _MOST_TERMS:
                raise ModelError(f"multiplied out, it has over {_MOST_TERMS:,} terms. Write it as flows.")
            return reduce(lambda left, right: [_multiply(a, b) for a in left for b in right], parts)
        elif node.op == "pow" and node.args[1].op == "num" and node.args[1].value % 1 == 0:
            return [self._power(node.args[0], args[0], node.args[1].value)]
        return [self._whole(node)]

    def _power(self, node: Expr, terms: list[Term], power: float) -> Term:
        if len(terms) != 1 or len(terms[0].coefficient) != 1:
            return self._whole(node, power)
        ((atom, weight),), written = terms[0].coefficient.items(), terms[0].written
        coefficient, factors = (frozenset((x, power * p) for x, p in part) for part in (atom, terms[0].factors))
        minus, size = _signed(written)
        shown = ONE if size is ONE else size**power if power > 0 else 1 / size**-power
        return Term({coefficient: weight**power}, -shown if minus and power % 2 else shown, factors)


class FormExpander(Expander):
    """An expander that reads signs from the form alone, so that its results are the same at all parameter values."""

    def __init__(self, constants: Collection[str]) -> None:
        super().__init__(dict.fromkeys(constants, math.nan))

    def sign(self, polynomial: Polynomial) -> float:
        """Take each constant to be positive, and a share such as `k - p * k` to have the sign of the whole, `k`."""
        wholes = (weight for atom, weight in polynomial.items() if not any(other < atom for other in polynomial))
        return math.copysign(1.0, sum(wholes))


def _number(value: float) -> Term:
    return Term({frozenset(): value} if value else {}, number(value), frozenset())

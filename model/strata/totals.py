"""What the bare name of a family means outside any stratum: in results, outcomes and the conditions of events.

Counts and flows are added up. A ratio of counts, such as I / N, is the ratio of their totals, and stays so when it is
multiplied by a number or taken from 1. Anything else, such as a rate for each person, has no total, since adding it up
would give a number with no meaning.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from ..expressions.expression import ZERO, Expr, fold, name, rebuild, total, walk
from ..expressions.terms import factors_of, signed_terms
from .families import Families
from .family_units import FamilyUnits
from .layout import PRIME, Stratum, split_name

# Whose people an expression counts. Those of other strata, as in sum(I) or mix(C, I), would be counted many times.
_People = Literal["own", "others", "none"]
_ADDED = "the sum over the strata, as for a count"


@dataclass(frozen=True)
class Total:
    """How the strata of a value are combined."""

    over: Callable[[Sequence[Stratum]], Expr]
    method: str = _ADDED
    guess: str = ""  # what to tell the user, if another total is possible


def totals(families: Families, units: FamilyUnits, derived_in_order: Sequence[str]) -> dict[str, Total]:
    """Return the total of each family that has one. A derived value must come after those that it uses."""
    finder = _TotalFinder(families, units)
    for family in families.of("compartments"):
        if families.dimensions[family]:
            finder.totals[family] = finder.added_up(name(family))
    for family in derived_in_order:
        finder.add(family)
    return finder.totals


class _TotalFinder:
    """Finds the totals of derived values, each after those that it uses."""

    def __init__(self, families: Families, units: FamilyUnits) -> None:
        self._families = families
        self._units = units
        self._people: dict[str, _People] = dict.fromkeys(families.of("compartments"), "own")
        self.totals: dict[str, Total] = {}

    def add(self, family: str) -> None:
        expr = self._families.written.get(family)
        if expr is None:
            return
        self._people[family] = self._whose_people(expr)
        self._units.without_strata(name(family))  # in this order, a long chain of values needs no deep recursion
        dimensions = set(self._families.dimensions[family])
        if not dimensions or any(d.endswith(PRIME) for d in dimensions) or self._dimensions(expr) != dimensions:
            return
        if self._people[family] == "own" and self._is_sum_of_counts(expr):
            self.totals[family] = self.added_up(name(family))
            return
        unit = self._units.unit(expr)
        if unit is None:
            return
        if unit.degree == 1 and self._people[family] != "others":
            result: Total | None = self.added_up(name(family))
        else:
            result = self._share(expr, dimensions) if unit.degree == 0 else None
        if result is None:
            return
        doubt = result.guess or ("" if self._is_part(expr) else unit.doubt)
        if not doubt and result.method == _ADDED and self._may_be_a_share(expr):
            doubt = "its divisor may be the size of each stratum"
        guess = (
            f'The total of "{family}" is taken to be {result.method}, though {doubt}. For another total, write it '
            "out, as in sum(I) / sum(N) or sum(I / N)."
        )
        self.totals[family] = Total(result.over, result.method, guess if doubt else "")

    def added_up(self, expr: Expr) -> Total:
        array = self._families.broadcast(expr)
        return Total(lambda strata: total(map(array, strata)))

    def _dimensions(self, expr: Expr) -> set[str]:
        return set(self._families.broadcast(expr).dimensions)

    def _degree(self, expr: Expr) -> float | None:
        unit = self._units.unit(expr)
        return unit.degree if unit else None

    def _is_sum_of_counts(self, expr: Expr) -> bool:
        """Recognise N = S + I + R, which needs no analysis of units."""
        compartments = self._families.of("compartments")
        terms = expr.args if expr.op == "add" else (expr,)
        return all(term.op == "name" and split_name(term.value)[0] in compartments for term in terms)

    def _may_be_a_share(self, expr: Expr) -> bool:
        """Recognise one count over a constant that has strata, as in I / thousands, and that is no duration."""
        for term in signed_terms(expr):
            powers = factors_of(term)
            counts = [factor for factor in powers if self._whose_people(factor) != "none"]
            divisors = [factor for factor, power in powers.items() if power < 0 and self._dimensions(factor)]
            if len(counts) == 1 and powers[counts[0]] == 1 and divisors and not self._units.is_duration(divisors[0]):
                return True
        return False

    def _is_part(self, expr: Expr) -> bool:
        """Recognise I / N where N is everyone. The strata add up, whether it is read as a share or as a count."""
        factors = factors_of(self._units.without_strata(expr) or expr)
        divisors = [factor for factor, power in factors.items() if power < 0]
        return any(map(self._units.is_everyone, divisors)) and not any(map(self._dimensions, divisors))

    def _share(self, expr: Expr, dimensions: set[str]) -> Total | None:
        """Return the total of a value of degree 0: a ratio of counts, or a linear function of such ratios."""
        if not self._dimensions(expr):
            constant = self._families.broadcast(expr)({})
            return Total(lambda _: constant, "")
        if self._dimensions(expr) != dimensions:
            return None
        if expr.op == "name":
            family, index = split_name(expr.value)
            inner = self.totals.get(family)
            return Total(inner.over, inner.method) if inner and not index and self._degree(expr) == 0 else None
        if expr.op == "div" and self._degree(expr.args[0]) == 1 and self._degree(expr) == 0:
            return self._ratio(expr, dimensions)
        stratified = [arg for arg in expr.args if self._dimensions(arg)]
        is_multiple = len(stratified) == 1 and (
            expr.op == "mul" or (expr.op == "div" and stratified[0] is expr.args[0])
        )
        if not is_multiple and expr.op not in ("add", "neg"):
            return None
        parts = [part for part in (self._share(arg, dimensions) for arg in expr.args) if part]
        if len(parts) < len(expr.args):
            return None
        return Total(
            lambda strata: rebuild(expr, [part.over(strata) for part in parts]),
            next(part.method for part in parts if part.method),
            next((part.guess for part in parts if part.guess), ""),
        )

    def _ratio(self, expr: Expr, dimensions: set[str]) -> Total | None:
        above, below = expr.args
        if self._dimensions(above) != dimensions or self._whose_people(above) == "others":
            return None
        numerator = self.added_up(above)
        if self._dimensions(below) == dimensions and self._whose_people(below) != "others":
            denominator = self.added_up(below)
            doubt = "its multiplier may be a weight for each stratum" if self._has_weights(above) else ""
            return Total(
                lambda strata: numerator.over(strata) / denominator.over(strata),
                "a ratio of two sums, as for a share",
                doubt,
            )
        if self._dimensions(below):
            return None
        added = self.added_up(expr)
        count = len(list(self._families.strata.each(tuple(dimensions))))
        if count > 1 and any(self._units.is_everyone(count * factor) for factor in factors_of(below)):
            doubt = "nothing but its value shows that its divisor is the size of each stratum"
            return Total(lambda strata: added.over(strata) / len(strata), "the mean over the strata", doubt)
        if not any(self._dimensions(factor) and self._whose_people(factor) == "own" for factor in factors_of(above)):
            return Total(
                added.over, added.method, "it differs by stratum only through a constant, and may have no total"
            )
        is_everyone = self._whose_people(below) != "none" or any(
            map(self._units.is_everyone, (below, *factors_of(below)))
        )
        is_over_strata = any(node.op == "sum" for node in walk([below]))
        if not is_everyone and not is_over_strata:
            return Total(added.over, added.method, "its divisor may be the size of each stratum")
        return added  # each stratum's part of one whole, as in I / sum(N)

    def _has_weights(self, numerator: Expr) -> bool:
        """Recognise the w in w * I / N, if it has strata. For a standardised prevalence, the strata should be added."""
        powers = factors_of(numerator)
        factors = [factor for factor, power in powers.items() if power > 0]
        stratified = [factor for factor in factors if self._dimensions(factor)]
        has_constant = len(factors) > 1 and any(self._whose_people(factor) == "none" for factor in stratified)
        is_over_everyone = any(power < 0 and self._whose_people(f) == "others" for f, power in powers.items())
        return has_constant or (is_over_everyone and len(stratified) > 1)  # the second is the N / sum(N) of a stratum

    def _whose_people(self, expr: Expr) -> _People:
        def visit(node: Expr, args: list[_People]) -> _People:
            if node.op == "name":
                return self._people.get(split_name(node.value)[0], "none")
            if node.op == "if":
                args = args[1:]
            if node.op in ("lt", "le", "eq", "ne", "proportionate", "assortative") or set(args) <= {"none"}:
                return "none"
            if node.op in ("mix", "partner") or (node.op == "sum" and not self._dimensions(node)):
                return "others"
            if node.op == "div":
                return args[0]
            if node.op == "mul":
                return "own" if "own" in args else "others"
            if node.op == "add":
                dimensions = self._dimensions(node)
                if any(self._dimensions(term) != dimensions for term in node.args if term is not ZERO):
                    return "others"
            return "others" if "others" in args else "own"

        return fold([expr], visit)[0]

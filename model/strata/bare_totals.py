"""Places where the count of one stratum, such as a bare `N`, may be meant as that of everyone."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from ..errors import ModelError
from ..expressions.expression import ZERO, Expr, names_in, product, substitute, walk
from ..expressions.parser import parse
from ..expressions.printing import written
from ..expressions.terms import factors_of, sizes_and_signs
from ..reading import Reading
from ..validation.error_list import AlreadyReportedError
from ..validation.initial_values import INITIAL
from .broadcast import FUNCTIONS
from .expansion import events_in_force
from .families import Families
from .family_units import FamilyUnits
from .layout import member_name, split_name


def bare_total_readings(definition: Mapping[str, Any], families: Families, units: FamilyUnits) -> list[Reading]:
    """List them for a definition that has no errors, as its author wrote it."""
    finder = _BareTotals(families, units)
    texts: list[str] = []
    for place, expr in _counts(definition, families):
        with suppress(ModelError, AlreadyReportedError):
            texts += finder.in_divisors(place, expr, is_count=True)
    for family in families.of("derived"):
        if family in families.written:
            texts += finder.in_divisors(family, families.written[family], is_count=False)
    for key, source in definition.get("equations", {}).items():
        if isinstance(source, str):
            texts += finder.in_arrivals(key, _parsed(source))
    texts += _indexed_conditions(definition, families)
    return [Reading("rates", text) for text in dict.fromkeys(texts)]


def _parsed(source: str) -> Expr:
    return parse(source, (INITIAL,), FUNCTIONS)


def _indexed_conditions(definition: Mapping[str, Any], families: Families) -> Iterator[str]:
    """Point out an event that seems to be written for each stratum, since an event has only one condition."""
    for event in events_in_force(definition):
        if not isinstance(event.get("when"), str):
            continue
        condition = _parsed(event["when"])
        outside_sums = substitute([condition], {node: ZERO for node in walk([condition]) if node.op in FUNCTIONS})
        for used in sorted(names_in(*outside_sums)):
            dimensions = [part for part in split_name(used)[1] if part in families.strata.dimensions]
            if dimensions:
                yield (
                    f'The condition "{event["when"]}" tests the total over {dimensions[0]}, and its event fires in all '
                    f"strata at once. For each {dimensions[0]} to act by itself, write an event for each label."
                )
                break


def _counts(definition: Mapping[str, Any], families: Families) -> Iterator[tuple[str, Expr]]:
    """Yield the place and the expression of each rate, each equation and each count that an event sets."""
    sources = [(f'the flow "{title}"', flow.get("rate")) for title, flow in definition.get("flows", {}).items()]
    sources += [(f"the equation of {key}", source) for key, source in definition.get("equations", {}).items()]
    for event in events_in_force(definition):
        settings = event["set"].items()
        sources += [("an event", value) for key, value in settings if split_name(key)[0] in families.of("compartments")]
    yield from ((place, _parsed(source)) for place, source in sources if isinstance(source, str))


class _BareTotals:
    def __init__(self, families: Families, units: FamilyUnits) -> None:
        self._families = families
        self._units = units
        self._compartments = set(families.of("compartments"))
        self._told: set[Expr] = set()

    def in_divisors(self, place: str, expr: Expr, is_count: bool) -> Iterator[str]:
        """Find a count of everyone that is divided by the people of one stratum, as in `sum(I) / N`.

        In a term that is itself a count, such as `doses * S / N`, the count of everyone may be a plain constant.
        """
        counts = {term for term, _ in sizes_and_signs(expr)} if is_count else set()
        for node in walk([expr]):
            if node.op not in ("mul", "div"):
                continue
            factors = factors_of(node)
            for divisor in (factor for factor, power in factors.items() if power == -1):
                doubt = "" if divisor in self._told else self._doubt(divisor, factors, node in counts)
                if doubt:
                    self._told.add(divisor)
                    yield f"In {place}, {doubt}"

    def _doubt(self, divisor: Expr, factors: Mapping[Expr, float], is_count: bool) -> str:
        """Say what may be meant otherwise in the divisor of a product, or return an empty string."""
        if self._divides_everyone(divisor, factors, is_count):
            return self._advice(divisor)
        part = self._part_beside_everyone(divisor)
        if part:
            return (
                f'"{written(divisor)}" has {part} of the same stratum only, beside compartments that are not divided '
                f"in that way. For everyone, write sum({part}) in place of {part}."
            )
        if is_count and self._dilutes_own_contacts(divisor, factors):
            return (
                "people meet only those of their own stratum, but the rate divides by everyone. For mixing between "
                "the strata, write sum(I) in place of I. To keep this reading, give the counts an index, as in I[age]."
            )
        return ""

    def in_arrivals(self, key: str, equation: Expr) -> Iterator[str]:
        """Find births in the equation of one stratum, such as `b * N` in that of `S[young]`."""
        fixed = self._families.broadcast.reference(key).fixed.keys()
        gains = [term for term, sign in sizes_and_signs(equation) if sign > 0]
        for factors in map(factors_of, gains):
            counted = [factor for factor in factors if self._compartments_in(factor)]
            if len(counted) != 1 or factors[counted[0]] != 1 or len(self._compartments_in(counted[0])) < 2:
                continue
            if self._is_bare(counted[0]) and self._dimensions(counted[0]) & fixed and self._degree(counted[0]) == 1:
                yield f"In the equation of {key}, {self._advice(counted[0])}"

    def _divides_everyone(self, divisor: Expr, factors: Mapping[Expr, float], is_count: bool) -> bool:
        dimensions = self._dimensions(divisor)
        if not dimensions or not self._is_bare(divisor):
            return False
        by_stratum = [factor for factor in factors if self._dimensions(factor) & dimensions]
        common = [factor for factor in factors if factor not in by_stratum]
        pooled = [factor for factor in common if self._is_pooled(factor, dimensions)]
        if pooled:
            has_count_of_everyone = self._degree(product(factor ** factors[factor] for factor in pooled)) == 1
        else:
            are_two_counts = len(by_stratum) == 2 and all(map(self._compartments_in, by_stratum))
            is_share = are_two_counts and sum(factors[factor] for factor in by_stratum) == 0
            has_count_of_everyone = is_count and is_share and not any(map(self._compartments_in, common))
        return has_count_of_everyone and self._degree(divisor) == 1

    def _part_beside_everyone(self, divisor: Expr) -> str:
        """Find the I in a total `S + I + R`, where I has strata that S lacks, such as strains."""
        total = self._families.written.get(divisor.value, divisor) if divisor.op == "name" else divisor
        if total.op != "add" or not all(term.op == "name" and term.value in self._compartments for term in total.args):
            return ""
        shared = set.intersection(*map(self._dimensions, total.args))
        return next((term.value for term in total.args if self._dimensions(term) > shared), "")

    def _dilutes_own_contacts(self, divisor: Expr, factors: Mapping[Expr, float]) -> bool:
        """Recognise `S * I / sum(N)`, in which two counts of one stratum meet and the divisor is everyone."""
        met = [factor for factor, power in factors.items() if power > 0 and self._compartments_in(factor)]
        if len(met) != 2 or not all(self._dimensions(factor) and self._is_bare(factor) for factor in met):
            return False
        dimensions = self._dimensions(met[0]) & self._dimensions(met[1])
        is_everyone = not self._dimensions(divisor) and self._is_pooled(divisor, dimensions)
        return is_everyone and all(self._degree(factor) == 1 for factor in met)

    def _is_pooled(self, factor: Expr, dimensions: set[str]) -> bool:
        """Say whether a factor that does not differ along some dimensions reads compartments that do."""
        return any(dimensions.intersection(self._families.dimensions[c]) for c in self._compartments_in(factor))

    def _is_bare(self, expr: Expr) -> bool:
        nodes = walk([expr])
        return not any(node.op in FUNCTIONS or (node.op == "name" and split_name(node.value)[1]) for node in nodes)

    def _dimensions(self, expr: Expr) -> set[str]:
        return set(self._families.broadcast(expr).dimensions)

    def _compartments_in(self, expr: Expr) -> set[str]:
        plain = self._units.without_strata(expr)
        return names_in(plain) & self._compartments if plain else set()

    def _degree(self, expr: Expr) -> float | None:
        unit = self._units.unit(expr)
        return unit.degree if unit else None

    def _advice(self, total: Expr) -> str:
        text = written(total)
        first = min(used for used in names_in(total) if self._families.find(used)[1])
        indexed = member_name(first, self._families.find(first)[1])
        return (
            f'"{text}" is the number in the same stratum, and not everyone. For everyone, write sum({text}). To keep '
            f"this reading, write {indexed} there in place of {first}."
        )

"""The unit of any expression, given the rules of a model."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..expressions.expression import ONE, Expr, names_in, walk
from ..expressions.printing import written
from ..expressions.terms import factors_of, sizes_and_signs
from ..strata.layout import split_name
from .degrees import COUNT, PURE, Constant, Degrees, Form, is_product, unknowns_in
from .sizes import LARGEST_COEFFICIENT, StartingSizes, choose_reading

_SMALL_RATE = 0.1  # in a model of whole people, only a smaller constant is suspected to be a rate for each person
_PERCENT = 100
_COUNTING_NUMBERS = (2, 3, 4)  # as in the mean of two rates
_CALENDAR_NUMBERS = (12, 24, 30, 52, 365, 365.25)  # these convert one unit of time to another

_USUAL_DEGREES = (0, 1)
_LONGEST_QUOTE = 40

WRITE_POPULATION = (
    "To choose, write a population as a sum of compartments, as in I / (S + I), and any other divisor as a "
    "multiplier, as in 0.001 * I."
)
_RUN_AT_FULL_SIZE = "To avoid the guess, write the model for its whole population and run it at scale 1."
_NAME_NUMBER = "A rate has the same number. If both mean the same thing, make that number a parameter."
_KEEP_FIXED = "To keep that term fixed, divide it by the scale."


@dataclass(frozen=True)
class Unit:
    """The degree of a value. If that is a guess, `doubt` says why, and `mend` says how to avoid the guess."""

    degree: float
    doubt: str = ""
    mend: str = _RUN_AT_FULL_SIZE

    def notice(self, name: str) -> str:
        """Say which reading was taken for a value that is in doubt."""
        if self.degree == 0:
            growth = "not to change with the scale, like a share"
        elif self.degree == 1:
            growth = "to grow in proportion to the scale, like a count"
        else:
            growth = f"to grow with the scale to the power {self.degree:g}"
        return f'The unit of "{name}" cannot be told, since {self.doubt}. It is taken {growth}. {self.mend}'


class Units:
    """The degrees that a model implies.

    Args:
        values: The values of each constant. The strata of a parameter are under one name, since they have one unit.
        counts: The rates, the starting counts and whatever else has degree 1.
        others: The rest of the model's rules, such as the conditions of events.
    """

    def __init__(
        self,
        values: Mapping[str, Sequence[float]],
        sizes: StartingSizes,
        counts: Sequence[Expr],
        others: Sequence[Expr] = (),
    ) -> None:
        self.sizes = sizes
        self._values = values
        self._counts = set(counts)
        self._model = Degrees(values)
        self._model.saturations = set(filter(self._is_saturation, walk(counts)))
        self._require_counts(counts)
        for expr in others:
            self._model.read(expr)
        self._rivals = choose_reading(self._model, sizes.misfit)
        equations = self._model.equations
        for unknown in self._model.unknowns:
            if unknown not in equations.solved and unknown not in self._rivals:
                equations.equate({unknown: 1.0}, PURE)
        # A number that the rates use may have the same meaning in a reported value.
        self._number_forms = {
            unknown.size: equations.row(unknown)
            for unknown in self._model.unknowns
            if unknown.is_number and equations.row(unknown) and (not unknown.is_term or unknown.size > 1 / _SMALL_RATE)
            if unknown.size not in _COUNTING_NUMBERS or not unknowns_in(equations.row(unknown))
        }
        clashing = [term for _, term in self._model.conflicts if self._model.reads_counts(term)]
        self._with_two_units = _families_in(*clashing) & values.keys()
        self._units: dict[Expr, Unit] = {}

    def _is_saturation(self, node: Expr) -> bool:
        """Recognise 1 + I. The 1 in 1 + S + I only guards against an empty population."""
        if node.op != "add" or ONE not in node.args:
            return False
        names = {term.value for term in node.args if term.op == "name" and not self._is_constant(term.value)}
        start = (count for name, count in self.sizes.start.items() if name in names or split_name(name)[0] in names)
        return bool(names) and sum(start) < self.sizes.population / 2

    def _is_constant(self, name: str) -> bool:
        return split_name(name)[0] in self._values

    def _require_counts(self, counts: Sequence[Expr]) -> None:
        """Give each term degree 1. Where terms contradict each other, those that are linear in a count decide.

        In a model in fractions, births `mu` contradict deaths `mu * S`, because a population of 1 is left unwritten.
        """
        model = self._model
        terms = dict.fromkeys(term for expr in counts for term, _ in sizes_and_signs(expr) if term.op != "num")
        forms = {term: model.read(term) for term in terms}
        for term in sorted(terms, key=lambda term: (not model.reads_counts(term), forms[term].get(None) != 1)):
            if not model.equations.equate(forms[term], COUNT) and term.args:
                model.conflicts.append((term, term))
                model.forms[term] = COUNT

    def divides_a_rate_alone(self, divisor: Expr) -> bool:
        """Say whether some rate is one count over this divisor, which is then a duration."""
        rates = (factors_of(term) for expr in self._counts for term, _ in sizes_and_signs(expr))
        return any(
            factors.get(divisor) == -1 and sum(not self.is_constant(factor) for factor in factors) == 1
            for factors in rates
        )

    def is_constant(self, expr: Expr) -> bool:
        return all(map(self._is_constant, names_in(expr)))

    def value(self, expr: Expr) -> float | None:
        """Return the value of an expression of constants that are the same in all strata, and None for any other."""
        return self._model.value(expr)

    def unit(self, expr: Expr) -> Unit:
        """Return the unit of an expression. Any name in it that is not a constant of the model is a count."""
        if expr not in self._units:
            self._units[expr] = Unit(1.0) if expr in self._counts and expr.args else self._work_out(expr)
        return self._units[expr]

    def _work_out(self, expr: Expr) -> Unit:
        degrees = Degrees(self._values, self._model)
        form = degrees.read(expr)
        for unknown in degrees.unknowns:
            if self._is_plain_number(unknown):
                degrees.equations.equate({unknown: 1.0}, PURE)
        rivals = choose_reading(degrees, self._misfit_in_value)
        form = degrees.equations.reduced(form)
        unit = self._with_open_constants(degrees, form, degrees.reads_counts(expr))
        if self.sizes.in_fractions:
            unit = _in_fractions(unit, degrees.reads_counts(expr))
        fixed = self._fixed_terms(degrees, expr) if unit.degree and degrees.reads_counts(expr) else []
        if fixed:
            return Unit(unit.degree, f"it adds a term that reads no count, {quoted(fixed[0])}", _KEEP_FIXED)
        if unit.doubt:
            return unit
        if unit.degree < -1:
            return Unit(unit.degree, "the units that fit its constants best make it fall steeply with the population")
        return Unit(unit.degree, next(self._doubts(expr, degrees, form, rivals), ""))

    def _is_plain_number(self, unknown: Constant) -> bool:
        """Recognise a factor such as the 2 in 2 * I, or the days of a year."""
        if not unknown.is_number or unknown.is_term or self._in_rates(unknown):
            return False
        if unknown.size in _CALENDAR_NUMBERS:
            return not self.sizes.matches(unknown)
        return _SMALL_RATE <= unknown.size <= 1 / _SMALL_RATE

    def _misfit_in_value(self, unknown: Constant, degree: float) -> float:
        """A small multiplier in a reported value is far more often a share than a rate for each person."""
        penalty = 1 + abs(math.log10(self.sizes.population)) if degree < 0 else 0.0
        return self.sizes.misfit(unknown, degree) + penalty

    def _doubts(self, expr: Expr, degrees: Degrees, form: Form, rivals: Mapping[Constant, Constant]) -> Iterator[str]:
        for node, _ in degrees.conflicts:
            if node.op in ("exp", "log", "sin", "cos", "pow"):
                yield f"it applies {node.op}(...) to a number of people"
            else:
                yield "it adds or compares terms that have different units"
        for free in unknowns_in(form):
            carrier = rivals.get(free) or self._rivals.get(free)
            if carrier and carrier.is_number and free.is_number:
                yield "nothing shows which of its numbers has people in its unit"
            elif carrier:
                yield f"nothing shows whether {carrier.label} or {free.label} has people in its unit"
        if self._with_two_units:
            for family in sorted(_families_in(expr) & self._with_two_units):
                yield f'the rates use "{family}" with two different units'
        for node, node_form in degrees.forms.items():
            if node.op == "floor" and degrees.equations.degree(node_form):
                yield "it rounds a number of people, which is done at the model's own size"
            if node.op == "pow" and not is_product(node) and degrees.equations.degree(form) not in _USUAL_DEGREES:
                yield "its unit depends on the value of an exponent"

    def _with_open_constants(self, degrees: Degrees, form: Form, reads_counts: bool) -> Unit:
        """Settle the constants that no equation settles, such as N in I / N if no rate uses N."""
        plain = degrees.equations.degree(form)
        open_constants = [
            (unknown, form[free] / change)
            for free in unknowns_in(form)
            if free in degrees.unknowns
            for unknown, change in degrees.equations.moved_by(free).items()
            if not degrees.equations.degree({unknown: 1.0})
        ]
        suspects = []
        for unknown, power in open_constants:
            for degree in (1, -1):
                if plain + degree * power in _USUAL_DEGREES and self._may_have(unknown, degree, plain, power < 0):
                    suspects.append((unknown, degree, power))
        suspects.sort(key=lambda suspect: (self.sizes.misfit(suspect[0], suspect[1]), suspect[0].label))
        for unknown, degree, power in suspects:
            unit = self._with_suspect(unknown, degree, power, plain, reads_counts)
            if unit:
                return unit
        for unknown, power in open_constants:
            if (plain not in _USUAL_DEGREES and not unknown.is_term) or unknowns_in(self._in_rates(unknown)):
                return Unit(plain, f"nothing shows the unit of {unknown.label}")
            if self.sizes.in_fractions and plain == 1 and power > 0 and unknown.size >= _PERCENT:
                return Unit(plain, f"the model is in fractions, and {unknown.label} may turn one into a percentage")
        return Unit(plain)

    def _in_rates(self, unknown: Constant) -> Form:
        """Return the degree that the rates give to the same number."""
        return self._number_forms.get(unknown.size, PURE) if unknown.is_number else PURE

    def _may_have(self, unknown: Constant, degree: float, plain: float, is_divisor: bool) -> bool:
        """Say whether a constant's size allows it to be a number of people (1) or a rate for each person (-1)."""
        if self._in_rates(unknown).get(None) == degree:
            return True
        if degree == 1:
            if is_divisor and not unknown.is_number:  # it may be a capacity, however small it is
                return True
            least = self.sizes.least_suspect if unknown.is_number else LARGEST_COEFFICIENT
            return unknown.size > least or self.sizes.matches(unknown)
        return plain not in _USUAL_DEGREES and unknown.size < _SMALL_RATE

    def _with_suspect(
        self, unknown: Constant, degree: float, power: float, plain: float, reads_counts: bool
    ) -> Unit | None:
        """Choose between the `plain` degree of a value, and its degree if one constant has people in its unit."""
        other = plain + degree * power
        matches = degree == 1 and self.sizes.matches(unknown)
        in_rates = self._in_rates(unknown).get(None) == degree
        meaning = "a number of people" if degree == 1 else "a rate for each person"
        doubt = f"nothing shows whether {unknown.label} is {meaning}"
        if plain not in _USUAL_DEGREES:
            return Unit(other) if matches or in_rates else Unit(other, doubt, WRITE_POPULATION)
        multiplies_share = degree == 1 and power > 0 and reads_counts
        if multiplies_share and math.log10(unknown.size) % 1 == 0 and (unknown.is_number or not matches):
            return None  # it is a percentage, or a rate per 100,000
        if matches and in_rates:
            return Unit(other)
        ratio = sum(unknown.values) / self.sizes.population
        if matches or in_rates or (power < 0 and 1 / 2 <= ratio <= 2):
            return Unit(other, doubt, _NAME_NUMBER if in_rates else WRITE_POPULATION)
        if power < 0 or ratio >= 1 / 2:
            return Unit(plain, doubt, WRITE_POPULATION)
        return None

    def fixed_terms(self, expr: Expr) -> list[Expr]:
        """Return the terms of a value that read no count and are not numbers of people, such as a budget."""
        degrees = Degrees(self._values, self._model)
        degrees.read(expr)
        return self._fixed_terms(degrees, expr)

    def _fixed_terms(self, degrees: Degrees, expr: Expr) -> list[Expr]:
        fixed = []
        waiting = [expr]
        seen = set()
        while waiting:
            node = waiting.pop()
            if node in seen:
                continue
            seen.add(node)
            if node.op in ("integral", "final", "peak"):
                waiting.append(node.args[0])
            elif not degrees.reads_counts(node):
                if sizes_and_signs(node) and not self._is_people(node):
                    fixed.append(node)
            elif node.op == "add" and not self._model.has_read(node):
                waiting += self._without_populations(degrees, node)
            elif node.op == "if":
                waiting += node.args[1:]
            elif is_product(node):
                counted = {factor: power for factor, power in factors_of(node).items() if degrees.reads_counts(factor)}
                if list(counted.values()) == [1]:
                    waiting += counted
        return fixed

    def _is_people(self, expr: Expr) -> bool:
        """Say whether the model itself gives degree 1 to an expression of constants."""
        degrees = Degrees(self._values, self._model)
        form = degrees.read(expr)
        named = [unknown for unknown in unknowns_in(form) if not unknown.is_number]
        return not named and form.get(None) == 1

    def _without_populations(self, degrees: Degrees, node: Expr) -> list[Expr]:
        """Return the terms of a sum. Leave out a constant from which people are taken, as in N - I or I - 50."""
        terms = sizes_and_signs(node)
        signs_of_counts = {sign for term, sign in terms if self._is_weighted_count(term)}
        return [term for term, sign in terms if degrees.reads_counts(term) or -sign not in signs_of_counts]

    def _is_weighted_count(self, term: Expr) -> bool:
        """Recognise a count with no price on it, such as I, 2 * P or final(S)."""
        nodes = walk([term])
        if any(node.op == "num" and abs(node.value) > 1 / _SMALL_RATE for node in nodes):
            return False
        names = names_in(term)
        return bool(names) and not any(map(self._is_constant, names))


def _in_fractions(unit: Unit, reads_counts: bool) -> Unit:
    """Allow for the population of 1 that a model in fractions leaves unwritten, as in R0 = beta * 1 / gamma."""
    doubt = "the model is in fractions, which leaves its population of 1 unwritten"
    if unit.degree < 0:
        return Unit(0.0)
    if unit.degree and not reads_counts:
        return Unit(0.0, doubt)
    return Unit(1.0, doubt) if unit.degree > 1 else unit


def _families_in(*exprs: Expr) -> set[str]:
    return {split_name(name)[0] for name in names_in(*exprs)}


def quoted(expr: Expr) -> str:
    """Return a short quotation of an expression, for a message."""
    if expr.op == "num":
        return f"{expr.value:g}"
    nodes = walk([expr])
    if any(node.op == "table" for node in nodes):
        return "one with a table"
    if len(nodes) > _LONGEST_QUOTE:
        return f'one with "{min(names_in(expr), default="t")}"'
    return '"' + str(written(expr)).replace("\0", "") + '"'


def by_family(values: Iterable[tuple[str, float]]) -> dict[str, list[float]]:
    """Gather the values of each parameter's strata under the parameter's name."""
    families: dict[str, list[float]] = {}
    for name, value in values:
        families.setdefault(split_name(name)[0], []).append(value)
    return families

"""The units of a stratified model, worked out from one expression for each family and for each flow.

Totals are needed before the model is lowered. All strata of a family have one unit, so the short form is enough.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from ..errors import ModelError
from ..expressions.evaluate import scalar_function
from ..expressions.expression import ONE, TIME, Expr, fold, name, names_in, number, rebuild, substitute
from ..expressions.parser import parse
from ..meaning.fractions import are_fractions
from ..units import StartingSizes, Unit, Units, by_family
from ..validation.error_list import AlreadyReportedError, ErrorList
from ..validation.initial_values import INITIAL
from ..validation.scope import Scope
from .broadcast import FUNCTIONS
from .families import SECTIONS, Families
from .layout import split_name


class FamilyUnits:
    """Gives the unit of an expression as it was written. `data` is the definition with its sections written out."""

    def __init__(self, families: Families, data: Mapping[str, Any]) -> None:
        self._families = families
        self._data = data
        self._compartments = set(families.of("compartments"))
        self._derived = set(families.of("derived"))
        self._inlined: dict[str, Expr | None] = {}
        for family in families.of("parameters"):  # in this order, a long chain of them needs no deep recursion
            self._definition(family)

    def unit(self, expr: Expr) -> Unit | None:
        """Return the unit of an expression, or None if it reads a derived value that has no single expression."""
        plain = self.without_strata(expr)
        if plain is None:
            return None
        if plain.op == "name" and plain.value in self._compartments:
            return Unit(1.0)
        return self.units.unit(plain)

    def is_everyone(self, expr: Expr) -> bool:
        """Say whether an expression is a constant that equals the whole population at the start."""
        plain = self.without_strata(expr)
        value = self.units.value(plain) if plain else None
        return value is not None and self.units.sizes.is_everyone(value)

    def is_duration(self, expr: Expr) -> bool:
        """Say whether some rate is one count over this constant."""
        plain = self.without_strata(expr)
        return plain is not None and self.units.divides_a_rate_alone(plain)

    def without_strata(self, expr: Expr) -> Expr | None:
        """Return an expression of the same unit that names only compartments and constants, with no index."""

        def visit(node: Expr, parts: list[Expr | None]) -> Expr | None:
            if node.op == "name":
                return self._definition(node.value)
            if node.op in ("proportionate", "assortative"):
                return ONE
            if node.op in ("sum", "partner", "balanced", INITIAL):
                return parts[0]
            args = [part for part in parts if part is not None]
            if len(args) < len(parts):
                return None
            return Expr("mul", *args) if node.op == "mix" else rebuild(node, args)

        return fold([expr], visit)[0]

    def _definition(self, indexed_name: str) -> Expr | None:
        family = split_name(indexed_name)[0]
        if family in self._families.strata.dimensions and family not in self._families.dimensions:
            return None
        family = self._families.names.find(family)
        if family not in self._inlined:
            written = self._families.written.get(family)
            self._inlined[family] = None if family in self._derived else name(family)  # this ends any cycle
            if written and family not in self._compartments and (family in self._derived or names_in(written)):
                self._inlined[family] = self.without_strata(written)
        return self._inlined[family]

    @cached_property
    def units(self) -> Units:
        compartments = self._data["compartments"]
        parameters = self._data["parameters"]
        constants = [member for member in parameters if self._definition(member) is name(split_name(member)[0])]
        values = self._at_start([*compartments, *constants])
        start = {member: values[member] if math.isfinite(values[member]) else 0.0 for member in compartments}
        constant_values = by_family((member, values[member]) for member in constants)
        constant_values |= {table: [math.nan] for table in self._data.get("tables", ())}
        starts = [self._families.written[family] for family in self._compartments & self._families.written.keys()]
        counts = [self.without_strata(expr) for expr in sorted(starts, key=repr)] + list(self._rates())
        sizes = StartingSizes(start, start, (), are_fractions(start.values(), [sum(start.values())]))
        return Units(constant_values, sizes, [expr for expr in counts if expr])

    def _rates(self) -> Iterator[Expr | None]:
        """Yield the rate of each flow. Any that has an error is skipped, since the expansion reports it."""
        flows = self._data.get("flows")
        for flow in flows.values() if isinstance(flows, dict) else ():
            if isinstance(flow, dict) and isinstance(flow.get("rate"), str):
                with suppress(ModelError, AlreadyReportedError):
                    yield self.without_strata(parse(flow["rate"], (INITIAL,), FUNCTIONS))

    def _at_start(self, members: Sequence[str]) -> dict[str, float]:
        """Return the starting value of each member. It is NaN if it depends on a table or has an error."""
        definitions = {member: expr for section in SECTIONS for member, expr in self._data[section].items()}
        values = {member: definitions[member].value for member in members if definitions[member].op == "num"}
        formulas = [member for member in members if member not in values]
        needed: dict[str, Expr] = {}
        waiting = list(formulas)
        while waiting:
            member = waiting.pop()
            if member not in needed:
                expr = definitions.get(member, number(math.nan))
                needed[member] = fold([expr], _without_initial)[0]
                waiting += names_in(expr)
        scope = Scope(needed, (), dict.fromkeys(needed, ()), ErrorList())
        exprs = [scope.get(member) or number(math.nan) for member in formulas]
        start = self._data.get("t_start", 0)
        exprs = substitute(exprs, {TIME: number(start if isinstance(start, int | float) else 0)})
        return values | dict(zip(formulas, scalar_function(tuple(exprs), (), ())(math.nan, (), ()), strict=True))


def _without_initial(node: Expr, args: list[Expr]) -> Expr:
    return args[0] if node.op == INITIAL else rebuild(node, args)

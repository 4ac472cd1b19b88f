"""All the formulas of an analysis, each checked against its number, and the reasons for those that are missing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from html import escape
from typing import Any, TypeVar

from ...model.expressions.symbolic import Formula
from ...model.formats.mathml import equations_html, name_markup
from ..equilibria.search import Equilibrium
from ..reproduction_number import r0_formula
from ..reproduction_number.next_generation import NextGeneration
from ..vector_field import Field
from .closed_forms import closed_form, readable
from .equations import Equations
from .time_limit import GaveUpError, bounded

T = TypeVar("T")
_MOST = 4  # equilibria and types, so that the time is bounded in all


@dataclass
class Formulas:
    """The formulas of an analysis. They name parameters, and derived values that are conserved totals, such as N."""

    r0: Formula | None = None
    F: list[list[Formula]] | None = None
    V: list[list[Formula]] | None = None
    type_numbers: dict[str, Formula] = field(default_factory=dict)
    equilibria: list[dict[str, Formula] | None] = field(default_factory=list)  # in the order of the analysis
    gave_up: list[str] = field(default_factory=list)

    def _attempt(self, what: str, work: Callable[[], T]) -> T | None:
        try:
            return bounded(work)
        except GaveUpError as reason:
            self.gave_up.append(f"No formula for {what}: {reason}.")
            return None

    def _repr_html_(self) -> str:
        groups = {
            "Basic reproduction number": {"R_0": self.r0} if self.r0 else {},
            **{f"Type reproduction number of {word}": {"T": found} for word, found in self.type_numbers.items()},
            **{f"Equilibrium {i}": state for i, state in enumerate(self.equilibria, 1)},
        }
        parts = [
            f"<p>{escape(heading)}</p>" + equations_html((name_markup(word), right) for word, right in lines.items())
            for heading, lines in groups.items()
            if lines
        ]
        parts += [f"<p>{escape(reason)}</p>" for reason in self.gave_up]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts) or "There are no formulas."}</div>'

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""

        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: plain(item) for key, item in value.items()}
            if isinstance(value, list):
                return list(map(plain, value))
            return value.to_dict() if isinstance(value, Formula) else value

        return dict(plain(vars(self)))


def find_formulas(ode: Field, numbers: NextGeneration | None, equilibria: Sequence[Equilibrium]) -> Formulas:
    """Derive the formulas of the reproduction numbers and the equilibria, and check each against its number."""
    found = Formulas(equilibria=[None] * len(equilibria))
    equations = found._attempt("anything", partial(Equations, ode))
    if equations is None:
        return found
    if numbers is not None and math.isfinite(numbers.r0):
        _add_r0(found, equations, numbers)

    def state(e: Equilibrium) -> dict[str, Formula]:
        return {x.name: readable(value) for x, value in closed_form(equations, e.state).items()}

    for i, e in enumerate(equilibria[:_MOST]):
        if e.isolated:
            found.equilibria[i] = found._attempt(f"equilibrium {i + 1}", partial(state, e))
    return found


def _add_r0(found: Formulas, equations: Equations, numbers: NextGeneration) -> None:
    def checked(expr: Any, value: float) -> Formula:
        formula = readable(expr)
        if not math.isclose(formula(equations.values), value, rel_tol=1e-7, abs_tol=1e-12):
            raise GaveUpError("the formula that was found does not give the computed value")
        return formula

    def matrices() -> tuple[list[int], Any]:
        pair = r0_formula.matrices(equations, numbers)
        found.F, found.V = (
            [[checked(*entry) for entry in zip(*rows, strict=True)] for rows in zip(m.tolist(), n, strict=True)]
            for m, n in zip(pair, (numbers.F, numbers.V), strict=True)
        )
        return r0_formula.offspring(*pair, numbers)

    if (both := found._attempt("R0", matrices)) is None:
        return
    born, matrix = both
    found.r0 = found._attempt("R0", lambda: checked(r0_formula.spectral_radius(matrix), numbers.r0))

    def of_type(i: int, value: float) -> Formula:
        return checked(r0_formula.type_number(matrix, i), value)

    for i, word in enumerate(equations.system.infected[j] for j in born[:_MOST]):
        value, what = numbers.type_numbers.get(word, math.inf), f"the type reproduction number of {word}"
        if value < math.inf and (formula := found._attempt(what, partial(of_type, i, value))):
            found.type_numbers[word] = formula

"""The flows of a model that is given as equations. They follow from the form of the equations, never from values."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress

from ..errors import ModelError
from ..expressions.expression import Expr, name, names_in, substitute
from ..expressions.printing import written
from ..expressions.terms import FormExpander, Powers, factors_of, summands
from .pairing import Doubt, PairedFlow, Pairing, pair_terms

_DEEPEST = 6  # levels of definitions that are written out in search of a partner


class EquationPairer:
    """Pairs terms, and looks inside the `definitions` of names where that gives a term its partner.

    `meanings` has every name of the model, written out in compartments and free parameters.
    """

    def __init__(
        self,
        meanings: Mapping[str, Expr],
        definitions: Mapping[str, Expr],
        compartments: Collection[str],
        constants: Collection[str],
    ) -> None:
        self._meanings, self._definitions, self._compartments = meanings, definitions, set(compartments)
        self._expander = FormExpander(constants)

    def pair(self, equations: Mapping[str, Expr], infected: Collection[str]) -> Pairing:
        """Make flows whose ODE is `equations`, and list the places where another pairing is likely."""
        best = latest = pair_terms(equations, self._expander)
        with suppress(ModelError):  # written out, there are too many terms
            for _ in range(_DEEPEST):
                loose = [flow for flow in latest.flows if not (flow.source and flow.target)]
                inside = self._inside(*(flow.rate for flow in loose))
                if not inside or not any(flow.target and self._changes(flow.rate) for flow in loose):
                    break
                equations = dict(zip(equations, substitute(list(equations.values()), inside), strict=True))
                latest = pair_terms(equations, self._expander)
                best = max(best, latest, key=lambda found: sum(bool(f.source and f.target) for f in found.flows))
        doubts = [*self._unpaired(best.flows, infected), *self._unbounded(best.flows)]
        return Pairing(best.flows, list(dict.fromkeys([*best.doubts, *doubts])))

    def _inside(self, *exprs: Expr) -> dict[Expr, Expr]:
        return {name(word): self._definitions[word] for word in names_in(*exprs) if word in self._definitions}

    def _reads(self, expr: Expr) -> set[str]:
        """Find the constants and the compartments that an expression reads."""
        return names_in(*(name(w) if w in self._expander.values else self._meanings[w] for w in names_in(expr)))

    def _changes(self, expr: Expr) -> bool:
        return not names_in(expr) <= self._expander.values.keys()

    def _factors(self, expr: Expr) -> set[Powers]:
        """Find the changing factors of each term, with definitions written out."""
        found = {term.factors for term in self._expander.terms(expr)}
        with suppress(ModelError):
            for _ in range(_DEEPEST):
                if inside := self._inside(expr):
                    expr = substitute([expr], inside)[0]
            found |= {term.factors for term in self._expander.terms(expr)}
        return found - {frozenset()}

    def _unpaired(self, flows: list[PairedFlow], infected: Collection[str]) -> Iterator[Doubt]:
        """Find arrivals that may be the departures of another flow: they share their constants or their factors."""
        gains = [(flow.target, term) for flow in flows if not flow.source for term in summands(flow.rate)]
        losses = [
            (flow.source, term, self._reads(term), self._factors(term))
            for flow in flows
            if gains and not flow.target
            for term in summands(flow.rate)
        ]
        for target, gain in gains:
            constants, factors = self._reads(gain) - self._compartments, self._factors(gain)
            others = [loss for loss in losses if loss[0] != target or loss[1] is gain]
            alike = [loss for loss in others if factors & loss[3]]
            for source, loss, *_ in (alike or [loss for loss in others if constants and constants <= loss[2]])[:1]:
                moves_case = any(c in infected for loss in alike if loss[0] != target for c in loss[0])
                yield Doubt(
                    target if moves_case else (),
                    f"{target[0]} gains {written(gain)} from outside, and {source[0]} loses {written(loss)} to "
                    "outside. They may instead be the same people, in part",
                )

    def _unbounded(self, flows: list[PairedFlow]) -> Iterator[Doubt]:
        """Find moves whose rate does not count the people who are said to move."""
        for flow in (flow for flow in flows if flow.source and flow.target):
            for term in summands(flow.rate):
                above = [node for node, power in factors_of(term).items() if power > 0]
                if name(flow.source[0]) not in above and not any(flow.source[0] in self._reads(x) for x in above):
                    yield Doubt(
                        (),
                        f"{written(term)} was taken to move people from {flow.source[0]} to {flow.target[0]}, though "
                        f"it does not grow with {flow.source[0]}",
                    )

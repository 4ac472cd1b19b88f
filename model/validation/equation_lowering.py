"""From the `[equations]` of a model to flows, written as a model file would have them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ..expressions.expression import Expr, depending_on, name, names_in, number, walk
from ..expressions.parser import parse
from ..expressions.printing import written
from ..strata.broadcast import FUNCTIONS
from ..strata.equations import StratifiedEquations, flow_ends, set_by_scenarios
from ..strata.expansion import Expansion
from ..strata.layout import split_name
from ..structure.equation_flows import EquationPairer
from ..structure.pairing import Doubt, flow_name
from ..structure.signs import possibly_negative
from ..system import System
from .error_list import Diagnostic, ErrorList
from .initial_values import INITIAL
from .language import Data, Language
from .scope import Names

_MOST_DOUBTS = 4


@dataclass(frozen=True)
class EquationFlows:
    """The flows that were made from a model's equations."""

    flows: Data
    doubts: tuple[Doubt, ...]
    unchanging: tuple[str, ...]  # the compartments that no equation, flow or event changes

    def signed(self, system: System) -> set[str]:
        """Find those of the flows whose rate may be negative, at a system's parameter values."""
        titles = (system.strata.locate(flow.name, flow=True)[0] for flow in system.flows)
        pairs = zip(titles, possibly_negative(system.rates, system), strict=True)
        return {title for title, negative in pairs if negative and title in self.flows}

    @property
    def notices(self) -> list[str]:
        """A notice that asks for flows, if another pairing is likely. A doubt is told for one stratum only."""
        kinds: dict[str, str] = {}
        for doubt in self.doubts:
            kinds.setdefault(re.sub(r"\[.*?\]", "", doubt.text), doubt.text.replace("`", ""))
        if not (texts := list(kinds.values())):
            return []
        more = f" There are {len(texts) - _MOST_DOUBTS} more such places." * (len(texts) > _MOST_DOUBTS)
        return [
            "Another pairing of the terms would give the same ODE and another stochastic process: "
            f"{'; '.join(texts[:_MOST_DOUBTS])}.{more} To say which you mean, write the model as flows. "
            "`kurtz convert --flows` writes them out for editing."
        ]

    @property
    def warnings(self) -> list[Diagnostic]:
        """The notices, and a warning for each compartment whose equation seems to be missing."""
        missing = [f'"{c}" has no equation, so it never changes. Give it one, which may be 0.' for c in self.unchanging]
        return [Diagnostic(("equations",), text) for text in (*self.notices, *missing[:_MOST_DOUBTS])]


def lower_equations(
    definition: Data, data: Data, system: System, language: Language, expansion: Expansion | None, errors: ErrorList
) -> EquationFlows | None:
    """Pair the equations of `definition`. The other arguments are the rest of the model, in force and checked."""
    stratified = StratifiedEquations(expansion.families) if expansion else None
    moved = {c: flow.name for flow in system.flows for c in (*flow.source, *flow.target)}
    equations: dict[str, Expr] = {}
    for key, source in definition["equations"].items():
        with errors.at("equations", key):
            if stratified:
                own = dict(
                    stratified.members(key, parse(source, (), FUNCTIONS) if isinstance(source, str) else number(source))
                )
            else:
                own = {Names(system.compartments, "compartment").find(key): language.names.parse(source)}
            if both := [c for c in own if c in moved]:
                text = f'the flow "{moved[both[0]]}" changes "{both[0]}" too. Give it an equation or flows, not both.'
                errors.add(("equations", key), text)
            equations |= own
    if errors:
        return None
    pairer = _pairer(definition, data, system, language, stratified.calls if stratified else {})
    with errors.at("equations"):
        found = pairer.pair(equations, system.infected)
        made: Iterable[tuple[str, Data]] = (
            stratified.gathered(found.flows)
            if stratified
            else [
                (flow_name(f.source, f.target), flow_ends(f.source, f.target) | {"rate": written(f.rate)})
                for f in found.flows
            ]
        )
        flows: Data = {}
        for title, flow in made:
            while title in flows or title in definition.get("flows", ()) or title in language.places:
                title += "_"
            flows[title] = flow
        changed = {*equations, *moved, *(word for event in system.events for word in event.assign)}
        return EquationFlows(flows, tuple(found.doubts), tuple(c for c in system.compartments if c not in changed))
    return None


def _pairer(definition: Data, data: Data, system: System, language: Language, calls: dict[str, Expr]) -> EquationPairer:
    """Sort the model's names. Totals of people stay whole, and so does whatever a scenario or an event may set."""
    meanings = {word: language.running.get(word) or name(word) for word in language.places}
    meanings |= {word: language.running.inline(expr) for word, expr in calls.items()}
    totals = set(map(name, system.compartments))
    changing = depending_on(meanings.values(), totals)
    for node in walk(meanings.values()):
        if node.op == "add" and totals.issuperset(node.args):
            totals.add(node)
    kept = set_by_scenarios(definition)
    definitions = calls | {
        word: language.names.parse(source, (INITIAL,))
        for word, source in (data["parameters"] | data["derived"]).items()
        if word not in language.values and word not in system.switches and split_name(word)[0] not in kept
    }
    definitions = {
        word: expr
        for word, expr in definitions.items()
        if meanings[word] not in totals and names_in(expr) and all(node.op != INITIAL for node in walk([expr]))
    }
    constants = [word for word, expr in meanings.items() if expr not in changing]
    return EquationPairer(meanings, definitions, system.compartments, constants)

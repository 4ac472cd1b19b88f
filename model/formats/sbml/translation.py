"""An SBML model as a definition of ours. A species is held as its amount, whatever its symbol means in SBML."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import permutations
from typing import Any

from ...errors import ModelError
from ...expressions.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    fold,
    name,
    names_in,
    number,
    product,
    rebuild,
    substitute,
    walk,
)
from ...expressions.printing import written
from .mathml import Reader


class Translation:
    """An SBML model translated for kurtz. `problems` lists what is unsupported, and `notices` what was changed."""

    def __init__(self, model: Any) -> None:
        self.model, self.read = model, Reader(model)
        self.problems: list[str] = []
        self.notices: list[str] = []
        self.data: dict[str, Any] = {key: {} for key in ("compartments", "parameters", "derived", "flows")}
        self.species = {s.getId(): s for s in model.getListOfSpecies()}
        self.quantities = {q.getId(): q for q in (*model.getListOfCompartments(), *model.getListOfParameters())}
        self.reactions = {r.getId(): r for r in model.getListOfReactions()}
        self.taken = {"t", *self.species, *self.quantities, *self.reactions}
        self.rules: dict[str, Expr] = {}
        self.rates: dict[str, Expr] = {}
        self.starts: dict[str, Expr] = {}
        self.assigned = {a.getVariable() for e in model.getListOfEvents() for a in e.getListOfEventAssignments()}
        self.used: set[str] = set()
        self.reversible: dict[str, set[str]] = {}  # the products of each reaction that is marked so
        self.rule_flows: list[str] = []  # the net flow of each rate rule
        self._read_rules()
        self._read_symbols()
        self._read_quantities()
        for reaction in self.reactions.values():
            with self.at(reaction):
                self._read_reaction(reaction)
        self._read_events()
        for word, law in self.laws.items():  # one that changes nothing is no flow, but its rate is still reported
            if self.ours[word] in self.used or word not in self.data["flows"]:
                with self.at(self.reactions[word]):
                    self.data["derived"][self.ours[word]] = written(law)

    @contextmanager
    def at(self, element: Any) -> Iterator[None]:
        """Record a `ModelError` raised inside the block as a problem of this SBML element."""
        try:
            yield
        except ModelError as error:
            title = element.getId() or element.getName()
            self.problems.append(
                f'line {element.getLine()}, {element.getElementName()} "{title}": {error}'.replace(' ""', "")
            )

    def fresh(self, word: str) -> str:
        """Return a name, based on `word`, that is not yet taken."""
        while word in self.taken:
            word += "_"
        self.taken.add(word)
        return word

    def _read_rules(self) -> None:
        model = self.model
        for rule in (*model.getListOfRules(), *model.getListOfInitialAssignments()):
            with self.at(rule):
                if (kind := rule.getElementName()) == "algebraicRule":
                    raise ModelError("kurtz does not support algebraic rules. Solve it, and write an assignment rule.")
                self._check_target(word := rule.getSymbol() if kind == "initialAssignment" else rule.getVariable())
                kept = {"initialAssignment": self.starts, "rateRule": self.rates}.get(kind, self.rules)
                if word in kept or word in self.rules:
                    raise ModelError("it has another rule or assignment. Keep one.")
                kept[word] = self.read(rule.getMath())
        for element in (model, *self.species.values()):
            with self.at(element):
                if element.isSetConversionFactor():
                    raise ModelError("kurtz does not support a conversion factor. Put it into the stoichiometry.")
        if model.getNumConstraints():
            self.notices.append("Its constraints do not change a run, and kurtz does not check them.")

    def _check_target(self, word: str) -> None:
        if word not in self.species and word not in self.quantities:
            raise ModelError(
                f'"{word}" is not a species, compartment or parameter. kurtz does not support variable stoichiometry.'
            )

    def _read_symbols(self) -> None:
        """Fill in `ours` (new names), `sizes` (factors that give amounts of species) and `symbols` (meanings)."""
        self.ours = {word: word for word in self.taken}
        if "t" in {*self.species, *self.quantities, *self.reactions}:
            self.ours["t"] = self.fresh("t")
            self.notices.append(f'"t" is time in kurtz, so the model\'s own "t" is called "{self.ours["t"]}".')
        self.changing = {*self.rules, *self.rates, *self.assigned}
        self.symbols = {name(word): name(self.ours[word]) for word in (*self.quantities, *self.reactions)}
        for place in self.model.getListOfCompartments():
            word = place.getId()
            if (
                (not place.isSetSize() or place.getSize() == 1)
                and word not in self.changing
                and word not in self.starts
            ):
                self.symbols[name(word)] = ONE
                del self.quantities[word]
        self.sizes: dict[str, Expr] = {}
        for word, species in self.species.items():
            size = ONE if species.getHasOnlySubstanceUnits() else self._size(species)
            self.sizes[word], self.symbols[name(word)] = size, name(self.ours[word]) / size
        self.laws: dict[str, Expr] = {}
        for reaction in self.reactions.values():
            for part in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
                if part.isSetId():
                    self.symbols[name(part.getId())] = number(part.getStoichiometry())
        for word, reaction in self.reactions.items():
            with self.at(reaction):
                self.laws[word] = self._law(reaction)

    def _size(self, species: Any) -> Expr:
        return self.symbols.get(name(species.getCompartment()), name(species.getCompartment()))

    def meaning(self, expr: Expr, local: dict[Expr, Expr] | None = None) -> Expr:
        """Rewrite an expression from SBML's symbols into the names of the translated model."""
        plain = substitute([expr], self.symbols | local if local else self.symbols)[0]
        self.used |= names_in(plain)
        return _without_ones(plain)

    def _law(self, reaction: Any) -> Expr:
        if (law := reaction.getKineticLaw()) is None:
            raise ModelError("it has no kinetic law. Give it one.")
        local = {}
        for parameter in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            if not parameter.isSetValue():
                raise ModelError(f'its parameter "{parameter.getId()}" has no value. Give it one.')
            word = self.fresh(f"{reaction.getId()}_{parameter.getId()}")
            self.data["parameters"][word], local[name(parameter.getId())] = parameter.getValue(), name(word)
        return self.meaning(self.read(law.getMath()), local)

    def _read_quantities(self) -> None:
        values: dict[str, Expr] = {}
        elements = self.species | self.quantities
        for word, element in elements.items():
            with self.at(element):
                values[self.ours[word]] = self._value(word, element)
        steady = {self.ours[word] for word in self.quantities if word not in self.changing} | {*self.data["parameters"]}
        for word, element in elements.items():
            if (value := values.get(ours := self.ours[word])) is None:
                continue
            with self.at(element):
                if word in self.rules:
                    self.data["derived"][ours] = written(value)
                elif word in self.species or word in self.rates:
                    self.data["compartments"][ours] = written(value)
                elif names_in(value) <= steady and TIME not in walk([value]):
                    self.data["parameters"][ours] = written(value)
                else:  # it keeps its value from the start, though what it reads may change
                    self.data["parameters"][ours] = f"initial({written(value)})"
                if word in self.rates:
                    rate = self._amount(word, self.rates[word], self.changing)
                    self.rule_flows.append(title := self.fresh(f"{ours}_rule"))
                    self.data["flows"][title] = {"to": ours, "rate": written(rate), "net": True}

    def _amount(self, word: str, value: Expr, changing: set[str] | None = None) -> Expr:
        size = self.sizes.get(word, ONE)
        if changing and size is not ONE and self.species[word].getCompartment() in changing:
            raise ModelError(f'kurtz does not support changing both the concentration of "{word}" and its volume.')
        return self.meaning(value) * size

    def _value(self, word: str, element: Any) -> Expr:
        if word in self.rules or word in self.starts:
            return self._amount(word, self.rules.get(word) or self.starts[word])
        if word in self.species and element.isSetInitialAmount():
            return number(element.getInitialAmount())
        if word in self.species and element.isSetInitialConcentration():
            return number(element.getInitialConcentration()) * self._size(element)
        if element.getElementName() == "compartment" and element.isSetSize():
            return number(element.getSize())
        if element.getElementName() == "parameter" and element.isSetValue():
            return number(element.getValue())
        raise ModelError("it has no value. Give it one.")

    def _reads(self, expr: Expr) -> list[Expr]:
        """Find the names that are read, directly or through assignment rules."""
        found, seen = [expr], set[str]()
        for part in found:
            for word in sorted(names_in(part) & self.rules.keys() - seen):
                seen.add(word)
                found.append(self.rules[word])
        return found

    def _read_reaction(self, reaction: Any) -> None:
        if reaction.isSetFast() and reaction.getFast():
            raise ModelError("kurtz does not support a fast reaction. Give it a large rate instead.")
        change: dict[str, float] = defaultdict(float)
        for sign, parts in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for part in parts:
                count = self.read(part.getStoichiometryMath().getMath()) if part.isSetStoichiometryMath() else None
                if (count and count.op != "num") or (part.getLevel() > 2 and not part.isSetStoichiometry()):
                    raise ModelError(f'kurtz needs a plain number as the stoichiometry of "{part.getSpecies()}".')
                if (species := self.species.get(part.getSpecies())) is None:
                    raise ModelError(f'there is no species "{part.getSpecies()}". Define it.')
                if not species.getBoundaryCondition() and not species.getConstant():
                    change[self.ours[species.getId()]] += sign * (count.value if count else part.getStoichiometry())
        if (law := self.laws.get(word := reaction.getId())) is None:
            return
        ends = {"from": {c: -n for c, n in change.items() if n < 0}, "to": {c: n for c, n in change.items() if n > 0}}
        flow: dict[str, Any] = {key: counts for key, counts in ends.items() if counts}
        if not flow:
            return
        self.data["flows"][word] = flow | {"rate": written(law)}
        if reaction.getReversible():
            self.reversible[word] = {self.ours[part.getSpecies()] for part in reaction.getListOfProducts()}

    def _read_events(self) -> None:
        events: list[tuple[float, dict[str, Any], set[str]]] = []
        for event in self.model.getListOfEvents():
            with self.at(event):
                events.append(self._event(event))
        events.sort(key=lambda found: -found[0])
        for (_, first, _), (_, second, early) in permutations(events, 2):
            if shared := early & first["set"].keys():
                clash = (
                    f'Event "{second["name"]}" reads "{min(shared)}" as it is triggered, and "{first["name"]}" sets it.'
                )
                if first["when"] == second["when"]:
                    self.problems.append(f"{clash} kurtz does not support that for one trigger. Merge the two.")
                else:
                    self.notices.append(f"{clash} Should they fire at one instant, kurtz takes them in turn.")
        self.data["events"] = [event for _, event, _ in events]

    def _event(self, event: Any) -> tuple[float, dict[str, Any], set[str]]:
        """Return an event's priority, its definition, and the names that SBML reads before simultaneous events fire."""
        if event.isSetDelay() and self.read(event.getDelay().getMath()) is not ZERO:
            raise ModelError("kurtz does not support a delay. Put it into the trigger, if that is a time.")
        priority = self.read(event.getPriority().getMath()) if event.isSetPriority() else ZERO
        if priority.op != "num":
            raise ModelError("kurtz does not support a priority that is not a plain number.")
        when, values = self.meaning(self.read((trigger := event.getTrigger()) and trigger.getMath())), {}
        targets = {assignment.getVariable(): assignment for assignment in event.getListOfEventAssignments()}
        for word, assignment in targets.items():
            self._check_target(word)
            values[self.ours[word]] = self._amount(word, self.read(assignment.getMath()), set(targets))
        early = [*values.values()] * event.getUseValuesFromTriggerTime() + [when] * (not trigger.getPersistent())
        words: dict[str, Any] = {"name": event.getId() or f"on line {event.getLine()}", "when": written(when)}
        words |= {"set": {word: written(value) for word, value in values.items()}}
        words["at_start"] = event.getLevel() > 2 and not trigger.getInitialValue()
        return priority.value, words, names_in(*self._reads(Expr("add", *early)))


def _without_ones(expr: Expr) -> Expr:
    """Remove the factors and divisors of 1 that unit volumes leave in an expression."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "div" and args[1] is ONE:
            return args[0]
        return product(args) if node.op == "mul" else rebuild(node, args)

    return fold([expr], visit)[0]

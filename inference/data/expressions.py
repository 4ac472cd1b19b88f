"""The expressions of an observation, in terms of the state, the counts of flows and the columns of the data."""

from ..model import Model
from ..model.errors import SettingsError, suggestion
from ..model.expressions.expression import Expr, fold, name, names_in, number, rebuild, substitute, total
from ..model.expressions.parser import parse
from ..model.expressions.printing import written
from ..model.outcomes.notices import unit_notices
from ..model.outcomes.outcome import OF_PEOPLE, Outcome, built_in_expressions, topics_of
from ..model.outcomes.paths import infection_weights, require_countable
from ..model.outcomes.within import within
from ..model.strata.broadcast import FUNCTIONS
from ..model.strata.layout import Stratum, member_name, split_name
from ..model.validation.observations import NEW

# How the names of inputs begin: a flow's events since the row before, those since the start, and a column of the data.
SINCE_LAST, SINCE_START, COLUMN = "new: ", "all: ", "column: "


def as_written(source: str | float) -> Expr:
    return parse(source, (NEW,), FUNCTIONS) if isinstance(source, str) else number(source)


def columns_in(model: Model, source: str | float) -> set[str]:
    """Return the names in an expression that mean nothing in the model, and so must be columns of the data."""
    outside = fold([as_written(source)], lambda node, args: number(0) if node.op == NEW else rebuild(node, args))
    known = {*model.names, *model.system.strata.families, *model.strata, *OF_PEOPLE}
    return {word for word in names_in(*outside) if word not in known and split_name(word)[0] not in known}


def observation_notices(model: Model) -> list[str]:
    """Return the readings of the model on which its observations depend."""
    texts = [text for law in model.observations.values() for key, text in law.items() if key != "law"]
    names = {split_name(used)[0] for used in names_in(*map(as_written, texts))}
    system = model.system
    totals = [Outcome(used, system.derived[used]) for used in sorted(names) if used in system.derived]
    return system.shown("rates", *topics_of(names.difference(model.names))) + unit_notices(totals, system, 1)


def _built_in(model: Model, stratum: Stratum) -> dict[str, Expr]:
    """Return the built-in outcomes among the people of one stratum, or among everyone."""
    system = model.system
    weights = infection_weights(system, stratum).tolist()
    infections = total(w * name(SINCE_START + flow.name) for w, flow in zip(weights, system.flows, strict=True))
    incidence = total(w * rate for w, rate in zip(weights, system.rates, strict=True))
    found = built_in_expressions(system, stratum) | {"infections": infections, "incidence": incidence}
    return {word: expr for word, expr in found.items() if word in OF_PEOPLE and word not in model.names}


def _new(model: Model, node: Expr, stratum: Stratum, place: str) -> Expr:
    """Return the events of a flow, or all the infections, since the row before."""
    system, word = model.system, node.value if node.op == "name" else str(written(node))
    titles = [flow.name for flow in system.flows]
    base, index = split_name(word) if node.op == "name" else (word, ())
    members = [word] if word in titles else system.strata.grouped(titles, True).get(base, [])
    members = [m for m in members if m == word or set(index) <= set(system.strata.locate(m, True)[1].values())]
    if not members and word == "infections" and system.infected:
        require_countable(system, place)
        counts = {name(SINCE_START + title): name(SINCE_LAST + title) for title in titles}
        return substitute([_built_in(model, stratum)["infections"]], counts)[0]
    if not members:
        known = system.strata.grouped(titles, True)
        raise SettingsError(f'{place}: new(...) takes a flow, and there is no flow "{word}". {suggestion(word, known)}')
    return total(name(SINCE_LAST + member) for member in (members if index else within(system, members, stratum, True)))


def read_expression(model: Model, source: str | float, stratum: Stratum, place: str) -> Expr:
    """Read one argument of a law. In a row that names a stratum, a bare name means its value in that stratum."""
    columns, built_in = columns_in(model, source), _built_in(model, stratum)
    families = model.system.strata.families

    def rewritten(node: Expr, narrow: bool) -> Expr:
        if node.op == NEW:
            return _new(model, node.args[0], stratum, place)
        if node.op != "name":
            return rebuild(node, [rewritten(arg, narrow and node.op not in FUNCTIONS) for arg in node.args])
        if node.value in columns:
            return name(COLUMN + node.value)
        own = families.get(node.value, ()) if narrow else ()
        return name(member_name(node.value, [stratum[d] for d in own if d in stratum]))

    expr = rewritten(as_written(source), True)
    extra = [word for word in names_in(expr) if word.startswith((SINCE_LAST, COLUMN)) or word in built_in]
    if not model.infected and (needs := set(extra) & set(built_in) - {"people"}):
        raise SettingsError(f'{place}: "{min(needs)}" needs to know who is infected. Give the model infected = [...].')
    if {"infections", "incidence"}.intersection(extra):
        require_countable(model.system, place)
    return substitute([model.expression(written(expr), place, extra)], {name(w): x for w, x in built_in.items()})[0]

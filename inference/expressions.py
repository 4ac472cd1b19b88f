"""The expressions of an observation, in terms of the state, the counts of flows and the columns of the data."""

from collections.abc import Collection

from ..model import Model
from ..model.errors import SettingsError, suggestion
from ..model.expressions.expression import Expr, fold, name, names_in, number, rebuild, substitute, total
from ..model.expressions.parser import parse
from ..model.expressions.printing import written
from ..model.outcomes.paths import infection_weights
from ..model.strata.broadcast import FUNCTIONS
from ..model.strata.layout import Stratum, member_name, split_name
from ..model.validation.observations import NEW

# How the names of inputs begin: a flow's events since the row before, those since the start, and a column of the data.
SINCE_LAST, SINCE_START, COLUMN = "new: ", "all: ", "column: "
_BUILT_IN = ("people", "infected", "prevalence", "infections", "incidence")


def as_written(source: str | float) -> Expr:
    return parse(source, (NEW,), FUNCTIONS) if isinstance(source, str) else number(source)


def columns_in(model: Model, source: str | float) -> set[str]:
    """Return the names in an expression that mean nothing in the model, and so must be columns of the data."""
    outside = fold([as_written(source)], lambda node, args: number(0) if node.op == NEW else rebuild(node, args))
    known = {*model.names, *model.system.strata.families, *model.strata, *_BUILT_IN}
    return {word for word in names_in(*outside) if word not in known and split_name(word)[0] not in known}


def _within(model: Model, members: Collection[str], stratum: Stratum, flow: bool = False) -> list[str]:
    """Keep the compartments, or the flows, that are in a stratum."""
    places = ((member, model.system.strata.locate(member, flow)[1]) for member in members)
    return [member for member, own in places if all(own.get(d, label) == label for d, label in stratum.items())]


def _built_in(model: Model, stratum: Stratum) -> dict[str, Expr]:
    """Return the built-in outcomes among the people of one stratum, or among everyone."""
    system = model.system
    people = _within(model, system.people, stratum)
    everyone, infected = total(map(name, people)), total(name(c) for c in system.infected if c in people)
    own = set(_within(model, [flow.name for flow in system.flows], stratum, True))
    weights = [w * (flow.name in own) for w, flow in zip(infection_weights(system).tolist(), system.flows, strict=True)]
    infections = total(w * name(SINCE_START + flow.name) for w, flow in zip(weights, system.flows, strict=True))
    incidence = total(w * rate for w, rate in zip(weights, system.rates, strict=True))
    found = everyone, infected, Expr("share", infected, everyone), infections, incidence
    return {word: expr for word, expr in zip(_BUILT_IN, found, strict=True) if word not in model.names}


def _new(model: Model, node: Expr, stratum: Stratum, place: str) -> Expr:
    """Return the events of a flow, or all the infections, since the row before."""
    system, word = model.system, node.value if node.op == "name" else str(written(node))
    titles = [flow.name for flow in system.flows]
    base, index = split_name(word) if node.op == "name" else (word, ())
    members = [word] if word in titles else system.strata.grouped(titles, True).get(base, [])
    members = [m for m in members if m == word or set(index) <= set(system.strata.locate(m, True)[1].values())]
    if not members and word == "infections" and system.infected:
        counts = {name(SINCE_START + title): name(SINCE_LAST + title) for title in titles}
        return substitute([_built_in(model, stratum)["infections"]], counts)[0]
    if not members:
        known = system.strata.grouped(titles, True)
        raise SettingsError(f'{place}: new(...) takes a flow, and there is no flow "{word}". {suggestion(word, known)}')
    return total(name(SINCE_LAST + member) for member in (members if index else _within(model, members, stratum, True)))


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
    return substitute([model.expression(written(expr), place, extra)], {name(w): x for w, x in built_in.items()})[0]

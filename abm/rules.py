"""A model's flows as the rules that agents follow.

A rule's rate is how often it is *attempted*: contacts or rounds per unit time, whatever comes of them. The mean-field
rate of a mechanism appears nowhere here, which is what makes the agents' agreement with it evidence.

Rules hold expressions in people, parameters and `SCALE`. `Rule.map` gives the same rule with numbers in their place.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Generic, TypeVar

from ..model.errors import SimulationError, UnsupportedError
from ..model.expressions.evaluate import scalar_function
from ..model.expressions.expression import ONE, TIME, ZERO, Expr, choose, name, names_in, total, walk
from ..model.parts import Contact, Sharing, Transition, Wait
from ..model.strata.layout import split_name
from ..model.structure.scaling import at_scale
from ..model.system import System
from .waiting_times import per_person_rate

V = TypeVar("V")
Row = tuple[tuple[V, tuple[str, ...]], ...]  # of a mixing matrix: the weight and the compartments of each stratum
_WEIGHT = "mixing weight"
_OTHER_ENGINE = 'The "gillespie" engine can run it.'


@dataclass(frozen=True)
class Rule(Generic[V]):
    """A plain flow, which happens to a person of `source` who is drawn at random."""

    flow: int | None  # its place among the system's flows; None for a renewal, which no other engine sees
    name: str
    source: str | None  # None for an arrival
    target: str | None  # None when the person leaves the population
    replace: bool
    infection: bool
    rate: Expr  # attempts per unit time in the whole population, if everyone's activity is 1
    needs: Expr  # a number of people; while it is 0, no attempt can change anything

    def terms(self) -> Mapping[str, V]:
        """Return the terms that decide the result of an event, under their names in the model file."""
        return {}

    def map(self, value: Callable[[V], Any]) -> Rule[Any]:
        """Return the same rule with `value` applied to each term."""
        return self


@dataclass(frozen=True)
class WaitRule(Rule[V]):
    """A flow that happens to each person of `source` after a wait, drawn on entry. Its `rate` is 0."""

    wait: Wait
    hazard: V  # one over the mean wait
    stay: bool = False  # the exits of `source` share one wait, at their total hazard; one is taken, by its hazard

    def terms(self) -> Mapping[str, V]:
        return {"its rate": self.hazard}

    def map(self, value: Callable[[V], Any]) -> Rule[Any]:
        return replace(self, hazard=value(self.hazard))


@dataclass(frozen=True)
class ContactRule(Rule[V]):
    """A person of `source` meets a partner drawn from `among`, or with `mixing` from a stratum drawn by its weight."""

    among: tuple[str, ...]
    infectivity: Mapping[str, V]
    mixing: Row[V] = ()

    def terms(self) -> Mapping[str, V]:
        return {_infectivity_of(c): chance for c, chance in self.infectivity.items()} | _weights(self.mixing)

    def map(self, value: Callable[[V], Any]) -> Rule[Any]:
        infectivity = {c: value(chance) for c, chance in self.infectivity.items()}
        return replace(self, infectivity=infectivity, mixing=_map_row(self.mixing, value))


@dataclass(frozen=True)
class SharingRule(Rule[V]):
    """A group drawn from `among` passes one needle down the line.

    With `mixing`, `rate` is how often people of `source` propose a group. `mesa_agents.mixing` states that rule.
    """

    among: tuple[str, ...]
    infectious: tuple[str, ...]
    group_size: str
    extra_members: V
    transmission: V
    flush: V
    mixing: Row[V] = ()
    peers: Mapping[str, int] = field(default_factory=dict)  # with `mixing`, the flow of each susceptible compartment

    def terms(self) -> Mapping[str, V]:
        own = {"extra_members": self.extra_members, "transmission": self.transmission, "flush": self.flush}
        return own | _weights(self.mixing)

    def map(self, value: Callable[[V], Any]) -> Rule[Any]:
        return replace(
            self,
            extra_members=value(self.extra_members),
            transmission=value(self.transmission),
            flush=value(self.flush),
            mixing=_map_row(self.mixing, value),
        )


def mixing_of(rule: Rule[V]) -> Row[V]:
    """Return the rule's row of a mixing matrix, which is empty if the rule has no `mixing`."""
    return rule.mixing if isinstance(rule, ContactRule | SharingRule) else ()


def _weights(row: Row[V]) -> dict[str, V]:
    return {f"{_WEIGHT} {i} (for {', '.join(among)})": weight for i, (weight, among) in enumerate(row, 1)}


def _map_row(row: Row[V], value: Callable[[V], Any]) -> Row[Any]:
    return tuple((value(weight), among) for weight, among in row)


@lru_cache(maxsize=32)
def rules_of(system: System) -> tuple[Rule[Expr], ...]:
    """Return a rule for each flow, in order, and then the renewals. Refuse a model that agents cannot run."""
    laws = [flow.law for flow in system.flows if isinstance(flow.law, Expr)]
    terms = [term for flow in system.flows for term in _mechanism_terms(flow)]
    # All are scaled in one pass, since many may read the same long sum.
    in_all, per_head = (
        dict(zip(e, at_scale(e, system.compartments, d), strict=True)) for e, d in ((laws, 1), (terms, 0))
    )
    rules = _with_peers([_rule(system, j, flow, in_all, per_head) for j, flow in enumerate(system.flows)])
    for c, rate in (
        system.individuals.renewal.items() if system.relaxed_assumptions else ()
    ):  # else people are all alike
        each, title = at_scale([rate], system.compartments, 0)[0], f"renewal of {c}"
        if c in system.individuals.stay:
            renewal = Transition(title, {c: 1}, {c: 1}, Expr("mul", rate, name(c)), False, replace=True)
            rules.append(_exit_of_stay(system, None, renewal))
        else:
            rules.append(Rule(None, title, c, c, True, False, choose(name(c), each * name(c), ZERO), name(c)))
    timed = {split_name(rule.source or "")[0] for rule in rules if isinstance(rule, WaitRule) and rule.stay}
    for c in system.individuals.stay:
        if split_name(c)[0] not in timed:
            raise UnsupportedError(
                f'{system.name}: the stay in {c} would do nothing, as no exit has a rate such as "gamma * {c}". '
                "Take the stay out."
            )
    return tuple(rules)


def _exit_of_stay(system: System, index: int | None, flow: Transition) -> Rule[Expr]:
    """Build the rule of a flow that leaves a compartment with a `stay`."""
    (source,), place = flow.source, f'{system.name}, flow "{flow.name}"'
    if flow.wait:
        raise UnsupportedError(f"{place}: it has a wait, and {source} has a stay, which times every exit. Keep one.")
    if (hazard := ZERO if flow.law is ZERO else per_person_rate(system, flow)) is None:
        raise UnsupportedError(
            f"{place}: the stay in {source} needs each exit to have a rate that is a constant times {source}. "
            "Take the stay out, and give a wait to the flows that have such a rate."
        )
    move = (index, flow.name, source, next(iter(flow.target), None), flow.replace, flow.infection)
    hazard = at_scale([hazard], system.compartments, 0)[0]
    return WaitRule(*move, ZERO, name(source), system.individuals.stay[source], hazard, stay=True)


def _with_peers(rules: list[Rule[Expr]]) -> list[Rule[Expr]]:
    """Let the strata of one sharing flow, such as "infection[low]" and "infection[high]", form their groups together.

    Flows stay apart if they have the same source, or disagree about who is infectious.
    """
    families: dict[tuple[str, str], list[tuple[dict[str, int], dict[str, bool]]]] = {}
    for j, rule in enumerate(rules):
        if not (isinstance(rule, SharingRule) and rule.mixing and rule.source):
            continue
        roles = dict.fromkeys(rule.among, False) | dict.fromkeys(rule.infectious, True)
        known = families.setdefault((split_name(rule.name)[0], rule.group_size), [])
        for peers, theirs in known:
            if rule.source not in peers and all(theirs.get(c, role) == role for c, role in roles.items()):
                break
        else:
            peers, theirs = {}, {}
            known.append((peers, theirs))
        peers[rule.source] = j
        theirs.update(roles)
        rules[j] = replace(rule, peers=peers)
    return rules


def _mechanism_terms(flow: Transition) -> tuple[Expr, ...]:
    law = flow.law
    if isinstance(law, Expr):
        return ()
    own = law.infectivity.values() if isinstance(law, Contact) else (law.extra_members, law.transmission, law.flush)
    return law.rate, *own, *(weight for weight, _ in law.mixing)


def _rule(
    system: System, index: int, flow: Transition, in_all: Mapping[Expr, Expr], per_head: Mapping[Expr, Expr]
) -> Rule[Expr]:
    """Build a flow's rule. `in_all` has the plain rates at scale, and `per_head` has the terms of the mechanisms."""
    place = f'{system.name}, flow "{flow.name}"'
    for verb, counts in (("takes", flow.source), ("gives", flow.target)):
        if list(counts.values()) not in ([], [1]):
            people = " and ".join(f"{count} {c}" for c, count in counts.items())
            raise UnsupportedError(f"{place}: it {verb} {people}, and agents move one at a time. {_OTHER_ENGINE}")

    def per_person(expr: Expr) -> Expr:
        return per_head.get(expr) or at_scale([expr], system.compartments, 0)[0]

    law, source = flow.law, next(iter(flow.source), None)
    move = (index, flow.name, source, next(iter(flow.target), None), flow.replace, flow.infection)
    anyone = _people(tuple(flow.source)) if source is not None else ONE
    row = () if isinstance(law, Expr) else _map_row(law.mixing, per_person)
    weights = total(weight for weight, _ in row) if row else ONE
    if isinstance(law, Contact):
        rate = choose(anyone, per_person(law.rate) * weights * anyone, ZERO)
        infectivity = {c: per_person(chance) for c, chance in law.infectivity.items()}
        return ContactRule(*move, rate, _people(tuple(infectivity)), law.among, infectivity, row)
    if isinstance(law, Sharing):
        nu, alpha, theta = map(per_person, (law.extra_members, law.transmission, law.flush))
        # People join rounds at `rate` each, so rounds happen at that times the people, over the mean size of a group.
        # Where 2 + Poisson(nu) is the size seen by a person, 1 / mean size is E[1 / (2 + Poisson(nu))], which is phi.
        per_member = Expr("phi", nu, value=0) if law.group_size == "seen" else 1 / (nu + 2)
        if system.individuals.group_dissolution < math.inf:
            per_member = ONE  # anyone may start a round, which takes place with probability 1 / group size
        rate = choose(_people(law.among), per_person(law.rate) * _people(law.among) * per_member, ZERO)
        if row:
            rate = choose(anyone, per_person(law.rate) * weights * anyone, ZERO)
        needs = anyone * _people(law.infectious)
        return SharingRule(*move, rate, needs, law.among, law.infectious, law.group_size, nu, alpha, theta, row)
    if source in system.individuals.stay and (flow.wait or not flow.infection):
        return _exit_of_stay(system, index, flow)
    if flow.wait is None:
        return Rule(*move, choose(anyone, in_all[law], ZERO), anyone)
    if (hazard := per_person_rate(system, flow)) is None:
        raise UnsupportedError(
            f'{place}: a wait needs a rate that is a constant times the people in "from", such as "gamma * I". '
            'Take the wait out; the "gillespie" engine runs it with exponential waits.'
        )
    return WaitRule(*move, ZERO, anyone, flow.wait, per_person(hazard))


def rule_rates(rules: Sequence[Rule[Expr]], skip_idle: bool = True) -> tuple[Expr, ...]:
    """Return the rate of each rule. With `skip_idle`, a rate is 0 while its rule can change nothing."""
    return tuple(choose(rule.needs, rule.rate, ZERO) if skip_idle else rule.rate for rule in rules)


def overhead(system: System) -> Expr:
    """Estimate the work of contacts, injections and partner changes per unit time, in units of one event."""
    work = []
    for rule in rules_of(system):
        if isinstance(rule, ContactRule | SharingRule) or rule.flow is None:
            fresh = isinstance(rule, SharingRule) and system.individuals.group_dissolution == math.inf
            turns = rule.extra_members + 2 if isinstance(rule, SharingRule) and fresh else ONE
            work.append(Expr("min", rule.needs, ONE) * rule.rate * turns * (0.2 if fresh else 0.5))
    individuals = system.individuals
    churn = sum(
        rate
        for rate in (individuals.group_dissolution, individuals.partner_dissolution * individuals.partners)
        if rate < math.inf
    )
    return total([*work, churn / 4 * _people(system.compartments)])


def _people(compartments: Sequence[str]) -> Expr:
    return total(map(name, compartments))


def _infectivity_of(compartment: str) -> str:
    return f"the infectivity of {compartment}"


def varies(system: System, rule: Rule[Expr]) -> bool:
    """Return whether the rule's terms can change during a run."""
    terms = rule.terms().values()
    return not isinstance(rule, WaitRule) and (TIME in walk(terms) or any(w in system.index for w in names_in(*terms)))


def evaluated(
    system: System, rule: Rule[Expr], state: Sequence[float], scale: float, t: float | None = None
) -> Rule[float]:
    """Return the rule with its terms as checked numbers. With `t`, only the terms in use are checked."""
    exprs = tuple(rule.terms().values())
    if not exprs:
        return rule.map(float)  # type: ignore[arg-type]
    values = scalar_function(exprs, system.variables, system.parameters)(t or 0.0, state, system.values, scale)
    result: Rule[float] = rule.map(dict(zip(exprs, values, strict=True)).__getitem__)
    unused = set()
    if t is not None and isinstance(rule, ContactRule):
        unused = {_infectivity_of(c) for c in rule.infectivity if not state[system.index[c]]}
    for word, value in result.terms().items():
        sound = 0 <= value < math.inf
        if word in unused or (sound and (value <= 1 or word.startswith(("extra_members", "its rate", _WEIGHT)))):
            continue
        found = f'{system.name}, flow "{rule.name}": {word} is {value:.6g}' + ("" if t is None else f" at t = {t:.6g}")
        if not sound:
            raise SimulationError(f"{found}. It must be a finite number, and not negative: check its parameters.")
        mend = "Raise the rate and lower it in proportion" if word != "flush" else "Lower it"
        raise UnsupportedError(
            f'{found}, and agents take it as a chance, at most 1. {mend}, or use the "gillespie" engine.'
        )
    return result


def fixed_rules(system: System, start: Sequence[float], scale: float) -> list[Rule[float] | None]:
    """Evaluate each rule once for the whole run. A rule whose terms vary gives None."""
    return [None if varies(system, r) else evaluated(system, r, start, scale) for r in rules_of(system)]

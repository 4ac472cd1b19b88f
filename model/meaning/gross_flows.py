"""Flows that do not say who moves where, paired in the same way as the terms of equations.

These are net flows, rates that subtract recoveries from infections, and a move that is written as an exit from one
compartment and an arrival in another, as many SBML files have it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from ..expressions.expression import ZERO, Expr, depending_on, name, names_in, total, walk
from ..expressions.polynomials import ROUND_OFF, Expander, monomial_expr, polynomial_expr
from ..expressions.terms import is_minus
from ..mechanisms import as_shares
from ..pairing import Context, PairedFlow, Pairing, flow_name, pair_equations
from ..pairing.brackets import is_limited_by_room, runs_backwards
from ..parts import Transition
from ..structure.signs import possibly_negative
from ..system import System


@dataclass(frozen=True)
class Repaired:
    """Some of a system's flows, and the flows that their terms pair up into."""

    replaced: list[int]
    pairing: Pairing


def unclipped(rate: Expr) -> Expr:
    """Return r for a rate that is r while r is positive, and 0 for the rate that is -r while r is negative."""
    if rate.op == "max" and ZERO in rate.args:
        return total(rate.args)
    if rate.op != "if" or rate.args[0].op != "lt" or rate.args[0].args[1] is not ZERO:
        return rate
    test, while_negative, otherwise = rate.args
    if while_negative is ZERO and otherwise is test.args[0]:
        return otherwise
    return ZERO if otherwise is ZERO and while_negative is -test.args[0] else rate


def net_ends(flow: Transition) -> tuple[list[str], list[str]]:
    """Return the compartments that a flow lowers, and those that it raises."""
    lowered = [c for c, count in flow.source.items() if count > flow.target.get(c, 0)]
    raised = [c for c, count in flow.target.items() if count > flow.source.get(c, 0)]
    return lowered, raised


def pairing_context(system: System, may_match_by_value: bool) -> Context:
    return Context(frozenset(system.infected), frozenset(system.listed_people), system.at_start, may_match_by_value)


def repaired(system: System) -> Repaired | None:
    """Pair the flows that need it. Return None if every flow says who moves where."""
    balances = _balances(system)
    loose = _loose_flows(system, needed=bool(balances))
    replaced = sorted({*balances, *loose})
    if not replaced:
        return None
    terms: dict[str, list[Expr]] = {}
    for j in replaced:
        for i, count in system.net_changes[j].items():
            rate = abs(count) * unclipped(system.rates[j])
            terms.setdefault(system.compartments[i], []).append(rate if count > 0 else -rate)
    equations = {c: total(terms[c]) for c in system.compartments if c in terms}
    context = pairing_context(system, may_match_by_value=any(system.flows[j].net for j in replaced))
    return Repaired(replaced, pair_equations(equations, Expander(system.compartments), context))


def _balances(system: System) -> list[int]:
    """Find the net flows, and the flows to or from the infected that may run backwards."""
    infected = set(system.infected)
    suspects = [
        j
        for j, flow in enumerate(system.flows)
        if isinstance(flow.law, Expr) and infected.isdisjoint(flow.source) != infected.isdisjoint(flow.target)
    ]
    rates = [unclipped(system.rates[j]) for j in suspects]
    minus_signs = list(filter(is_minus, walk(rates)))
    subtracting = depending_on(rates, minus_signs)
    signed = {j: rate for j, rate in zip(suspects, rates, strict=True) if rate in subtracting}
    negative = possibly_negative(list(signed.values()), system) if signed else []
    net = [j for j, flow in enumerate(system.flows) if flow.net]
    expander = Expander(system.compartments)
    return net + [
        j
        for (j, rate), is_negative in zip(signed.items(), negative, strict=True)
        if is_negative and _may_hide_a_flow(system.flows[j], rate, expander, system) and not is_round_off(rate, system)
    ]


def is_round_off(rate: Expr, system: System) -> bool:
    """Say whether a rate is negative only by what is left of shares that add up to 1, as `(1 - 0.7 - 0.3) * I` is."""
    expander = Expander(system.compartments)
    context = pairing_context(system, may_match_by_value=False)
    polynomial = expander.polynomial(rate)
    by_state = expander.by_state(polynomial)
    is_steady = not expander.is_timed(frozenset().union(*polynomial))
    is_steady = is_steady and names_in(rate).isdisjoint(system.switches)
    left = {state: constants for state, constants in by_state.items() if context.value(constants) != 0}
    if not is_steady or len(left) == len(by_state):
        return False
    terms = [monomial_expr(state, polynomial_expr(constants)) for state, constants in left.items()]
    return not any(possibly_negative(terms, system)) if terms else True


def is_never_used(rate: Expr, system: System) -> bool:
    """Recognise a rate whose constants cancel, as they do in `g / (1 - f) - g - f / (1 - f) * g`."""
    expander = Expander(system.compartments)
    polynomial = expander.polynomial(unclipped(rate))
    if expander.is_timed(frozenset().union(*polynomial)) or not names_in(rate).isdisjoint(system.switches):
        return False
    constants = expander.by_state(polynomial).values()
    return all(abs(system.at_start(polynomial_expr(factor))) < ROUND_OFF for factor in constants)


def _may_hide_a_flow(flow: Transition, rate: Expr, expander: Expander, system: System) -> bool:
    lowered, raised = net_ends(flow)
    if not (lowered and raised):
        return True
    summands = expander.summands(rate)
    others_infect = any(
        other.infection and other.source.keys().isdisjoint(raised) for other in system.flows if other is not flow
    )
    if others_infect and is_limited_by_room(summands, raised, expander):
        return False
    return runs_backwards(summands, lowered, raised, expander, system.infected)


def _loose_flows(system: System, needed: bool) -> list[int]:
    """Find the flows with only one end, if any of them is an arrival that may be a move. Births are not."""
    ends = {j: net_ends(flow) for j, flow in enumerate(system.flows) if isinstance(flow.law, Expr)}
    loose = [j for j, (lowered, raised) in ends.items() if not (lowered and raised)]
    loose = [j for j in loose if not system.flows[j].is_infection_given]
    loose = [j for j in loose if system.flows[j].name not in system.from_equations]
    susceptible = {c for flow in system.flows if flow.infection for c in flow.source}
    arrivals = [system.rates[j] for j in loose if not susceptible.issuperset(ends[j][1])]
    reading_counts = depending_on(arrivals, map(name, system.compartments))
    return loose if needed or not reading_counts.isdisjoint(arrivals) else []


def added_by_paired(flow: PairedFlow, weights: Mapping[str, float]) -> float:
    return sum(weights.get(c, 0) for c in flow.target) - sum(weights.get(c, 0) for c in flow.source)


def new_infections(system: System, repair: Repaired) -> list[PairedFlow]:
    """Return the paired flows that add to the infected, unless the model says that those are no infections."""
    replaced = [system.flows[j] for j in repair.replaced]
    denied = {c for flow in replaced if flow.is_infection_given and not flow.infection for c in flow.target}
    return [
        flow
        for flow in repair.pairing.flows
        if added_by_paired(flow, system.census.infected) > 0 and denied.isdisjoint(flow.target)
    ]


@lru_cache(maxsize=16)
def with_gross_flows(system: System) -> System:
    """Return a system with the same ODE, in which every flow says who moves where."""
    repair = repaired(system) if system.needs_pairing else None
    if repair is None:
        return system
    kept = sorted(set(range(len(system.flows))).difference(repair.replaced))
    flows = [system.flows[j] for j in kept]
    rates = [system.rates[j] for j in kept]
    infections = new_infections(system, repair)
    new_rates = as_shares([flow.rate for flow in repair.pairing.flows], system.compartments)
    for flow, rate in zip(repair.pairing.flows, new_rates, strict=True):
        title = flow_name(flow.source, flow.target)
        source = dict.fromkeys(flow.source, 1)
        target = dict.fromkeys(flow.target, 1)
        flows.append(Transition(title, source, target, rate, flow in infections, may_reverse=True))
    return replace(system, flows=tuple(flows), rates=(*rates, *new_rates), needs_pairing=False)

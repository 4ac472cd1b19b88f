"""From differential equations to flows: each loss in one equation is paired with the gains that it makes in others.

An ODE alone does not fix a stochastic process, since terms can often be paired in more than one way. Terms are paired
if they have the same changing factors and a constant in common: `-k * E` goes with `p * k * E` and `(1 - p) * k * E`,
and not with `eta * E`. Wherever another reading is likely, the result says so.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

from ..expressions.expression import ONE, Expr, depending_on, name, names_in, total, walk
from ..expressions.printing import written
from ..expressions.terms import Expander, Polynomial, Powers, Term, add, as_expr, negative, with_factors
from ..mechanisms import as_shares
from ..parts import Transition
from ..system import System

_Entry = tuple[str, Term]  # a term, and the compartment in whose equation it stands


@dataclass(frozen=True)
class PairedFlow:
    """A flow made from matching terms of the differential equations."""

    source: tuple[str, ...]
    target: tuple[str, ...]
    rate: Expr
    signed: bool = False  # whether its rate holds a difference, and so may be negative


@dataclass(frozen=True)
class Doubt:
    """A place where the terms could be paired in more than one way."""

    gainers: tuple[str, ...]  # the compartments with a gain whose origin is in doubt
    text: str


@dataclass
class Pairing:
    """The flows made from a set of equations, with any doubts about those flows."""

    flows: list[PairedFlow] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class PairedSystem(System):
    """A system whose flows were made from equations, with the doubts about them."""

    doubts: tuple[Doubt, ...] = ()


def pair_terms(equations: Mapping[str, Expr], expander: Expander) -> Pairing:
    """Make flows whose ODE is `equations`. The expander knows which names are constants."""
    found = Pairing()
    entries = _opened([(c, term) for c, expr in equations.items() for term in expander.terms(expr)], expander)
    alike: dict[Powers, list[_Entry]] = {}
    for entry in entries:
        alike.setdefault(entry[1].factors, []).append(entry)
    for group in alike.values():
        _pair(group, expander, found)
    merged: dict[tuple[tuple[str, ...], tuple[str, ...]], list[PairedFlow]] = {}
    for way in (way for flow in found.flows for way in _one_way(flow, expander)):
        merged.setdefault((way.source, way.target), []).append(way)
    found.flows = [
        PairedFlow(*ends, total(flow.rate for flow in flows), any(flow.signed for flow in flows))
        for ends, flows in merged.items()
    ]
    return found


def _has_difference(factors: Powers) -> bool:
    return any(node.op == "add" and power > 0 for node, power in factors)


def _is_per_head(term: Term, compartment: str) -> bool:
    return term.factors == {(name(compartment), 1.0)}


def _opened(entries: list[_Entry], expander: Expander) -> list[_Entry]:
    """Multiply out a difference that has no partner, as far as that gives terms with partners, or plain exits."""

    def homes(some: list[_Entry]) -> dict[Powers, set[str]]:
        found: dict[Powers, set[str]] = {}
        for compartment, term in some:
            found.setdefault(term.factors, set()).add(compartment)
        return found

    before = homes(entries)
    parts = [
        expander.open(term) if _has_difference(term.factors) and len(before[term.factors]) == 1 else [term]
        for _, term in entries
    ]
    after, found = homes([(c, part) for (c, _), own in zip(entries, parts, strict=True) for part in own]), []
    for (c, term), own in zip(entries, parts, strict=True):
        exits = [part for part in own if _is_per_head(part, c) and expander.sign(part.coefficient) < 0]
        apart = [part for part in own if part in exits or (len(after[part.factors]) > 1 and not _is_per_head(part, c))]
        rest = [part for part in own if part not in apart]
        if not apart:
            found.append((c, term))
        elif len(rest) > 1:
            found += [(c, part) for part in apart] + [(c, _as_one(rest))]
        else:
            found += [(c, part) for part in own]
    return found


def _as_one(terms: list[Term]) -> Term:
    return Term({frozenset(): 1.0}, ONE, frozenset([(total(term.expr for term in terms), 1.0)]))


def _pieces(term: Term, expander: Expander, others: list[Polynomial]) -> list[Term]:
    """Split a coefficient such as `gamma + mu` or `b - d` into its parts. A share, `(1 - p) * k`, stays whole."""
    signs = {atom: expander.sign({atom: weight}) for atom, weight in term.coefficient.items()}
    whole = expander.sign(term.coefficient)
    against = [atom for atom, sign in signs.items() if sign != whole]
    shared = [atom for atom in signs if any(atom in other for other in others)]
    is_share = all(any(set(kept) < set(atom) for kept in signs if kept not in against) for atom in against)
    if len(signs) == 1 or (against and is_share) or (not against and not shared):
        return [term]
    return [Term({atom: w}, as_expr({atom: w}), term.factors) for atom, w in term.coefficient.items()]


def _pair(group: list[_Entry], expander: Expander, found: Pairing) -> None:
    """Pair the terms that have the same changing factors."""
    pieces = [
        (c, piece)
        for c, term in group
        for piece in _pieces(term, expander, [other.coefficient for home, other in group if home != c])
    ]
    clusters: list[list[_Entry]] = []
    for entry in pieces:
        near = [some for some in clusters if any(entry[1].coefficient.keys() & t.coefficient.keys() for _, t in some)]
        clusters = [some for some in clusters if some not in near] + [[*(e for some in near for e in some), entry]]
    first = len(found.flows)
    for cluster in clusters:
        gains = [entry for entry in cluster if expander.sign(entry[1].coefficient) > 0]
        _pair_cluster([entry for entry in cluster if entry not in gains], gains, expander, found)
    loose = [flow for flow in found.flows[first:] if not (flow.source and flow.target)]
    for gain in (flow for flow in loose if flow.target):
        for loss in (flow for flow in loose if flow.source and flow.source != gain.target):
            if names_in(loss.rate) & expander.values.keys() and names_in(loss.rate) < names_in(gain.rate):
                found.doubts.append(
                    Doubt(
                        gain.target,
                        f"{gain.target[0]} gains {written(gain.rate)} from outside, and {loss.source[0]} loses "
                        f"{written(loss.rate)} to outside. They may instead be the same people, in part",
                    )
                )


def _pair_cluster(losses: list[_Entry], gains: list[_Entry], expander: Expander, found: Pairing) -> None:
    factors = (losses or gains)[0][1].factors

    def flow(source: tuple[str, ...], target: tuple[str, ...], coefficient: Expr) -> None:
        found.flows.append(PairedFlow(source, target, with_factors(coefficient, factors), _has_difference(factors)))

    losers, gainers = (tuple(dict.fromkeys(c for c, _ in side)) for side in (losses, gains))
    balance = add(term.coefficient for _, term in (*losses, *gains))
    sizes = [negative(term.coefficient) for _, term in losses] + [term.coefficient for _, term in gains]
    if len(losers) == 1 and gains and losers[0] not in gainers and (not balance or expander.sign(balance) < 0):
        for c, term in gains:
            flow(losers, (c,), term.written)
        if balance:
            flow(losers, (), as_expr(negative(balance)))
        if balance and gains[0][1].coefficient.keys() == {frozenset()}:
            left = written(found.flows[-1].rate)
            text = f"plain numbers do not show where people go, so {left} was taken to leave {losers[0]} for outside"
            found.doubts.append(Doubt((), text))
    elif (
        losses
        and gains
        and set(losers).isdisjoint(gainers)
        and _are_equal(sizes)
        and len(sizes) == len(losers + gainers)
    ):
        flow(losers, gainers, gains[0][1].written)
        rate = written(found.flows[-1].rate)
        text = f"{rate} stands in the equations of {', '.join(losers + gainers)}, and was taken for one event in all"
        found.doubts.append(Doubt((), text))
    else:
        for c, term in losses:
            flow((c,), (), -term.written)
        for c, term in gains:
            flow((), (c,), term.written)
        if set(losers) - set(gainers) and set(gainers) - set(losers):
            shown = written(with_factors(ONE, factors))
            text = f"the terms in {shown} could not be paired among {', '.join(dict.fromkeys(losers + gainers))}"
            found.doubts.append(Doubt(tuple(c for c in gainers if c not in losers), text))


def _are_equal(polynomials: list[Polynomial]) -> bool:
    return not any(add([polynomials[0], negative(other)]) for other in polynomials)


def _one_way(flow: PairedFlow, expander: Expander) -> list[PairedFlow]:
    """Split a rate such as `k * (A - B)`, whose negative part needs nobody in the source, into a flow each way."""
    if not flow.signed or not flow.source or not flow.target:
        return [flow]
    parts = [part for term in expander.terms(flow.rate) for part in expander.open(term)]
    back = [part for part in parts if expander.sign(part.coefficient) < 0]
    heads = [Counter({node.value: power for node, power in part.factors if node.op == "name"}) for part in back]
    if not back or any(head[flow.source[0]] > 0 or head[flow.target[0]] <= 0 for head in heads):
        return [flow]
    ways = [(flow.source, flow.target, [part.expr for part in parts if part not in back])]
    ways += [(flow.target, flow.source, [-part.expr for part in back])]
    return [PairedFlow(source, target, total(rates)) for source, target, rates in ways]


@lru_cache(maxsize=16)
def with_gross_flows(system: System) -> tuple[System, list[Doubt]]:
    """Return a system with the same ODE, in which a rate that is a balance of gains and losses is written as flows."""
    values = dict(zip(system.parameters, system.values, strict=True))
    expander, infected = Expander(values), set(system.infected)
    minus_signs = [node for node in walk(system.rates) if node.op == "neg" or (node.op == "num" and node.value < 0)]
    signed = depending_on(system.rates, minus_signs)

    def is_balance(flow: Transition, rate: Expr) -> bool:
        if flow.net or not isinstance(flow.law, Expr) or infected.isdisjoint(flow.target):
            return flow.net
        if rate not in signed:
            return False
        parts = [part for term in expander.terms(rate) for part in expander.open(term)]
        return any(_is_per_head(p, c) and expander.sign(p.coefficient) < 0 for p in parts for c in flow.target)

    net = [j for j, pair in enumerate(zip(system.flows, system.rates, strict=True)) if is_balance(*pair)]
    doubts = list(system.doubts) if isinstance(system, PairedSystem) else []
    if not net:
        return system, doubts
    terms: dict[str, list[Expr]] = {c: [] for c in system.compartments}
    for j in net:
        for i, count in system.net_changes[j].items():
            terms[system.compartments[i]].append(count * system.rates[j])
    found = pair_terms({c: total(row) for c, row in terms.items()}, expander)
    infection = {c: system.flows[j].infection for j in net for c in system.flows[j].target if c in system.infected}
    kept = sorted(set(range(len(system.flows))).difference(net))
    flows, rates = [system.flows[j] for j in kept], [system.rates[j] for j in kept]
    for flow in found.flows:
        gain = sum(c in system.infected for c in flow.target) - sum(c in system.infected for c in flow.source)
        is_new = gain > 0 and all(infection.get(c, True) for c in flow.target)  # the model may say that it is not
        rates += as_shares([flow.rate], system.compartments)
        ends = dict.fromkeys(flow.source, 1), dict.fromkeys(flow.target, 1)
        flows.append(Transition(flow_name(flow.source, flow.target), *ends, rates[-1], is_new, net=flow.signed))
    return replace(system, flows=tuple(flows), rates=tuple(rates)), doubts + found.doubts


def flow_name(sources: tuple[str, ...], targets: tuple[str, ...]) -> str:
    """Name a flow after its source and its target."""
    source, target = "_and_".join(sources), "_and_".join(targets)
    return f"{source}_to_{target}" if source and target else f"{source}_out" if source else f"{target}_in"

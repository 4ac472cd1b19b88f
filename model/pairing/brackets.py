"""Which brackets of the equations to multiply out.

A term that one equation loses and another gains, whole, is a flow whatever is inside its brackets. So every bracket
starts closed, and is opened only if it stands in a term that has no such partner.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping

from ..expressions.expression import Expr
from ..expressions.polynomials import NO_FACTORS, ROUND_OFF, Expander, Monomial, quotient
from ..expressions.terms import signed_terms

_Weights = dict[str, float]  # of one monomial, in each equation that has it


def with_needed_brackets(equations: Mapping[str, Expr], expander: Expander, infected: Collection[str]) -> Expander:
    """Return an expander that opens only the brackets that the pairing needs opened."""
    opened = set[Expr]()
    while True:
        partial = expander.opening_only(opened)
        weights = _weights(equations, partial)
        closed = {m: set(partial.brackets(m)) - opened for m in weights}
        at_risk = _plainly_susceptible(weights, expander, infected)
        loose = {m: homes for m, homes in weights.items() if not _is_whole_move(m, homes, expander, infected, at_risk)}
        candidates = {bracket for monomial in loose for bracket in closed[monomial]}
        complements = {bracket for bracket in candidates if is_complement(bracket, expander, infected)}
        # Opening the constants of (1 - p) * force * S is enough to find its partner.
        constants = {bracket for bracket in candidates if not expander.reads(frozenset([(bracket, 1.0)]))}
        crowding = _in_crowding_only(loose, constants, weights, expander)
        candidates -= crowding | _lowering_transmission(loose, complements, expander, infected)
        constants -= crowding
        shares = {bracket for bracket in constants if (NO_FACTORS, 1.0) in expander.terms_of(bracket)}
        wanted = shares or constants or (candidates - complements) or _hiding_a_partner(loose, complements, expander)
        if not wanted:
            return partial
        opened |= wanted


def _weights(equations: Mapping[str, Expr], expander: Expander) -> dict[Monomial, _Weights]:
    weights: defaultdict[Monomial, _Weights] = defaultdict(dict)
    for compartment, equation in equations.items():
        for term in signed_terms(equation):
            for monomial, weight in expander.summands(term):
                weights[monomial][compartment] = weights[monomial].get(compartment, 0.0) + weight
    return weights


def _in_crowding_only(
    loose: Mapping[Monomial, _Weights], constants: set[Expr], weights: Mapping[Monomial, _Weights], expander: Expander
) -> set[Expr]:
    """Find brackets such as the one in the deaths `(a - b) / K * N * X`. Opened, they would undo the births `a * X`."""
    in_crowding = set[Expr]()
    elsewhere = set[Expr]()
    for monomial, homes in loose.items():
        is_crowding = (
            max(homes.values()) < 0 and not expander.head(monomial) and expander.carriers(monomial) >= homes.keys()
        )
        (in_crowding if is_crowding else elsewhere).update(constants.intersection(expander.brackets(monomial)))
    suspects = in_crowding - elsewhere
    if not suspects:
        return suspects
    gains = [monomial for monomial, homes in weights.items() if max(homes.values()) > 0]
    gained = {expander.state(inner) for monomial in gains for inner, _ in expander.multiplied_out(monomial)}
    with_partner = [m for m in loose if any(expander.state(inner) in gained for inner, _ in expander.multiplied_out(m))]
    return suspects.difference(bracket for monomial in with_partner for bracket in expander.brackets(monomial))


def _lowering_transmission(
    loose: Mapping[Monomial, _Weights], complements: set[Expr], expander: Expander, infected: Collection[str]
) -> set[Expr]:
    """Find a difference such as `b - c * I / (m + I)` that multiplies a complement. Its partner has no equation."""
    differences = set[Expr]()
    for monomial, homes in loose.items():
        brackets = set(expander.brackets(monomial))
        is_gain_of_cases = min(homes.values()) > 0 and not homes.keys().isdisjoint(infected)
        if is_gain_of_cases and brackets & complements:
            differences.update(
                bracket
                for bracket in brackets - complements
                if any(weight < 0 and expander.state(term) for term, weight in expander.terms_of(bracket))
            )
    return differences


def _plainly_susceptible(
    weights: Mapping[Monomial, _Weights], expander: Expander, infected: Collection[str]
) -> set[str]:
    """Find the uninfected compartments that lose a term in proportion to themselves which the infected gain."""
    return {
        compartment
        for monomial, homes in weights.items()
        if any(weight > 0 and home in infected for home, weight in homes.items())
        for compartment in expander.carriers(monomial).difference(infected)
    }


def _is_whole_move(
    monomial: Monomial, homes: _Weights, expander: Expander, infected: Collection[str], at_risk: set[str]
) -> bool:
    sizes = [abs(weight) for weight in homes.values()]
    losers = [compartment for compartment, weight in homes.items() if weight < 0]
    gainers = [compartment for compartment, weight in homes.items() if weight > 0]
    if not losers or not gainers or max(sizes) - min(sizes) > ROUND_OFF * max(sizes):
        return False
    if not expander.brackets(monomial):
        return True
    rate = expander.multiplied_out(monomial)
    sources = expander.carriers(monomial).intersection(losers + gainers)
    susceptible = set(losers).difference(infected)
    infects = any(not expander.carriers(inner).isdisjoint(susceptible) for inner, _ in rate)
    if not sources.isdisjoint(gainers) and sources.isdisjoint(losers) and not infects:
        losers, gainers = gainers, losers  # it corrects a move, as the p of 1 - p does
    if at_risk.difference(gainers) and is_limited_by_room(rate, gainers, expander):
        return True
    return not runs_backwards(rate, losers, gainers, expander, infected)


def is_limited_by_room(rate: list[tuple[Monomial, float]], targets: Collection[str], expander: Expander) -> bool:
    """Recognise a move that slows as its target H fills, by a factor `1 - H / K` or `K - H`."""
    gains = [monomial for monomial, weight in rate if weight > 0]

    def is_room_taken(loss: Monomial, gain: Monomial) -> bool:
        ratio = quotient(loss, gain)
        constants = ratio - expander.state(ratio)
        return expander.head(ratio) in targets and all(power < 0 for _, power in constants)

    losses = [monomial for monomial, weight in rate if weight < 0]
    return bool(losses) and all(any(is_room_taken(loss, gain) for gain in gains) for loss in losses)


def runs_backwards(
    rate: list[tuple[Monomial, float]],
    sources: Collection[str],
    targets: Collection[str],
    expander: Expander,
    infected: Collection[str],
) -> bool:
    """Say whether a rate subtracts a flow that goes the other way, as `k * (A - B)` and `I * (1 - R0 * S)` do."""
    susceptible = set() if set(sources).isdisjoint(infected) else set(targets).difference(infected)
    for monomial, weight in rate:
        carriers = expander.carriers(monomial)
        needs_source = not carriers.isdisjoint(sources)
        if weight < 0 and not carriers.isdisjoint(targets) and not (needs_source and carriers.isdisjoint(susceptible)):
            return True
    return False


def is_complement(bracket: Expr, expander: Expander, infected: Collection[str]) -> bool:
    """Recognise `N - I - R` and `1 - I / N`. The `1 - S` of births and deaths is none."""
    summands = expander.multiplied_out(frozenset([(bracket, 1.0)]))
    members = {expander.head(monomial) for monomial, weight in summands if weight < 0}
    sizes = [monomial for monomial, weight in summands if weight > 0]
    if any(map(expander.state, sizes)):  # N may be a compartment, if the bracket has nothing but counts
        are_counts = all(expander.head(m) and m == expander.state(m) and abs(weight) == 1 for m, weight in summands)
        is_total = len(sizes) == 1 and expander.head(sizes[0]) not in infected
        return are_counts and is_total and not members.isdisjoint(infected)
    return None not in members and (len(members) > 1 or not members.isdisjoint(infected))


def _hiding_a_partner(loose: Mapping[Monomial, _Weights], complements: set[Expr], expander: Expander) -> set[Expr]:
    """Find brackets that only look like a complement, as the one in `S * (b - beta * I)` does."""
    if not complements:
        return set()
    inside: defaultdict[Monomial, float] = defaultdict(float)  # the total over all equations, from complements
    outside: defaultdict[Monomial, float] = defaultdict(float)
    homes_of: defaultdict[Monomial, set[Expr]] = defaultdict(set)
    for monomial, homes in loose.items():
        brackets = complements.intersection(expander.brackets(monomial))
        for inner, size in expander.multiplied_out(monomial):
            (inside if brackets else outside)[inner] += size * sum(homes.values())
            homes_of[inner] |= brackets
    paired = [m for m, weight in inside.items() if weight * outside[m] < 0 and len(expander.carriers(m)) > 1]
    return {bracket for monomial in paired for bracket in homes_of[monomial]}

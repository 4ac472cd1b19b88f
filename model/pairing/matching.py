"""Each gain of one compartment, matched with a loss of another."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

from ..expressions.polynomials import (
    ROUND_OFF,
    Expander,
    Monomial,
    Polynomial,
    collected,
    contains,
    holds,
    minus,
    scaled,
)
from .context import Context
from .parts import Part

_VALUE_SLACK = 1e-9  # shares such as 0.3 and 0.7 may add up to a little over 1

# "exact": the loss has the gain's own constants. "share": the gain is a multiple of a loss, as p * k * E is of k * E.
# "value": the gain and the loss have only their compartments in common, and the loss is large enough.
Match = Literal["exact", "share", "value"]


@dataclass(eq=False)
class Piece:
    """Some of the rate of one flow."""

    source: tuple[str, ...]
    target: tuple[str, ...]
    size: Polynomial
    part: Part  # the gain, or the first of the losses, that it comes from
    match: Match | None = None  # None if it arrives from outside or leaves for outside
    counted_in: list[str] = field(default_factory=list)  # further compartments that gain whenever it happens
    lowers_infection: bool = False  # whether it was a return of cases, and was turned round
    bypasses: str | None = None  # the infected compartment that its people were taken never to enter


class Matcher:
    """Shares out the losses among the gains. The ODE is kept whatever is matched, since what is left still flows."""

    def __init__(self, parts: list[Part], expander: Expander, context: Context) -> None:
        self._expander = expander
        self._context = context
        self._gains = [part for part in parts if part.is_gain]
        self._losses: defaultdict[tuple[str, Monomial], list[Part]] = defaultdict(list)  # by compartment and state
        for part in parts:
            if not part.is_gain:
                self._losses[part.compartment, part.lead.state].append(part)
        self._losers: defaultdict[Monomial, list[str]] = defaultdict(list)
        self._left: dict[tuple[str, Monomial], Polynomial] = {}  # the losses that no gain has taken yet
        for (compartment, state), losses in self._losses.items():
            self._losers[state].append(compartment)
            self._left[compartment, state] = collected(summand for part in losses for summand in part.size.items())
        self._active = {compartment for part in parts for entry in part.entries for compartment in entry.reads}
        self._active |= context.infected
        self._totals = expander.totals()
        # The weight of each monomial in all the equations together, apart from those of tallies.
        self._net_weights: defaultdict[Monomial, float] = defaultdict(float)
        for entry in (entry for part in parts if not self.is_idle(part.compartment) for entry in part.entries):
            self._net_weights[entry.monomial] += entry.weight
        self._travel_rates = {
            (gain.lead.constants, gain.lead.weight)
            for gain in self._gains
            if gain.lead.head and gain.lead.constants and not gain.lead.is_per_own_head and not gain.is_birth
            if context.infected.isdisjoint([gain.compartment, gain.lead.head])
        }
        self._moves: list[Piece] = []
        self._shared: set[tuple[str, Monomial]] = set()  # the losses of which a gain has taken a share

    def pieces(self) -> list[Piece]:
        """Return the moves, the exits and the arrivals."""
        self._gains = [gain for gain in self._gains if not self._match_exchange(gain)]
        idle = [gain for gain in self._gains if self.is_idle(gain.compartment)]
        active = [gain for gain in self._gains if not self.is_idle(gain.compartment) and not gain.is_birth]
        # A compartment that no equation reads may be a tally, so it gets only what the others leave.
        counted = {(gain.lead.monomial, gain.lead.weight) for gain in idle}
        active, idle = self._match_before_shares(active, idle)
        active = self._match_in_turn(active)
        tallied = [gain for gain in active if (gain.lead.monomial, gain.lead.weight) in counted]
        self._repeat(
            self._match_plain_numbers, [gain for gain in tallied if gain.compartment in self._context.infected]
        )
        self._match_in_turn(idle)
        matched = {piece.part for piece in self._moves}
        self._repeat(self._match_plain_numbers, [gain for gain in active if gain not in matched])
        self._turn_round_corrections()
        self._split_at_infection()
        matched = {piece.part for piece in self._moves}
        unmatched = self._without_stayers([gain for gain in self._gains if gain not in matched])
        exits = [
            Piece((compartment,), (), left, self._losses[compartment, state][0])
            for (compartment, state), left in self._left.items()
            if left
        ]
        return self._with_arrivals([*self._moves, *exits], unmatched)

    def _match_exchange(self, gain: Part) -> bool:
        """Take a share of a pool from the compartment that feeds it. Its own share never leaves."""
        place = (str(gain.lead.head), gain.lead.state)
        if not gain.is_exchange or not self._covers(self._left.get(place, {}), gain):
            return False
        if gain.lead.is_per_own_head:
            self._left[place] = minus(self._left[place], gain.size)
            return True
        return self._move([place[0]], gain, "exact")

    def _match_before_shares(self, active: list[Part], idle: list[Part]) -> tuple[list[Part], list[Part]]:
        """Make the exact matches of the active gains, and of the idle ones that are people. Return the other gains.

        So the recovered get all of `gamma * I`, and a count of those in hospital, which gains `h * gamma * I`, none.
        """
        claims = {g.lead.monomial: g.lead.weight for g in idle if self._context.may_hold_people(g.compartment)}
        waiting = [gain for gain in active if self._leaves_too_little(gain, claims)]
        first = sorted((gain for gain in active if gain not in waiting), key=self._is_listed_as_no_person)
        unmatched = self._repeat(self._match_exactly, first) + waiting
        wanted_by_cases = {gain.lead.state for gain in unmatched if gain.compartment in self._context.infected}
        free = [gain for gain in idle if gain.lead.state not in wanted_by_cases]
        people = [gain for gain in free if self._context.may_hold_people(gain.compartment)]
        matched = set(people).difference(self._repeat(self._match_exactly, people))
        return unmatched, [gain for gain in idle if gain not in matched]

    def _leaves_too_little(self, gain: Part, claims: dict[Monomial, float]) -> bool:
        """Say whether an uninfected gain such as `0.5 * gamma * I` is part of a loss that idle people claim whole."""
        lead = gain.lead
        if gain.compartment in self._context.infected or claims.get(lead.monomial, 0) <= lead.weight:
            return False
        losses = (self._left[source, lead.state].get(lead.monomial) for source in self._possible_sources(gain))
        return claims[lead.monomial] in losses

    def _without_stayers(self, gains: list[Part]) -> list[Part]:
        """Cancel the share of those who set out and stay, which is the diagonal of M in `d * mix(M, X) - d * X`.

        The sign of it is that the infected and the uninfected gain it alike, which they do not with births. The same
        is done for the uninfected who are just those whom a move leaves behind, as in `- v * S + (1 - e) * v * S`.
        """
        own_gains = [gain for gain in gains if gain.lead.is_per_own_head and not gain.is_birth]
        kinds: defaultdict[Monomial, set[bool]] = defaultdict(set)
        for gain in own_gains:
            kinds[gain.lead.constants].add(gain.compartment in self._context.infected)
        stayers = set[Part]()
        for gain in own_gains:
            place = (gain.compartment, gain.lead.state)
            is_share = any(gain.lead.state < whole < gain.lead.monomial for whole in self._left.get(place, ()))
            is_travel = is_share and len(kinds[gain.lead.constants]) == 2 and self._covers(self._left[place], gain)
            if is_travel or self._is_left_behind(gain):
                self._left[place] = minus(self._left[place], gain.size)
                stayers.add(gain)
        return [gain for gain in gains if gain not in stayers]

    def _is_left_behind(self, gain: Part) -> bool:
        left = self._left.get((gain.compartment, gain.lead.state), {})
        is_uninfected = gain.compartment not in self._context.infected
        return is_uninfected and len(gain.size) > 1 and gain.size.items() <= left.items()

    def _turn_round_corrections(self) -> None:
        """Read a move that needs people in its target, and not in its source, as a slowing of the opposite move.

        That is how recovery at `m0 * I - m1 * I / (b + I)` looks. A rate for each head may be infected newborns. The
        same is done for a return of cases that needs susceptibles, as the media term `c * M / (p + M) * S * I`.
        """
        ways = {(piece.source, piece.target) for piece in self._moves}
        ways_by_state = {(piece.source, piece.target, piece.part.lead.state) for piece in self._moves}
        infected = self._context.infected
        for piece in self._moves:
            lead = piece.part.lead
            is_to_susceptibles = infected.issuperset(piece.source) and infected.isdisjoint(piece.target)
            piece.lowers_infection = (
                is_to_susceptibles
                and lead.carriers > set(piece.target)
                and (piece.target, piece.source) in ways
                and (piece.target, piece.source, lead.state) not in ways_by_state
            )
            needs_target_alone = lead.carriers == set(piece.target) and not lead.head
            if piece.lowers_infection or (needs_target_alone and (piece.target, piece.source) in ways):
                piece.source, piece.target = piece.target, piece.source
                piece.size = scaled(piece.size, -1)

    def _split_at_infection(self) -> None:
        """Take a move of cases that needs susceptibles from those susceptibles, and lower their infection by as much.

        That is how `(b - q) * S * I` in the equation of I looks, beside `q * S * I` in that of the asymptomatic.
        """
        infected = self._context.infected
        infections = {
            (piece.target, piece.part.lead.state): piece.source
            for piece in self._moves
            if len(piece.source) == 1 and piece.source[0] in piece.part.lead.carriers - infected
            if infected.issuperset(piece.target)
        }
        for piece in list(self._moves):
            susceptible = infections.get((piece.source, piece.part.lead.state))
            if susceptible and susceptible != piece.target:
                self._moves.append(Piece(susceptible, piece.source, scaled(piece.size, -1), piece.part, piece.match))
                piece.bypasses = piece.source[0]
                piece.source = susceptible

    def is_idle(self, compartment: str) -> bool:
        """Say whether a compartment is uninfected and no equation reads it."""
        return compartment not in self._active

    def _is_listed_as_no_person(self, gain: Part) -> bool:
        return bool(self._context.people) and gain.compartment not in self._context.people

    def _match_in_turn(self, gains: list[Part]) -> list[Part]:
        """Try the surest rule first, and return the gains that no rule matches."""
        gains = sorted(gains, key=self._is_listed_as_no_person)
        for rule in (self._match_exactly, self._match_as_share, self._match_by_value):
            gains = self._repeat(rule, gains)
        return gains

    def _repeat(self, rule: Callable[[Part], bool], gains: list[Part]) -> list[Part]:
        """Apply a rule until it matches no more, and return the other gains. `(1 - p) * k` makes room for `p * k`."""
        while True:
            unmatched = [gain for gain in gains if not rule(gain)]
            if len(unmatched) == len(gains):
                return unmatched
            gains = unmatched

    def _possible_sources(self, gain: Part) -> list[str]:
        """List the compartments that lose something with the gain's factors. Those that it reads come first."""
        target = gain.compartment
        sources = [source for source in self._losers[gain.lead.state] if source != target]
        if target in self._context.infected:
            is_person = self._context.people.__contains__
            consumed = [source for source in sources if is_person(target) and any(map(is_person, sources))]
            sources = [s for s in sources if s in consumed or not self._context.are_listed_apart(s, target)]
        return sorted(sources, key=lambda source: source not in gain.lead.reads)

    def _move(self, sources: Iterable[str], gain: Part, match: Match) -> bool:
        piece = Piece(tuple(sources), (gain.compartment,), gain.size, gain, match)
        for source in piece.source:
            self._left[source, gain.lead.state] = minus(self._left[source, gain.lead.state], gain.size)
        self._moves.append(piece)
        return True

    def _match_exactly(self, gain: Part) -> bool:
        lead = gain.lead
        sources = [source for source in self._possible_sources(gain) if self._has_same_loss(source, gain)]
        meeting = [source for source in sources if source in lead.carriers]  # as a cell and a virion both vanish
        if len(meeting) > 1 and self._net_weights[lead.monomial] > -ROUND_OFF * lead.weight:
            # Nobody vanishes, so each moves alone, as when the carriers of two strains infect each other.
            meeting = [min(meeting, key=lambda source: self._left[source, lead.state][lead.monomial])]
        return bool(sources) and self._move(meeting or sources[:1], gain, "exact")

    def _has_same_loss(self, source: str, gain: Part) -> bool:
        lead = gain.lead
        left = self._left[source, lead.state]
        weight = gain.size.get(lead.monomial, lead.weight)
        if not holds(left, lead.monomial, weight) or not self._has_all_states(source, gain):
            return False
        if (source, lead.monomial) in self._shared and not self._covers(_multiples(left, [lead.monomial]), gain):
            return False
        if lead.constants or not lead.head:
            return True
        written = [-loss.lead.weight for loss in self._losses[source, lead.state] if not loss.lead.constants]
        return any(abs(number / weight - 1) < ROUND_OFF for number in (*written, left[lead.monomial]))

    def _has_all_states(self, source: str, gain: Part) -> bool:
        """Say whether the source's losses have the factors of the gain's corrections too.

        They do not for `R0 * gamma * I * (1 - I / N)`, which is no share of the recoveries `gamma * I`.
        """
        lost = {entry.state for loss in self._losses[source, gain.lead.state] for entry in loss.entries}
        return lost.issuperset(entry.state for entry in gain.entries)

    def _match_as_share(self, gain: Part) -> bool:
        for source in self._possible_sources(gain):
            left = self._left[source, gain.lead.state]
            wholes = [m for m, weight in left.items() if weight > 0 and gain.lead.state < m < gain.lead.monomial]
            # Infected newborns are no share of those who die, whereas travellers are a share of those who leave.
            if gain.compartment in self._context.infected and not self.is_travel(gain):
                wholes = [m for m in wholes if not self.is_common_rate(m - gain.lead.state, source)]
            if wholes and self._has_all_states(source, gain) and self._covers(_multiples(left, wholes), gain):
                self._shared.update((source, whole) for whole in wholes)
                return self._move([source], gain, "share")
        return False

    def is_travel(self, gain: Part) -> bool:
        """Say whether a gain comes from another compartment at a rate at which the uninfected gain from each other."""
        lead = gain.lead
        has_travel_rate = (lead.constants, lead.weight) in self._travel_rates
        return gain.is_exchange or (bool(lead.head) and not lead.is_per_own_head and has_travel_rate)

    def _covers(self, loss: Polynomial, gain: Part) -> bool:
        """Say whether a loss is at least as large as a gain, at the model's values."""
        state = gain.lead.state

        def rate(polynomial: Polynomial) -> float:
            return self._context.value(self._expander.by_state(polynomial).get(state, {}))

        return rate(gain.size) <= rate(loss) * (1 + _VALUE_SLACK)

    def lumped_source(self, gain: Part) -> str | None:
        """Find a compartment whose loss is one name or number, such as k1 for k + mu, that could hold the gain."""
        lead = gain.lead
        for source in self._possible_sources(gain):
            if source not in lead.carriers or not self._has_all_states(source, gain):
                continue
            losses = self._losses[source, lead.state]
            is_plain = not lead.constants and any(not loss.lead.constants for loss in losses)
            is_lumped = is_plain or (len(losses) == 1 and not self.is_common_rate(losses[0].lead.constants, source))
            if is_lumped and self._covers(self._left[source, lead.state], gain):
                return source
        return None

    def own_loss_within(self, gain: Part) -> Part | None:
        """Find a loss of the gain's own compartment, other than natural death, of which the gain is a multiple."""
        for loss in self._losses.get((gain.compartment, gain.lead.state), ()):
            constants = loss.lead.constants
            if constants and constants < gain.lead.constants and not self.is_common_rate(constants, gain.compartment):
                return loss
        return None

    def is_common_rate(self, constants: Monomial, source: str) -> bool:
        """Say whether an uninfected compartment has a loss with the same constants, as it has for natural death."""
        return bool(constants) and any(
            other.lead.constants == constants
            for (compartment, _), losses in self._losses.items()
            if compartment != source and compartment not in self._context.infected
            for other in losses
        )

    def _match_by_value(self, gain: Part) -> bool:
        source = self.lumped_source(gain) if self._context.may_match_by_value else None
        if source is None:
            return False
        is_idle = self.is_idle(gain.compartment)
        return (is_idle or self.are_one_population(source, gain.compartment)) and self._move([source], gain, "value")

    def _match_plain_numbers(self, gain: Part) -> bool:
        if gain.lead.constants or not self._context.may_match_by_value:
            return False
        source = self.lumped_source(gain)
        return source is not None and self._move([source], gain, "value")

    def are_one_population(self, source: str, target: str) -> bool:
        """Say whether anything shows that two compartments hold the same kind of thing."""
        pair = {source, target}
        if pair <= self._context.people or any(pair <= members for members in self._totals):
            return True
        return any(
            gain.lead.head == target and gain.compartment != target and gain.compartment not in self._context.infected
            for gain in self._gains
            if not gain.is_birth
        )

    def _with_arrivals(self, pieces: list[Piece], unmatched: list[Part]) -> list[Piece]:
        """Add the gains that have no source. One that repeats other flows counts their events, as a tally does."""
        by_compartment: defaultdict[str, list[Part]] = defaultdict(list)
        for gain in unmatched:
            by_compartment[gain.compartment].append(gain)
        for compartment in sorted(by_compartment, key=lambda c: (c not in self._context.infected, self.is_idle(c))):
            gains = by_compartment[compartment]
            if compartment not in self._context.infected:
                gains = self._count_in(compartment, gains, pieces)
            pieces += [Piece((), (compartment,), gain.size, gain) for gain in gains]
        return pieces

    def _count_in(self, tally: str, gains: list[Part], pieces: list[Piece]) -> list[Part]:
        """Make a compartment count the events that add up to its gains, and return the gains that are left."""
        is_idle = self.is_idle(tally)
        by_state: defaultdict[Monomial, list[Part]] = defaultdict(list)
        for gain in gains:
            if is_idle or (gain.lead.state and not gain.is_birth):
                by_state[gain.lead.state].append(gain)
        counted = set[Part]()
        for state, alike in by_state.items():
            candidates: defaultdict[object, list[Piece]] = defaultdict(list)  # a flow is counted whole, or not at all
            for piece in pieces:
                is_apart = tally not in (*piece.source, *piece.target)
                is_meeting = any(len(entry.reads) > 1 for entry in piece.part.entries)
                is_infection = is_meeting and not self._context.infected.isdisjoint(piece.target)
                if piece.part.lead.state == state and (is_idle or piece.match or is_infection) and is_apart:
                    candidates[piece.source, piece.target].append(piece)
            wanted = collected(summand for gain in alike for summand in gain.size.items())
            events = _adding_up_to(wanted, list(candidates.values()))
            for piece in events:
                piece.counted_in.append(tally)
            counted.update(alike if events else ())
        return [gain for gain in gains if gain not in counted]


def _multiples(polynomial: Polynomial, wholes: list[Monomial]) -> Polynomial:
    return {monomial: weight for monomial, weight in polynomial.items() if any(whole <= monomial for whole in wholes)}


def total_size(pieces: Iterable[Piece]) -> Polynomial:
    return collected(summand for piece in pieces for summand in piece.size.items())


def _adding_up_to(wanted: Polynomial, flows: list[list[Piece]]) -> list[Piece]:
    """Choose flows whose rates add up to the wanted rate, and return their pieces. Return none if that fails."""
    unused = [(total_size(pieces), pieces) for pieces in flows]
    chosen: list[Piece] = []
    while wanted:
        fitting = [flow for flow in unused if not minus(wanted, flow[0])]
        fitting += [flow for flow in unused if contains(wanted, flow[0])]
        fitting += [flow for flow in unused if flow[1][0].part.lead.monomial in wanted]
        if not fitting:
            return []
        size, pieces = fitting[0]
        unused.remove(fitting[0])
        chosen += pieces
        wanted = minus(wanted, size)
    return chosen

"""The places where the terms of the equations could be matched in another way."""

from collections import defaultdict
from collections.abc import Iterator

from ..expressions.polynomials import Expander, Monomial, minus, scaled
from ..reading import Kind, Reading
from ..strata.layout import split_name
from .brackets import is_complement, is_limited_by_room
from .context import Context
from .matching import Matcher, Piece, total_size
from .spelling import Speller


def _are_strata_of_one(first: str, second: str) -> bool:
    return first != second and split_name(first)[0] == split_name(second)[0]


class Doubts:
    """Finds the readings of one matching. Each text is a clause, which the caller puts into a sentence."""

    def __init__(
        self, pieces: list[Piece], matcher: Matcher, speller: Speller, expander: Expander, context: Context
    ) -> None:
        self._pieces = pieces
        self._matcher = matcher
        self._speller = speller
        self._expander = expander
        self._context = context
        self._moves = [piece for piece in pieces if piece.match]
        self._arrivals = [piece for piece in pieces if not piece.source]
        self._exits = [piece for piece in pieces if not piece.target]

    def readings(self) -> list[Reading]:
        readings = [
            *self._inexact_moves(),
            *self._joint_events(),
            *self._tallies_of_either(),
            *self._moves_both_ways(),
            *self._moves_turned_round(),
            *self._moves_past_the_infected(),
            *self._moves_that_may_be_crowding(),
            *self._unbounded_moves(),
            *self._unbounded_exits(),
            *self._exits_that_need_others(),
            *self._exits_with_a_complement(),
            *self._overdrawn_exits(),
            *self._arrivals_that_may_be_travel(),
            *self._missing_newborns(),
            *self._replacements(),
            *self._newborns_or_fewer_exits(),
            *self._unmatched_arrivals(),
        ]
        return list(dict.fromkeys(readings))

    def _text(self, piece: Piece) -> str:
        return self._speller.text(piece.source, piece.target, piece.size)

    def _inexact_moves(self) -> Iterator[Reading]:
        has_exit = {(piece.source[0], piece.part.lead.state) for piece in self._exits}
        for piece in self._moves:
            source = piece.source[0]
            target = piece.target[0]
            is_evident = self._matcher.are_one_population(source, target)
            is_used_up = (source, piece.part.lead.state) not in has_exit
            is_between_cases = {source, target} <= self._context.infected
            if piece.match == "exact" or is_used_up:
                continue
            if piece.match == "share" and (is_evident or not is_between_cases):
                continue
            text = f"the gain {self._text(piece)} of {target} was taken to be some of those who leave {source}"
            yield Reading("process", text)
            if is_between_cases:
                yield Reading("infections", f"{text}, and so to be no new infection")

    def _joint_events(self) -> Iterator[Reading]:
        for piece in self._pieces:
            counters = [c for c in piece.counted_in if not self._matcher.is_idle(c)]
            if len(piece.source) > 1 or counters:
                places = ", ".join([*piece.source, *piece.target, *counters])
                text = f"{self._text(piece)} stands in the equations of {places}, and was taken for one event"
                yield Reading("process", text)

    def _tallies_of_either(self) -> Iterator[Reading]:
        """Find a tally that could count either of two flows, since both have the same rate."""
        for counted in (piece for piece in self._pieces if piece.counted_in):
            tally = counted.counted_in[0]
            rivals = (piece for piece in self._pieces if tally not in (*piece.counted_in, *piece.target))
            if any(piece.source == counted.source and not minus(piece.size, counted.size) for piece in rivals):
                text = f"{tally} was taken to count one of two flows that both have the rate {self._text(counted)}"
                yield Reading("process", text)

    def _moves_both_ways(self) -> Iterator[Reading]:
        """Find two flows with the same factors and opposite ways, which may be one rate that is a difference."""
        by_ends = {(piece.source, piece.target, piece.part.lead.state): piece for piece in self._moves}
        for (source, target, state), piece in by_ends.items():
            back = by_ends.get((target, source, state))
            gains_cases = target[0] in self._context.infected and source[0] not in self._context.infected
            is_told_elsewhere = source[0] in self._context.infected and target[0] not in self._context.infected
            if back is None or is_told_elsewhere or (not gains_cases and source > target):
                continue
            text = (
                f"{self._text(back)} was taken for a flow from {target[0]} to {source[0]}, though it may only "
                f"lower the rate {self._text(piece)} of the flow the other way"
            )
            yield Reading("process", text)
            if gains_cases:
                yield Reading("infections", text)

    def _moves_turned_round(self) -> Iterator[Reading]:
        """Find the terms that take from the infected in proportion to the uninfected who gain them."""
        for piece in self._moves:
            if piece.lowers_infection:
                rate = self._speller.text(piece.target, piece.source, scaled(piece.size, -1))
                susceptible = piece.source[0]
                text = f"{rate} was taken to lower the rate of infection, though it may be a flow back to {susceptible}"
                yield from (Reading("process", text), Reading("infections", text))

    def _moves_past_the_infected(self) -> Iterator[Reading]:
        """Find people who were taken to escape infection on contact, and who may be cases that recover on contact."""
        for piece in self._moves:
            if piece.bypasses and piece.target[0] not in self._context.infected:
                text = (
                    f"{self._text(piece)} was taken to move people from {piece.source[0]} to {piece.target[0]} and to "
                    f"lower the rate of infection, though it may move them from {piece.bypasses}"
                )
                yield from (Reading("process", text), Reading("infections", text))

    def _moves_that_may_be_crowding(self) -> Iterator[Reading]:
        """Find a move back such as `h * I * H / K`, which may be the second half of `h * I * (1 - H / K)`."""
        infected = self._context.infected
        at_risk = {p.source[0] for p in self._moves if p.source[0] not in infected and p.target[0] in infected}
        forwards: defaultdict[object, list[tuple[Monomial, float]]] = defaultdict(list)
        for piece in self._moves:
            forwards[piece.source, piece.target].append((piece.part.lead.monomial, 1.0))
        for back in self._moves:
            full = back.source[0]
            lead = back.part.lead
            rate = [*forwards[back.target, back.source], (lead.monomial, -1.0)]
            may_be_only_infection = back.target[0] in infected and at_risk <= {full}
            has_other_strata = any(_are_strata_of_one(full, other) for other in at_risk)
            if may_be_only_infection or has_other_strata or not lead.constants:
                continue
            if is_limited_by_room(rate, [full], self._expander):
                text = (
                    f"{self._text(back)} was taken for a flow from {full} to {back.target[0]}, though it may only slow "
                    f"the flow the other way as {full} fills"
                )
                yield Reading("process", text)
                if back.target[0] in infected and full not in infected:
                    yield Reading("infections", text)

    def _unbounded_moves(self) -> Iterator[Reading]:
        """Find moves whose rate does not count the people who are said to move."""
        for piece in self._moves:
            source = piece.source[0]
            target = piece.target[0]
            lead = piece.part.lead
            if source in (lead.carriers or lead.reads) or (len(lead.reads) > 1 and self._needs(source, piece)):
                continue
            text = (
                f"{self._text(piece)} was taken to move people from {source} to {target}, though it does not grow "
                f"with {source}"
            )
            yield Reading("process", text)
            changes_cases = (source in self._context.infected) != (target in self._context.infected)
            are_newborns = lead.head in self._context.infected and target in self._context.infected
            if changes_cases and lead.state and not (are_newborns and source not in self._context.infected):
                yield Reading("infections", text)

    def _unbounded_exits(self) -> Iterator[Reading]:
        """Find exits whose rate counts other people, and not those who are said to leave."""
        for piece in self._exits:
            source = piece.source[0]
            lead = piece.part.lead
            if lead.carriers and source not in lead.carriers and not self._needs(source, piece):
                text = f"{self._text(piece)} was taken to remove people from {source}, though it does not grow with it"
                yield Reading("process", text)
                if source in self._context.infected:
                    yield Reading("infections", text)

    def _exits_that_need_others(self) -> Iterator[Reading]:
        """Find exits of the infected that grow with the susceptibles. They are likely to be part of an infection."""
        susceptible = {piece.source[0] for piece in self._moves if piece.target[0] in self._context.infected}
        susceptible -= self._context.infected
        if not susceptible:  # infection draws on a complement, so any of the uninfected may be partly protected
            susceptible = set(self._expander.compartments) - self._context.infected
        for piece in self._exits:
            carriers = piece.part.lead.carriers
            is_person = not self._context.people or piece.source[0] in self._context.people
            is_common = self._matcher.is_common_rate(piece.part.lead.constants, piece.source[0])
            if piece.source[0] in self._context.infected and is_person and carriers & susceptible and not is_common:
                text = f"{self._text(piece)} was taken for an exit, though it may be part of an infection"
                yield Reading("infections", text)

    def _exits_with_a_complement(self) -> Iterator[Reading]:
        """Find an exit such as `a * I * (1 - I / N)`, which may be half of `(beta - a) * I * (1 - I / N)`."""
        corrections: defaultdict[tuple[str, ...], set[Monomial]] = defaultdict(set)
        for arrival in self._arrivals:
            corrections[arrival.target] |= {entry.state for entry in arrival.part.corrections} - {
                arrival.part.lead.state
            }
        for piece in self._exits:
            if piece.source[0] not in self._context.infected:
                continue
            subtracted = {self._expander.state(monomial) for monomial, weight in piece.size.items() if weight < 0}
            if subtracted & corrections[piece.source]:
                text = f"{self._text(piece)} was taken for an exit, though it may be part of an infection"
                yield Reading("infections", text)
                yield Reading("process", text)

    def _overdrawn_exits(self) -> Iterator[Reading]:
        """Find a compartment of cases that passes on more people than it loses, so that its exit is negative."""
        sources = {(piece.source[0], piece.part.lead.state) for piece in self._moves}
        for piece in self._exits:
            source = piece.source[0]
            state = piece.part.lead.state
            constants = self._expander.by_state(piece.size).get(state, {})
            if source in self._context.infected and (source, state) in sources and self._context.value(constants) < 0:
                text = f"more people were taken to move on from {source} than it loses, and the rest to be new cases"
                yield Reading("process", text)
                yield Reading("infections", text)

    def _arrivals_that_may_be_travel(self) -> Iterator[Reading]:
        """Find gains of the infected from other strata, as in `mix(M, I)`, that no loss there accounts for."""
        for piece in self._arrivals:
            lead = piece.part.lead
            if not self._context.infected.issuperset([lead.compartment, lead.head]):
                continue
            rate = self._context.value({lead.constants: lead.weight})
            text = f"{lead.compartment} gains {self._text(piece)}, which may be travel or may be new cases"
            if rate > 0 and self._matcher.is_travel(piece.part):
                yield Reading("process", text, "asked")
                yield Reading("infections", text, "asked")
            elif rate > 0 and _are_strata_of_one(lead.compartment, str(lead.head)) and not piece.part.corrections:
                yield Reading("infections", f"{text}, and was taken for new cases")

    def _missing_newborns(self) -> Iterator[Reading]:
        """Find fewer births to the infected, where plain numbers could hide infected newborns in a lower loss."""
        births = [piece for piece in self._arrivals if piece.part.is_birth and not piece.part.lead.constants]
        born_infected = {piece.target[0] for piece in self._arrivals if piece.part.lead.is_per_own_head}
        usual = {piece.target: sum(piece.size.values()) for piece in births if piece.part.lead.is_per_own_head}
        for piece in births:
            parent = piece.part.lead.head
            is_lower = sum(piece.size.values()) < usual.get(piece.target, 0)
            if is_lower and parent in self._context.infected and parent not in born_infected:
                text = (
                    f"{parent} has fewer births than the others, and plain numbers do not show if the rest are infected"
                )
                yield Reading("infections", text)

    def _needs(self, source: str, piece: Piece) -> bool:
        """Say whether a source stands inside a function or a bracket that multiplies a rate, as in min(I, cap) * H."""
        return any(
            source in self._expander.reads(frozenset([factor])) for factor in piece.part.lead.state if factor[1] > 0
        )

    def _replacements(self) -> Iterator[Reading]:
        """Find moves from several compartments to one at a common rate, which may be deaths and births."""
        alike: defaultdict[tuple[str, Monomial], list[Piece]] = defaultdict(list)
        for piece in self._moves:
            lead = piece.part.lead
            if lead.head in piece.source and lead.constants:
                alike[piece.target[0], lead.constants].append(piece)
        for (target, _), pieces in alike.items():
            sources = list(dict.fromkeys(piece.source[0] for piece in pieces))
            is_susceptible = any(move.source == (target,) and len(move.part.lead.reads) > 1 for move in self._moves)
            has_both_kinds = len({source in self._context.infected for source in sources}) > 1
            others = {move.target[0] for move in self._moves if move.source[0] in (target, *sources)} - {target}
            is_everyone = all(other in sources or self._matcher.is_idle(other) for other in others)
            are_young = has_both_kinds and any(m.source == (target,) and m.target[0] in sources for m in self._moves)
            if len(sources) > 1 and (are_young or (is_susceptible and (has_both_kinds or is_everyone))):
                yield Reading(
                    "process",
                    f"{self._text(pieces[0])} was taken to move people from {sources[0]} to {target}, though it may be "
                    "deaths and as many births",
                )

    def _newborns_or_fewer_exits(self) -> Iterator[Reading]:
        """Find a gain such as `p * gamma * I` in the equation of I, which may only lower the loss `gamma * I`."""
        for piece in self._arrivals:
            lead = piece.part.lead
            is_infection = any(entry.state != lead.state for entry in piece.part.corrections)  # it has a complement
            is_own_gain = lead.is_per_own_head and lead.compartment in self._context.infected
            if is_own_gain and not piece.part.is_birth and not is_infection:
                loss = self._matcher.own_loss_within(piece.part)
                if loss is not None:
                    lowered = self._speller.text(piece.target, (), loss.size)
                    text = f"{self._text(piece)} was taken for new cases, though it may only lower the loss {lowered}"
                    yield Reading("infections", text)

    def _unmatched_arrivals(self) -> Iterator[Reading]:
        """Find arrivals that may be the people of an exit."""
        exits_by_state: defaultdict[Monomial, list[Piece]] = defaultdict(list)
        exits_by_constant: defaultdict[object, list[tuple[Piece, Monomial]]] = defaultdict(list)
        for piece in self._exits:
            exits_by_state[piece.part.lead.state].append(piece)
            for monomial, weight in piece.size.items():
                constants = monomial - piece.part.lead.state
                for atom, _ in constants if weight > 0 else ():
                    exits_by_constant[atom].append((piece, monomial))
        told = set[str]()
        for arrival in self._arrivals:
            lead = arrival.part.lead
            related = [pair for atom, _ in sorted(lead.constants, key=repr) for pair in exits_by_constant[atom]]
            asked = list(self._unclear_origin(arrival, related))
            yield from asked
            if asked or lead.compartment in told:
                continue
            same_rate = [(piece, m) for piece, m in related if m - piece.part.lead.state >= lead.constants]
            same_state = [
                (piece, monomial)
                for piece in exits_by_state[lead.state]
                for monomial in piece.size
                if len(lead.reads) > 1 and piece.source != arrival.target
            ]
            others = [pair for pair in same_state + same_rate if pair[0].source != arrival.target]
            others = [pair for pair in others if not self._has_other_origin(arrival, pair[0])]
            if others:
                told.add(lead.compartment)
                yield Reading("process", self._same_people(arrival, *others[0]))
            elif self._matcher.is_idle(lead.compartment) and lead.state:
                told.add(lead.compartment)
                text = f"{lead.compartment} gains {self._text(arrival)} in events of its own, which count no other flow"
                yield Reading("process", text)

    def _has_other_origin(self, arrival: Piece, exit_piece: Piece) -> bool:
        """Say whether an arrival draws on a complement, such as `1 - x`, that an exit has nothing to do with."""
        opening_all = self._expander.opening_only(None)
        brackets = self._expander.brackets(arrival.part.lead.state)
        complements = [b for b in brackets if is_complement(b, opening_all, self._context.infected)]
        members = self._expander.reads(frozenset((bracket, 1.0) for bracket in complements))
        return arrival.target[0] in members and exit_piece.source[0] not in members

    def _unclear_origin(self, arrival: Piece, related: list[tuple[Piece, Monomial]]) -> Iterator[Reading]:
        """Ask about an arrival that has no usual reading."""
        lead = arrival.part.lead
        if arrival.part.is_birth or self._matcher.is_idle(lead.compartment):
            return
        is_product = sum(power for atom, power in lead.state if atom.value in lead.carriers) > 1
        for piece, monomial in related:
            # Two single people who form a pair each leave at a rate for each head, whereas the pair is a product.
            is_head_of_product = is_product and piece.part.lead.head in lead.carriers
            if is_head_of_product and piece.source != arrival.target and self._is_special(monomial, piece):
                text = self._same_people(arrival, piece, monomial)
                yield Reading("process", text, "asked")
                yield Reading("infections", text, "asked")
                return
        source = self._matcher.lumped_source(arrival.part)
        if source and {source, lead.compartment} <= self._context.infected and not self._is_entered(lead.compartment):
            text = (
                f"{lead.compartment} gains {self._text(arrival)}. Those may be people who move on from {source}, "
                f"or they may be new cases or germs that {source} produces"
            )
            yield Reading("process", text)
            kind: Kind = "asked" if self._context.may_match_by_value else "shown"
            yield Reading("infections", text, kind, about=arrival.target)

    def _is_special(self, monomial: Monomial, exit_piece: Piece) -> bool:
        """Say whether a loss is no general rate of death, which every compartment would have."""
        constants = monomial - exit_piece.part.lead.state
        losers = {piece.source for piece in self._exits if any(constants <= m for m in piece.size)}
        return len(losers) < len({piece.source for piece in self._exits}) or len(losers) == 1

    def _is_entered(self, compartment: str) -> bool:
        """Say whether a compartment gains by a meeting of two others, as the first stage of an infection does."""
        return any(piece.target == (compartment,) and len(piece.part.lead.reads) > 1 for piece in self._pieces)

    def _same_people(self, arrival: Piece, exit_piece: Piece, monomial: Monomial) -> str:
        gain = arrival.size
        if arrival.part.is_birth:
            births = [piece for piece in self._arrivals if piece.target == arrival.target and piece.part.is_birth]
            gain = total_size(births)
        gained = self._speller.text((), arrival.target, gain)
        lost = self._speller.text(exit_piece.source, (), {monomial: exit_piece.size[monomial]})
        return (
            f"{arrival.target[0]} gains {gained} from outside, and {exit_piece.source[0]} loses {lost} to outside, "
            "though these may be the same people"
        )

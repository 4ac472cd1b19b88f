"""Who is a person, where the model does not list them, and the sentences that show it."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..census import Whole
from ..expressions.expression import Expr, names_in, walk
from ..expressions.terms import divisors_in, sizes_and_signs
from ..parts import Intervention
from ..reading import Reading
from ..strata.layout import split_name
from ..structure.components import connected
from ..structure.signs import may_raise_total
from ..system import System
from .tallies import constant_totals, dead_ends, products, running_totals, tallies, totals_in_divisors
from .wording import LIVING_NAME, compartment_list

_DEAD_NAME = re.compile(r"^(R_?)?D(\[|$)|dead|death|deceas|died|extinct|fatal|cum", re.IGNORECASE)
_PLAINLY_DEAD_NAME = re.compile(r"dead|death|deceas|died|funeral|corpse", re.IGNORECASE)
_SPECIES_LABEL = re.compile(  # a stratum that is called "human" shows that another is not
    r"human|host|people|person|species|mosq|vector|needle|syringe|animal|snail|tick|fly|flies|rodent|bird",
    re.IGNORECASE,
)
CHANGE_PEOPLE = "To count otherwise, list the compartments in `people`, or give --people."
_MOST_POPULATIONS = 4  # that a sentence names


@dataclass(frozen=True)
class NotPeople:
    """The compartments that are left out of the people, by reason."""

    tallies: set[str]
    products: set[str]
    other_shares: set[str]  # in a model of fractions, the shares of another whole, such as needles

    @property
    def all(self) -> set[str]:
        return self.tallies | self.products | self.other_shares


def not_people(system: System, wholes: tuple[Whole, ...], undecided: set[str]) -> NotPeople:
    """Find what is no person. `system` has gross flows, and `undecided` may be stages of disease or germs."""
    counters = constant_totals(system) | running_totals(system) | tallies(system, wholes)
    made = products(system) - counters - undecided
    return NotPeople(counters, made, _other_shares(system, [w for w in wholes if made.isdisjoint(w.members)]))


def _other_shares(system: System, wholes: list[Whole]) -> set[str]:
    """Shares of different wholes cannot be added. The people are the first whole in which there are cases."""
    shares = [whole for whole in wholes if math.isclose(system.at_start(whole.size), 1)]
    if len(shares) < 2:
        return set()

    def rank(whole: Whole) -> tuple[bool, int]:
        cases = [system.index[c] for c in whole.members if c in system.infected]
        return not any(system.initial[i] for i in cases), system.index[whole.members[0]]

    families = {split_name(member)[0] for member in min(shares, key=rank).members}
    return {member for whole in shares for member in whole.members if split_name(member)[0] not in families}


def separate_populations(system: System) -> list[tuple[str, ...]]:
    """Group the people's compartments into sets between which no flow moves anybody."""
    unknown = [c for flow in system.flows if flow.net for c in flow.target]  # a net flow does not say where people go
    return connected(system.people, [unknown, *exchanges(system)])


def exchanges(system: System) -> list[Sequence[str]]:
    """List the sets of compartments between which a flow or an event moves people, and the members of each whole."""
    by_flows = [[*flow.source, *flow.target] for flow in system.flows]
    by_events = [
        [target, *sorted(names_in(value).intersection(event.assign))]
        for event in system.events
        for target, value in event.assign.items()
    ]
    return [*by_flows, *by_events, *(whole.members for whole in system.census.wholes)]


def people_readings(system: System, left_out: NotPeople) -> Iterator[Reading]:
    """Show who is counted, in a model that does not list its people. `system` has gross flows."""
    order = system.compartments
    if left_out.tallies:
        names = compartment_list(system, [c for c in order if c in left_out.tallies])
        yield Reading(
            "people", f"What seems to be a total or a tally is not counted as people: {names}. {CHANGE_PEOPLE}"
        )
    if left_out.products:
        names = compartment_list(system, [c for c in order if c in left_out.products])
        text = f"What others produce, and nobody moves into, is not counted as people: {names}. {CHANGE_PEOPLE}"
        yield Reading("people", text)
        if not left_out.products.isdisjoint(system.infected):
            yield Reading("cases", text)
    if left_out.other_shares:
        names = compartment_list(system, [c for c in order if c in left_out.other_shares])
        text = (
            f"The people are taken to be those of whom {compartment_list(system, system.people)} is a share, and "
            f"{names} to be a share of something else, such as needles or mosquitoes. {CHANGE_PEOPLE}"
        )
        yield from (Reading("people", text), Reading("cases", text))
    yield from _several_populations(system)
    yield from list(_perhaps_not_living(system)) or _outside_the_total(system)
    yield from _added_by_events(system)


def lopsided_readings(system: System) -> Iterator[Reading]:
    """Point out people of whom none can be infected, or all are."""
    census = system.census
    if not census.infected:
        return
    if not census.cases:
        text = (
            "None of the compartments in `infected` is counted as people, so there are no infected people and no "
            "infections. Add those that hold people to `people`."
        )
        yield Reading("cases", text)
    elif not census.wholes_of_people and _starts_with_cases_alone(system):
        text = (
            "Everyone who is counted at the start is infected, so the susceptibles seem to be missing from the people. "
            "Give them a compartment, and list it in `people`."
        )
        yield Reading("people", text)


def _starts_with_cases_alone(system: System) -> bool:
    """Say whether there are new infections, and yet no uninfected people at the start."""
    uninfected = set(system.people).difference(system.infected)
    is_empty = not any(system.initial[system.index[compartment]] for compartment in uninfected)
    return is_empty and any(flow.infection for flow in system.flows)


def _several_populations(system: System) -> Iterator[Reading]:
    groups = separate_populations(system)
    are_strata = len(groups) > 2 and len(set(map(len, groups))) == 1  # many of one shape
    families = {frozenset(split_name(c)[0] for c in group) for group in groups}
    labels = {label for compartment in system.people for label in split_name(compartment)[1]}
    has_other_species = len(groups) > 1 and any(map(_SPECIES_LABEL.search, (*labels, *system.strata.dimensions)))
    if not has_other_species and (len(families) < 2 or (are_strata and not system.strata)):
        return
    shown = [", ".join(group) if len(group) <= 6 else ", ".join([*group[:6], "..."]) for group in groups]
    if len(shown) > _MOST_POPULATIONS:
        shown[_MOST_POPULATIONS:] = ["..."]
    text = (
        f"There are {len(groups)} separate populations ({'; '.join(shown)}), and all of them are counted as "
        "people. If some are needles, mosquitoes or the like, list the others in `people`, or give --people."
    )
    yield from (Reading("people", text), Reading("cases", text))


def _is_drained(compartment: str, event: Intervention) -> bool:
    """Say whether an event moves people from this compartment into another."""
    return any(compartment in names_in(value) for target, value in event.assign.items() if target != compartment)


def _perhaps_not_living(system: System) -> Iterator[Reading]:
    """Point out people who may be the dead or a running total: nobody leaves them."""
    entered = {c for flow in system.flows for c in flow.target} | {c for event in system.events for c in event.assign}
    left = {c for flow in system.flows for c in flow.source}
    left |= {c for event in system.events for c in event.assign if _is_drained(c, event)}
    final = [c for c in system.people if c in entered and c not in left]
    if not final:
        return
    unnamed = {c for c in final if c not in system.infected and not LIVING_NAME.search(c)}
    suspects = [c for c in final if _DEAD_NAME.search(c) or c in unnamed]
    if 0 < len(suspects) < len(system.people):
        rest = system.strata.grouped([c for c in system.people if c not in suspects])
        is_by_family = all(len(members) == len(system.strata.members(family)) for family, members in rest.items())
        listed = list(rest) if is_by_family else [member for members in rest.values() for member in members]
        example = ", ".join(f'"{c}"' for c in listed) if len(listed) <= 8 else "..."
        yield Reading(
            "people",
            f"The count of people includes {compartment_list(system, suspects)}, which nobody ever leaves. To leave "
            f"out the dead or a running total, give people = [{example}], or --people.",
        )


def _outside_the_total(system: System) -> Iterator[Reading]:
    """Point out people whom the model's own total leaves out, such as those with AIDS, or the dead before burial."""
    rates = [rate for flow, rate in zip(system.flows, system.rates, strict=True) if isinstance(flow.law, Expr)]
    in_totals = totals_in_divisors(system) if divisors_in(rates) else set()
    counted = [group for group in separate_populations(system) if in_totals.intersection(group) - set(system.infected)]
    # Singles find partners among the singles, so such a total leaves the pairs out.
    omitted = {c for group in counted for c in group if system.census.people[c] == 1} - in_totals
    ends = dead_ends(system)
    dead = {c for c in system.people if (_DEAD_NAME if c in ends else _PLAINLY_DEAD_NAME).search(c)}
    suspects = [c for c in system.people if c in omitted or c in dead]
    if suspects:
        reason = "which the model's own total leaves out" if omitted.issuperset(suspects) else "which may hold the dead"
        yield Reading(
            "people", f"The count of people includes {compartment_list(system, suspects)}, {reason}. {CHANGE_PEOPLE}"
        )


def _added_by_events(system: System) -> Iterator[Reading]:
    """Point out an event that sets several counts and raises their total, as one that also counts doses does."""
    people = system.census.people
    in_wholes = system.census.in_wholes
    for event in system.events:
        counts = [compartment for compartment in event.assign if compartment in people and compartment not in in_wholes]
        if len(system.strata.grouped(counts)) > 1 and may_raise_total(event, {c: people[c] for c in counts}, system):
            yield Reading(
                "people",
                f'Event "{event.name}" may add to the people, since all of {compartment_list(system, counts)} are '
                f"counted as people. One of them may be a tally. {CHANGE_PEOPLE}",
            )
            return


def repeated_in_sums(system: System) -> Iterator[Reading]:
    """Point out a compartment that sum(...) counts once for each stratum, since it is not divided in that way."""
    dimensions = {c: len(system.strata.locate(c)[1]) for c in system.compartments}
    most = max(dimensions.values())
    pooled = {c for c, count in dimensions.items() if count < most}
    if not pooled:
        return
    for node in walk([*system.rates, *system.derived.values()]):
        terms = Counter(sizes_and_signs(node)) if node.op == "add" else Counter()
        repeated = [names_in(term) & dimensions.keys() for (term, _), count in terms.items() if count > 1]
        suspects = [min(names) for names in repeated if len(names) == 1 and names <= pooled]
        if suspects:
            yield Reading(
                "rates",
                f"A sum over strata counts {suspects[0]} once for each stratum, since {suspects[0]} is not divided in "
                f"that way. To count it once, take it out of the sum, as in sum(S + I) + {suspects[0]}.",
            )
            return

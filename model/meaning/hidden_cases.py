"""People who seem to be infected, and whom `infected` does not list, or cannot list since they have no compartment."""

from collections.abc import Iterator, Mapping, Sequence

from ..census import Whole
from ..expressions.expression import ONE, names_in, substitute
from ..expressions.terms import divisors_in
from ..reading import Reading
from ..system import System
from .gross_flows import net_ends
from .wording import compartment_list, expression_text, is_quotable

_VANISHED = 1e-6  # relative


def hidden_case_readings(system: System) -> Iterator[Reading]:
    """Show such people. `system` has gross flows."""
    for whole in system.census.wholes_of_people:
        if _complement_transmits(whole, system) or _complement_incubates(whole, system):
            who = f", {expression_text(whole.complement)}," if is_quotable(whole.complement) else ""
            text = (
                f"The people who have no compartment{who} seem to be infected, but they are counted as uninfected. "
                "Give them a compartment, and list it in `infected`."
            )
            yield Reading("generations", text, "asked")
            yield from (Reading("incidence", text), Reading("cases", text), Reading("carriers", text))
            return
    unlisted = _unlisted_transmitters(system)
    if unlisted:
        text = (
            f"Those in {compartment_list(system, unlisted)} give rise to cases, but are not counted as infected. To "
            "count them, add them to `infected`."
        )
        yield from (Reading("cases", text), Reading("carriers", text))


def _any_stops(flows: Sequence[int], before: Mapping[str, float], after: Mapping[str, float], system: System) -> bool:
    if not flows:
        return False
    pairs = zip(system.rates_with(flows, before), system.rates_with(flows, after), strict=True)
    return any(abs(later) < _VANISHED * earlier for earlier, later in pairs)


def _complement_transmits(whole: Whole, system: System) -> bool:
    """Say whether members are infected only while there are people with no compartment, as with I = N - S - E - R."""
    uninfected = set(whole.members).difference(system.infected)
    infections = [j for j, flow in enumerate(system.flows) if flow.infection and uninfected & set(net_ends(flow)[0])]
    return _any_stops(infections, system.filled(whole, 0.5), system.filled(whole, 1.0), system)


def _complement_incubates(whole: Whole, system: System) -> bool:
    """Say whether the infected drive members into the complement, who then fall ill unaided: E = N - S - I - R."""
    infected = set(whole.members).intersection(system.infected)
    ends = list(map(net_ends, system.flows))
    exits = [j for j, (lowered, raised) in enumerate(ends) if not raised and set(lowered) & set(whole.members)]
    exposures = [j for j in exits if infected.isdisjoint(ends[j][0])]
    onsets = [j for j, (lowered, raised) in enumerate(ends) if not lowered and infected.intersection(raised)]
    half_full = system.filled(whole, 0.5)
    without_cases = half_full | dict.fromkeys(system.infected, 0.0)
    if not onsets or not _any_stops(exposures, half_full, without_cases, system):
        return False
    return any(rate > 0 for rate in system.rates_with(onsets, without_cases))


def _unlisted_transmitters(system: System) -> list[str]:
    """Find the later stages that infect others when all of the listed infected are gone."""
    infected = set(system.infected)
    ends = list(map(net_ends, system.flows))
    later = {c for lowered, raised in ends if infected.intersection(lowered) for c in raised if c not in infected}
    later.intersection_update(system.people)
    infections = [j for j, flow in enumerate(system.flows) if flow.infection and later.isdisjoint(ends[j][0])]
    rates = [system.rates[j] for j in infections]
    suspects = later & names_in(*substitute(rates, dict.fromkeys(divisors_in(rates), ONE)))
    if not suspects:
        return []
    nobody = dict.fromkeys(infected | suspects, 0.0)
    few = 0.01 * max(system.initial[: len(system.compartments)])
    return [
        c for c in system.compartments if c in suspects and _any_stops(infections, nobody | {c: few}, nobody, system)
    ]

"""Which names of a model its results show by default. Totals come before strata."""

from ..strata.layout import PRIME, member_name, split_name
from ..system import System

MOST_DERIVED_MEMBERS = 100  # with more, results hold a derived value's strata only on request


def compartment_families(system: System) -> dict[str, list[str]]:
    """Return the compartments by family. A compartment with no strata is its own only member."""
    return system.strata.grouped(system.compartments)


def flow_families(system: System) -> dict[str, list[str]]:
    """Return the names of the flows by family."""
    return system.strata.grouped([flow.name for flow in system.flows], flow=True)


def headline_names(system: System) -> tuple[str, ...]:
    """Return the compartments summed over strata, and then each other name that belongs to no single stratum."""
    others = (word for word in (*system.switches, *system.derived) if not system.strata.locate(word)[1])
    return tuple(dict.fromkeys((*compartment_families(system), *others)))


def reported_names(system: System) -> tuple[str, ...]:
    """Return the headline names and then single strata, without the entries of matrices."""

    def members(words: tuple[str, ...]) -> list[str]:
        located = ((word, system.strata.locate(word)[1]) for word in words)
        return [word for word, stratum in located if stratum and not any(d.endswith(PRIME) for d in stratum)]

    derived = members(tuple(system.derived))
    return (*headline_names(system), *members(system.variables), *derived * (len(derived) <= MOST_DERIVED_MEMBERS))


def spelt_as_member(system: System, word: str) -> str:
    """Return "I[f, high]" for "I[f,high]". Any name that is not of a family is returned as it is."""
    base, labels = split_name(word)
    return member_name(base, labels) if base in system.strata.families or base in system.strata.flows else word

"""What depends on what, read from the expressions. A sample of states could miss a threshold."""

from collections.abc import Iterable

from ..expressions.expression import Expr, names_in
from ..expressions.terms import factors_of
from ..system import System


def counts_read(rate: Expr, system: System) -> set[str]:
    """Return the compartments that a rate reads, apart from a factor that cancels, as N does in `N * S / N`."""
    return names_in(*factors_of(rate)) & set(system.compartments)


def _reads(system: System, whole_people: bool) -> dict[str, set[str]]:
    """For each compartment, find those on which its change depends. A stochastic flow also stops at an empty source."""
    reads: dict[str, set[str]] = {c: set() for c in system.compartments}
    for flow, rate in zip(system.flows, system.rates, strict=True):
        read = counts_read(rate, system) | set(flow.source if whole_people else ())
        for c in {*flow.source, *flow.target}:
            if flow.source.get(c, 0) != flow.target.get(c, 0):
                reads[c] |= read
    return reads


def core(system: System, whole_people: bool = False, keep: Iterable[str] = ()) -> list[str]:
    """Return the compartments that are left when those on which no other depends are taken away, over and over."""
    reads, kept = _reads(system, whole_people), set(keep)
    while sinks := set(reads) - kept - {other for c, read in reads.items() for other in read if other != c}:
        if len(sinks) == len(reads):
            break
        reads = {c: read for c, read in reads.items() if c not in sinks}
    return list(reads)

"""What depends on what, read from the expressions. A sample of states could miss a threshold."""

from collections.abc import Iterable
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter

from ..expressions.expression import Expr, names_in
from ..expressions.terms import factors_of
from ..system import System


def counts_read(rate: Expr, system: System) -> set[str]:
    """Return the compartments that a rate reads, apart from a factor that cancels, as N does in `N * S / N`."""
    size = len(system.compartments)
    return {word for word in names_in(*factors_of(rate)) if system.index.get(word, size) < size}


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
    """Repeatedly remove the compartments on which no other compartment depends, and return those that remain."""
    reads, kept = _reads(system, whole_people), set(keep)
    order = TopologicalSorter({c: [c] if c in kept else [] for c in reads})  # what waits for itself is never ready
    for reader, read in reads.items():
        for c in read - {reader}:
            order.add(c, reader)
    with suppress(CycleError):  # the sorter still gives every compartment that no cycle holds back
        order.prepare()
    left = set(reads)
    while 0 < len(unread := order.get_ready()) < len(left):
        left.difference_update(unread)
        order.done(*unread)
    return [c for c in reads if c in left]

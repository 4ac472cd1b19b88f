"""Compartments that hold a constant total or a running tally, and so do not hold people."""

import math
from collections.abc import Mapping, Sequence

from ..expressions.expression import Expr, name, names_in, walk
from ..parts import Intervention, Transition


def constant_totals(
    start: Mapping[str, float], flows: Sequence[Transition], rates: Sequence[Expr], events: Sequence[Intervention]
) -> set[str]:
    """Find the compartments that nothing changes, and that divide a rate or equal the sum of the others."""
    changed = {c for flow in flows for c in (*flow.source, *flow.target)}
    changed |= {c for event in events for c in event.assign}
    if not (constant := [c for c in start if c not in changed]):
        return set()
    divisors = {node.args[1] for node in walk(rates) if node.op in ("div", "share")}
    others = sum(start[c] for c in start if c in changed)
    return {c for c in constant if name(c) in divisors or (others and math.isclose(start[c], others, rel_tol=0.01))}


def tallies(flows: Sequence[Transition], rates: Sequence[Expr]) -> set[str]:
    """Find the compartments that nobody leaves and no rate reads, and that only count those who go elsewhere."""
    active = names_in(*rates) | {c for flow in flows for c in flow.source}
    counting, receiving = set[str](), set[str]()
    for flow in flows:
        idle = set(flow.target) - active
        arrivals = sum(count for c, count in flow.target.items() if c in active)
        (counting if arrivals >= max(sum(flow.source.values()), 1) else receiving).update(idle)
    return counting - receiving

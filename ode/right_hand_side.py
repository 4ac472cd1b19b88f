"""The right-hand side of the ODE, as expressions built from the flows."""

from collections.abc import Sequence

from ..model.expressions.expression import Expr, total
from ..model.system import System

Changes = tuple[tuple[tuple[str, int], ...], ...]  # for each flow, pairs of a compartment and its change in one event


def net_changes(system: System) -> Changes:
    """Return the net change that one event of each flow makes to each compartment that the flow names."""
    return tuple(
        tuple((c, flow.target.get(c, 0) - flow.source.get(c, 0)) for c in {**flow.source, **flow.target})
        for flow in system.flows
    )


def right_hand_side(
    rates: Sequence[Expr], changes: Changes, compartments: Sequence[str], absolute: bool = False
) -> list[Expr]:
    """Return each compartment's rate of change or, with `absolute`, the sum of the absolute values of its terms."""
    terms: dict[str, list[Expr]] = {compartment: [] for compartment in compartments}
    for rate, change in zip(rates, changes, strict=True):
        for compartment, count in change:
            if count:
                term = -rate if count == -1 else count * rate
                terms[compartment].append(Expr("abs", term) if absolute else term)
    return [total(row) for row in terms.values()]

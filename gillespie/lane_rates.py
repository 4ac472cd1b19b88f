"""The expressions that a model's lanes evaluate at every event."""

from dataclasses import dataclass

from ..kernel.codegen.optimise import WINDOW_END, Hoisted, hoist, moving_nodes, rate_bounds, tidy_rates
from ..kernel.codegen.structure_cache import by_structure
from ..kernel.timeline import conditions_of
from ..model.expressions.calculus import enclosure
from ..model.expressions.expression import TIME, ZERO, Expr, choose
from ..model.structure.scaling import jump_rates
from ..model.system import System
from .nonnegativity import Proofs, prove


@dataclass(frozen=True)
class LaneRates:
    """Bounds of the rates, and of the conditions that read a count, over a window of time.

    Whatever holds still during a window is a constant. That includes the bounds of a seasonal factor or a table, so
    the lanes never evaluate a function of time. Where a rate does not depend on time, its two bounds are one.
    """

    hoisted: Hoisted  # the upper bounds of the rates, their lower bounds, and then the same for the watched conditions
    proofs: Proofs  # about the bounds of the rates
    watched: tuple[int, ...]  # the events whose conditions can turn when a count changes
    watched_at_opening: tuple[Expr, ...]  # the value of each of those conditions when a window opens

    def split(self, proven: bool) -> tuple[list[Expr], list[Expr], list[Expr], list[tuple[Expr, Expr]]]:
        """Return the rates that are sure, the gaps up to the upper bounds, what may be negative, and the conditions."""
        n, m = len(self.proofs.rates) // 2, len(self.watched)
        bounds = self.proofs.rates if proven else self.hoisted.exprs[: 2 * n]
        unproven = set(self.proofs.doubtful if proven else bounds)
        sure, gaps = [], []
        for high, low in zip(bounds[:n], bounds[n:], strict=True):
            sure.append(choose(Expr("lt", ZERO, low), low, ZERO) if low is not high and low in unproven else low)
            if low is not high:
                gaps.append(high - sure[-1])
        conditions = self.hoisted.exprs[2 * n :]
        pairs = list(zip(conditions[m:], conditions[:m], strict=True))
        return sure, gaps, [high for high in bounds[:n] if high in unproven], pairs


@by_structure
def lane_rates(system: System) -> LaneRates:
    rates, conditions = rate_bounds(tidy_rates(jump_rates(system), system), system), conditions_of(system)
    moving = moving_nodes(conditions, system, in_window=True)
    watched = tuple(e for e, condition in enumerate(conditions) if condition in moving)
    pairs = enclosure([conditions[e] for e in watched], TIME, WINDOW_END)
    hoisted = hoist([pair[side] for group in (rates, pairs) for side in (1, 0) for pair in group], system, True)
    return LaneRates(hoisted, prove(hoisted.exprs[: 2 * len(rates)]), watched, tuple(low for low, _ in pairs))

"""Each scenario's differences from the baseline, worked out from the runs of the two arms."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...comparison.verdicts.intervals import verdicts
from ...ensemble.uncertain import split_variance
from ...kernel.job import Floats
from ...model.outcomes import Outcome
from .estimates import chance_lower, chance_lower_by_draw, half_width, ratio_interval
from .results import CostEffectiveness, Difference


@dataclass(frozen=True, eq=False)
class Pairs:
    """One outcome at the horizon. Each array has a row for the baseline, and then a row for the scenario."""

    runs: Floats
    ode: Floats  # a column for each draw of the parameters, or only one
    again: Floats | None  # the first draws, run again with other random numbers

    @property
    def gaps(self) -> Floats:
        return np.asarray(self.runs[1] - self.runs[0])

    @property
    def apart(self) -> float:
        """The variance that the gaps would have between independent runs."""
        return float(self.runs.var(axis=1, ddof=1).sum())


def percent_averted(pairs: Pairs, outcome: Outcome) -> list[float]:
    """Return the fall in the mean as a percentage of the baseline's, and the ends of its interval."""
    (base, arm), gaps = pairs.runs, pairs.gaps
    half, base_half = half_width(gaps, pairs.apart, outcome.is_indicator), half_width(base, 0, outcome.is_indicator)
    if not base.mean() > base_half:
        return [math.nan] * 3
    percent = 100 * np.array([-gaps.mean() / base.mean(), *ratio_interval(-gaps, base, half, base_half)])
    return [float(x) + 0.0 for x in np.minimum(percent, 100 if arm.min() >= 0 else np.inf)]


def _spreads(base: Floats, arm: Floats, base_again: Floats, arm_again: Floats) -> tuple[float, ...]:
    """Return the SD of the difference due to chance, that due to the parameters, and the interval of the second."""
    chance = split_variance(base, base_again).chance_variance + split_variance(arm, arm_again).chance_variance
    shared = split_variance(arm - base, arm_again - base_again)
    round_off = 1e-12 * float(abs(base).max() + abs(arm).max())
    found = math.sqrt(chance), shared.parameter_sd, *shared.parameter_sd_interval
    return tuple(0.0 if sd <= round_off else sd for sd in found)


def difference(title: str, outcome: Outcome, is_share: bool, pairs: Pairs) -> Difference:
    """Estimate one difference."""
    (base, arm), gaps, apart, ode = pairs.runs, pairs.gaps, pairs.apart, pairs.ode.mean(axis=1)
    mean, half = float(gaps.mean()), half_width(gaps, apart, outcome.is_indicator)
    most, percent = 1.0 if is_share else math.inf, percent_averted(pairs, outcome)
    if pairs.again is None:
        (chance, doubt), ode_range = chance_lower(base, arm), np.full(2, np.nan)
        spreads: tuple[float, ...] = (math.sqrt(apart), 0.0, 0.0, 0.0)
    else:
        twice = (*pairs.runs[:, : pairs.again.shape[1]], *pairs.again)
        (chance, doubt), spreads = chance_lower_by_draw(*twice), _spreads(*twice)
        ode_range = np.quantile(pairs.ode[1] - pairs.ode[0], [0.025, 0.975])
    return Difference(
        scenario=title,
        outcome=outcome.name,
        baseline=float(base.mean()),
        value=float(arm.mean()),
        difference=mean,
        low=max(mean - half, -most),
        high=min(mean + half, most),
        ode_baseline=float(ode[0]),
        ode_value=float(ode[1]),
        ode_difference=float(ode[1] - ode[0]),
        variance_saved=float(1 - gaps.var(ddof=1) / apart) if apart else math.nan,
        percent_averted=percent[0],
        percent_low=percent[1],
        percent_high=percent[2],
        chance_lower=chance,
        chance_low=max(chance - doubt, 0.0),
        chance_high=min(chance + doubt, 1.0),
        chance_spread=spreads[0],
        parameter_spread=spreads[1],
        parameter_spread_low=spreads[2],
        parameter_spread_high=spreads[3],
        ode_low=float(ode_range[0]),
        ode_high=float(ode_range[1]),
    )


def with_verdict(found: Difference, outcome: Outcome, pairs: Pairs, margin: float, tests: int) -> Difference:
    """Test the runs' difference against the ODE's. Each pair is set against the ODE at its own draw."""
    if not math.isfinite(found.ode_difference + found.difference):
        return found
    left = Pairs(pairs.runs - pairs.ode, pairs.ode, None)
    mean, half = left.gaps.mean(), half_width(left.gaps, left.apart, outcome.is_indicator, tests)
    verdict = verdicts(np.array(mean - half), np.array(mean + half), np.array(margin))
    return replace(found, verdict=str(verdict), margin=margin)


def cost_effectiveness(cost: Difference, effect: Difference, costs: Pairs, effects: Pairs) -> CostEffectiveness:
    """Divide the mean added cost by the mean amount averted."""

    def ratio(added: float, averted: float) -> float:
        return added / averted if averted > 0 else math.nan

    halves = (max(d.high - d.difference, d.difference - d.low) for d in (cost, effect))
    low, high = ratio_interval(costs.gaps, -effects.gaps, *halves)
    runs, ode = ratio(cost.difference, -effect.difference), ratio(cost.ode_difference, -effect.ode_difference)
    added, averted, ends = costs.ode[1] - costs.ode[0], effects.ode[0] - effects.ode[1], [math.nan, math.nan]
    if costs.again is not None and np.isfinite(added + averted).all():
        each = np.divide(added, averted, out=np.full(len(added), np.inf), where=averted > 0)
        ends = np.quantile(each, [0.025, 0.975], method="nearest").tolist()
    return CostEffectiveness(cost.scenario, cost, effect, runs, low, high, ode, *ends)

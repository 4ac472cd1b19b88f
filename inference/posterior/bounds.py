"""Remarks on a posterior that the end of its prior's range cuts off."""

from collections.abc import Mapping

from ..priors import Priors
from ..results import Interval

# The distance from a bound to the end of the interval, as a share of the interval. It is 0.026 for a flat posterior,
# and less for one that rises towards the bound. One that falls to 0 there, as a gamma law of shape 2 does, has 0.045.
_AGAINST = 0.04


def bound_remarks(priors: Priors, intervals: Mapping[str, Interval]) -> tuple[dict[str, str], list[str]]:
    """Return a remark for each name whose draws lie against a bound, and the notices that explain the remarks."""
    remarks = {}
    notices = []
    for k, (name, (low, high)) in enumerate(intervals.items()):
        bounds = {"lower": (priors.low[k], low), "upper": (priors.high[k], high)}
        reached = {side: bound for side, (bound, end) in bounds.items() if abs(end - bound) <= _AGAINST * (high - low)}
        if len(reached) == 2:
            remarks[name] = "not identified"
            notices.append(f"The posterior of {name} fills its whole range, so its interval comes from the prior.")
        elif reached:
            ((side, bound),) = reached.items()
            remarks[name] = f"against its {side} bound"
            notices.append(
                f"The posterior of {name} lies against its {side} bound, {bound:g}, so its mean and its interval "
                "depend on that bound. Widen its range if values beyond that are possible."
            )
    return remarks, notices

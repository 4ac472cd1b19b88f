"""The ODE's fit beside that of the exact process: can the ODE's intervals be trusted at this size?

The process's fit allows for chance in the epidemic, and is taken as right. Each of the ODE's 95% intervals is scored by
its *coverage*: the probability that the process's fit gives to it. That is 95% where the two fits agree, and less where
the ODE's interval is too narrow or is in the wrong place.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model import Model
from ..model.display import PlotAxes, PlotFigure, PlotNames, PlotPath, Reported, plain, stamp
from ..model.errors import SettingsError
from .results import UNSETTLED, Fit, Interval

if TYPE_CHECKING:
    import pandas as pd

TRUSTED, MISLEADING, INCONCLUSIVE = "trusted", "misleading", "inconclusive"
_NORMAL = NormalDist()
_END = _NORMAL.inv_cdf(0.975)
_RISK = 0.05  # that Monte Carlo error alone gives either clear verdict
_MOST_R_HAT = 1.05
_FAR = 6.0  # standard deviations, beyond which a tail is as good as empty


@dataclass(frozen=True)
class IntervalCheck:
    """One of the ODE's intervals, judged by the fit of the process."""

    name: str
    ode: float
    ode_interval: Interval
    process: float
    process_interval: Interval
    width_ratio: float  # the ODE's width over the process's
    coverage: float
    coverage_interval: Interval  # what Monte Carlo error allows
    verdict: str
    reason: str = ""  # why it is inconclusive


@dataclass(frozen=True, eq=False, repr=False)
class FitComparison(Reported):
    """The result of `compare_fits`."""

    ode: Fit
    process: Fit
    least_coverage: float
    checks: tuple[IntervalCheck, ...]

    @property
    def verdict(self) -> str:
        """It is "misleading" if any interval is, "trusted" if all are, and otherwise "inconclusive"."""
        found = {check.verdict for check in self.checks}
        return MISLEADING if MISLEADING in found else INCONCLUSIVE if INCONCLUSIVE in found else TRUSTED

    @property
    def model(self) -> Model:
        """The model with the estimates of the process."""
        return self.process.model

    @property
    def seed(self) -> int:
        return self.process.seed

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each estimated name, and for R0."""
        import pandas as pd

        rows = [
            (c.name, c.ode, *c.ode_interval, c.process, *c.process_interval, c.coverage, *c.coverage_interval)
            for c in self.checks
        ]
        columns = [word + end for word in ("ode", "process", "coverage") for end in ("", "_low", "_high")]
        return pd.DataFrame(rows, columns=["name", *columns]).assign(
            width_ratio=[c.width_ratio for c in self.checks], verdict=[c.verdict for c in self.checks]
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON, without the draws."""
        found = {"verdict": self.verdict, "least_coverage": self.least_coverage, "seed": self.seed}
        fits = {"checks": list(map(vars, self.checks)), "ode": self.ode.to_dict(), "process": self.process.to_dict()}
        return dict(plain(found | fits | stamp(self.model)))

    def plot(
        self, path: PlotPath = None, *, names: PlotNames = None, ax: PlotAxes = None, overwrite: bool = False
    ) -> PlotFigure:
        """Draw the data over the bands of both fits, and the profiles or draws of the estimates.

        `names` chooses the estimates. `ax` draws only the data and the bands, on your own axes, one for each series.
        `path` saves the figure as .png, .pdf or .svg, and `overwrite=True` replaces an existing file.
        """
        return self._plot(path, ax, overwrite, names=names)


def compare_fits(ode: Fit, process: Fit, least_coverage: float = 0.85) -> FitComparison:
    """Say whether the ODE's intervals can be trusted, given a fit of the exact process to the same data.

    An interval is "trusted" if the process's fit gives it a probability of at least `least_coverage`, and "misleading"
    if it gives less. It is "inconclusive" if Monte Carlo error could account for either. Both fits need the same
    estimated names, ranges or priors, and method. They may be given in either order.
    """
    if not (isinstance(ode, Fit) and isinstance(process, Fit)):
        raise SettingsError("compare_fits takes two results of kurtz.fit.")
    ode, process = (process, ode) if process.engine == "ode" else (ode, process)
    _check_alike(ode, process)
    if not 0 < least_coverage < 0.95:
        raise SettingsError(f"least_coverage: {least_coverage!r} cannot be used. Give a share below 0.95, such as 0.9.")
    rows: list[tuple[str | None, float, Interval, float, Interval]] = [
        (word, x, ode.intervals[word], process.estimates[word], process.intervals[word])
        for word, x in ode.estimates.items()
    ]
    ends = process.r0_interval  # they are equal if R0 depends on nothing that was estimated
    if ode.r0 is not None and process.r0 is not None and ode.r0_interval and ends and not math.isclose(*ends):
        rows.append((None, ode.r0, ode.r0_interval, process.r0, ends))
    checks = tuple(_judge(ode, process, *row, least_coverage, len(rows)) for row in rows)
    return FitComparison(ode, process, least_coverage, checks)


def _check_alike(ode: Fit, process: Fit) -> None:
    if ode.engine != "ode" or process.engine == "ode":
        raise SettingsError(
            f'compare_fits: the engines are {ode.engine} and {process.engine}. Give one fit with engine="ode", and one '
            'with engine="gillespie" or "tau".'
        )
    if ode.method != process.method:
        raise SettingsError(f"compare_fits: the methods are {ode.method} and {process.method}. Use one for both fits.")
    if odd := ode.estimates.keys() ^ process.estimates.keys():
        raise SettingsError(f'compare_fits: only one fit estimates "{min(odd)}". Estimate the same names in both.')
    cells = [[(b.name, b.times.tolist(), b.observed.tolist()) for b in fit.bands] for fit in (ode, process)]
    if cells[0] != cells[1]:
        raise SettingsError("compare_fits: the two fits are to different data. Fit both to the same table.")
    for name in ode.ranges.keys() & process.ranges.keys():
        if not np.allclose(ode.ranges[name], process.ranges[name], rtol=1e-9, atol=0):
            raise SettingsError(
                f'compare_fits: the two fits give "{name}" different ranges or priors. Give it the same.'
            )
    if _without_estimates(ode) != _without_estimates(process):
        raise SettingsError("compare_fits: the two fits are of different models. Fit the same model with both engines.")


def _without_estimates(fit: Fit) -> dict[str, Any]:
    """Return what defines a fitted model, apart from its estimates, and from its name and its other words."""
    data = fit.model.in_force()
    kept = {key: data.get(key) for key in ("flows", "derived", "events", "tables", "observations", "t_start")}
    values = data["parameters"] | data["compartments"]
    return kept | {"values": {name: value for name, value in values.items() if name not in fit.estimates}}


def _score(fit: Fit, word: str | None, middle: float, interval: Interval, x: float, side: int) -> float:
    """Return the normal score of the lower (-1) or upper (1) end `x` of another interval, under a fit.

    Where there are no draws, each side of the estimate is half of a normal curve that meets the fit's own interval.
    """
    if fit.draws is not None and word is not None:
        draws = fit.draws[word].to_numpy()
        return _NORMAL.inv_cdf((np.count_nonzero(draws < x) + 0.5) / (len(draws) + 1))
    if x == interval[side > 0]:  # also where both are infinite, or the estimate is at a bound
        return side * _END
    reach = abs(interval[x > middle] - middle)
    return (
        float(np.clip(_END * (x - middle) / reach, -_FAR, _FAR)) if reach else math.copysign(_FAR, x - middle or side)
    )


def _end_error(fit: Fit, word: str | None) -> float:
    """Return the Monte Carlo error of one end of an interval, in standard deviations of the fit."""
    if fit.effective_draws:  # the standard error of a quantile
        count = min(fit.effective_draws.values()) if word is None else fit.effective_draws[word]
        return math.sqrt(0.025 * 0.975 / (count if count > 1 else 1)) / _NORMAL.pdf(_END)
    noise = math.sqrt(2) * fit.log_likelihood_se
    for own, profile in fit.profiles.items() if fit.engine != "ode" else ():
        if word in (own, None):  # a profile shows its noise by missing the maximum, or by an interval that was widened
            peak = profile.log_likelihoods.max()
            drop = peak - np.interp(fit.intervals[own], profile.values, profile.log_likelihoods).min()
            noise = max(noise, abs(peak - fit.log_likelihood), drop - _END**2 / 2)
    return float(noise / _END)  # an end is where the log-likelihood has fallen by z^2 / 2, whose slope there is z


def _judge(
    ode: Fit,
    process: Fit,
    word: str | None,
    estimate: float,
    interval: Interval,
    middle: float,
    reference: Interval,
    least: float,
    tests: int,
) -> IntervalCheck:
    """Judge the interval of an estimated name, or of R0 if `word` is None."""
    width = reference[1] - reference[0]
    ratio = (interval[1] - interval[0]) / width if width > 0 else math.nan
    ends = [_score(process, word, middle, reference, x, side) for x, side in zip(interval, (-1, 1), strict=True)]
    coverage = _NORMAL.cdf(ends[1]) - _NORMAL.cdf(ends[0])
    error = math.hypot(_end_error(process, word), _end_error(ode, word) * (min(ratio, 1) if ratio > 0 else 1))
    # The delta method, on the probit scale. The two ends err independently.
    probit = _NORMAL.inv_cdf(min(max(coverage, _NORMAL.cdf(-_FAR)), _NORMAL.cdf(_FAR))) if coverage >= 0 else math.nan
    se = error * min(math.hypot(*map(_NORMAL.pdf, ends)) / _NORMAL.pdf(probit), math.sqrt(2))
    # Trust needs every interval to pass, but one is enough to mislead. So only the upper end allows for their number.
    low = _NORMAL.cdf(probit - _NORMAL.inv_cdf(1 - _RISK) * se)
    high = _NORMAL.cdf(probit + _NORMAL.inv_cdf(1 - _RISK / tests) * se)
    verdict, reason = INCONCLUSIVE, ""
    if any(not r <= _MOST_R_HAT for fit in (ode, process) for r in fit.r_hat.values()):
        reason = "the chains have not converged, and need more draws"
    elif any(notice.startswith(UNSETTLED) for notice in process.notices):
        reason = "the search for the maximum of the process did not settle"
    elif high < least:
        verdict = MISLEADING
    elif word in process.remarks or math.isnan(coverage):
        reason = "the data do not give the process a clear interval"
    elif low >= least:
        verdict = TRUSTED
    else:
        reason = f"Monte Carlo error is too large, which more {'draws' if process.r_hat else 'particles'} would reduce"
    name = "R0" if word is None else word
    return IntervalCheck(name, estimate, interval, middle, reference, ratio, coverage, (low, high), verdict, reason)

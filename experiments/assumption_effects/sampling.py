"""What the experiments of `assumptions` share: their runs, their costs and their intervals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ...comparison.verdicts.intervals import ERROR_RATE, critical_value
from ...ensemble import Runs, make_job, simulate
from ...ensemble.workload import expected_seconds
from ...kernel.job import Engine, Floats
from ...model import Model
from .results import Estimate


@dataclass(frozen=True)
class Sampler:
    """Runs models on one engine. Runs with different `stream` numbers are independent."""

    engine: Engine
    seed: int
    jobs: int | None

    def run(self, model: Model, times: ArrayLike, count: int, scale: float, stream: int) -> Runs:
        """Run a model, and count its flows."""
        seed = (self.seed + stream * 2**48) % 2**64
        return simulate(model, self.engine, times, count, scale, seed, self.jobs, flows=True)

    def seconds(self, models: Iterable[Model], times: ArrayLike, scale: float) -> float:
        """Estimate the seconds of one core for one run of each model."""
        return sum(expected_seconds(self.engine, make_job(model, self.engine, times, scale)[0]) for model in models)


def mean_difference(runs: Floats, baseline: Floats | float, tests: int) -> tuple[float, float, float]:
    """Return the mean of `runs` minus that of an independent sample, or minus a number, and the interval's ends."""
    samples = [runs] if isinstance(baseline, float) else [runs, baseline]
    if (fewest := min(map(len, samples))) < 2:
        return math.nan, math.nan, math.nan
    shift = float(runs.mean() - (baseline if isinstance(baseline, float) else baseline.mean()))
    error = critical_value(fewest, tests) * math.sqrt(sum(x.var(ddof=1) / len(x) for x in samples))
    return shift, shift - error, shift + error


def share_difference(runs: Floats, baseline: Floats | None, tests: int) -> Estimate:
    """Compare two samples of 0 and 1 by Newcombe's interval, which holds for shares near 0 and 1 as well."""
    from scipy.stats import binomtest

    share = float(runs.mean())
    if baseline is None:
        return Estimate(share, math.nan, math.nan, math.nan)
    other = float(baseline.mean())
    a, b = (binomtest(int(x.sum()), len(x)).proportion_ci(1 - ERROR_RATE / tests, "wilson") for x in (runs, baseline))
    down, up = math.hypot(share - a.low, b.high - other), math.hypot(a.high - share, other - b.low)
    return Estimate(share, share - other, share - other - down, share - other + up)

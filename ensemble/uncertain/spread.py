"""The variance of an outcome, split into the part due to uncertain parameters and the part due to chance."""

from dataclasses import dataclass, replace

import numpy as np

from ...kernel.job import Engine, Floats, Job
from .drawn_runs import DrawnEngine
from .reading import seed_apart

_LEAST_PAIRS = 10  # with fewer, a standard error is itself too uncertain to give an interval


@dataclass(frozen=True)
class Spread:
    """The two parts of Var(Y) = Var(E[Y | parameters]) + E[Var(Y | parameters)], with their standard errors.

    Both estimates are unbiased, so `parameter_variance` can fall below 0 when its true value is near 0.
    """

    parameter_variance: float
    chance_variance: float
    parameter_variance_se: float
    chance_variance_se: float
    pairs: int = 0  # the number of draws that were run twice

    @property
    def parameter_sd(self) -> float:
        """The standard deviation due to the parameters. It is only noise unless `resolved` is true."""
        return float(np.sqrt(max(self.parameter_variance, 0.0)))

    @property
    def parameter_sd_interval(self) -> tuple[float, float]:
        """The approximate 95% interval of `parameter_sd`."""
        from scipy.special import stdtrit

        if self.pairs < _LEAST_PAIRS:
            return 0.0, np.inf
        # Chance alone gives the covariance this standard error, even if the sample happens to show less.
        error = max(self.parameter_variance_se, self.chance_variance / np.sqrt(self.pairs))
        middle, half = max(self.parameter_variance, 0.0), stdtrit(self.pairs - 1, 0.975) * error
        return float(np.sqrt(max(middle - half, 0.0))), float(np.sqrt(middle + half))

    @property
    def resolved(self) -> bool:
        """Whether the part due to the parameters is clearly above 0."""
        return self.parameter_sd_interval[0] > 0

    def __str__(self) -> str:
        low, high = self.parameter_sd_interval
        own = f"{self.parameter_sd:.3g} ({low:.3g} to {high:.3g})" if low > 0 else f"not resolved (at most {high:.3g})"
        return f"SD due to the parameters: {own}. SD due to chance: {np.sqrt(self.chance_variance):.3g}."

    @property
    def chance_share(self) -> float:
        """The share of a single run's variance that is due to chance. It is NaN if nothing varies."""
        whole = self.chance_variance + max(self.parameter_variance, 0.0)
        return self.chance_variance / whole if whole else np.nan


def split_variance(first: Floats, second: Floats) -> Spread:
    """Split the variance, given two runs at each draw that share their parameters and not their events.

    The covariance of the two is the variance due to parameters. Half their mean squared difference is that due to
    chance. This is the pick-freeze method (Sobol, 1993), and assumes nothing about the form of the dependence.
    """
    if (n := len(first)) < 2:
        return Spread(np.nan, np.nan, np.nan, np.nan)
    with np.errstate(invalid="ignore"):
        terms = np.array([(first - first.mean()) * (second - second.mean()) * n / (n - 1), (first - second) ** 2 / 2])
        means, errors = terms.mean(axis=1).tolist(), (terms.std(axis=1, ddof=1) / np.sqrt(n)).tolist()
    return Spread(means[0], means[1], errors[0], errors[1], n)


def second_runs(engine: Engine, job: Job, names: tuple[str, ...], draws: Floats) -> tuple[Engine, Job]:
    """Return an engine and a job whose replicate i has row i of `draws`, and other events than it has in `job`."""
    again = DrawnEngine(engine, names, lambda _seed, first, count: draws[first : first + count])
    return again, replace(job, seed=seed_apart(job.seed, "second runs"))

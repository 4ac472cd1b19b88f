"""Maximum likelihood for the stochastic process."""

from ..priors import Priors
from ..results import Fit
from ..target import Target
from .likelihood import ProcessLikelihood
from .noisy_maximum import maximize_noisy


def maximize_process(
    target: Target,
    priors: Priors,
    likelihood: ProcessLikelihood,
    seed: int,
    jobs: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Return the maximum and its profile intervals, without bands and R0."""
    return maximize_noisy(target, priors, likelihood, seed, jobs, progress)

"""Likelihoods and fits of the stochastic process: a particle filter, and the master equation for exact observations."""

from .likelihood import ProcessLikelihood
from .maximum import maximize_process

__all__ = ["ProcessLikelihood", "maximize_process"]

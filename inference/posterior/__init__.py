"""Posteriors: MCMC for the ODE, and particle MCMC for the process."""

from .checkpoint import stored_seed
from .sampling import sample_posterior

__all__ = ["sample_posterior", "stored_seed"]

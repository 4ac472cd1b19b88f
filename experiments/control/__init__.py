"""Optimal control: the best schedule for the ODE, and what becomes of it under chance."""

from .optimization import optimize
from .results import Policy

__all__ = ["Policy", "optimize"]

"""The deterministic model: its solution, where it settles, its equilibria and R0."""

from .analysis import Analysis, analyze
from .engine import OdeEngine
from .equilibria import Equilibrium
from .field import Field
from .integration import Solution, integrate
from .reproduction import disease_free_state, next_generation, r0
from .settling import Limit, settle

__all__ = [
    "Analysis",
    "Equilibrium",
    "Field",
    "Limit",
    "OdeEngine",
    "Solution",
    "analyze",
    "disease_free_state",
    "integrate",
    "next_generation",
    "r0",
    "settle",
]

"""The deterministic model: its solution, where it settles, its equilibria and R0."""

from .analysis import Analysis, analyze
from .bifurcation import Diagram, bifurcation
from .certificates import Certificate
from .engine import OdeEngine
from .equilibria import Equilibrium
from .field import Field
from .holding import held_at
from .integration import Solution, integrate
from .reproduction import disease_free_state, r0
from .response import r0_map
from .settling import Limit, settle

__all__ = [
    "Analysis",
    "Certificate",
    "Diagram",
    "Equilibrium",
    "Field",
    "Limit",
    "OdeEngine",
    "Solution",
    "analyze",
    "bifurcation",
    "disease_free_state",
    "held_at",
    "integrate",
    "r0",
    "r0_map",
    "settle",
]

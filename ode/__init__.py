"""The deterministic model: its solution, where it settles, its equilibria and R0."""

from .analysis import Analysis, analyze
from .engine import OdeEngine
from .equilibria.bifurcation import Diagram, bifurcation
from .equilibria.search import Equilibrium
from .equilibria.settling import Limit, settle
from .global_stability.certificates import Certificate
from .integration.frozen_time import held_at
from .integration.solution import Solution, integrate
from .reproduction_number.next_generation import disease_free_state, r0
from .reproduction_number.parameter_effects import r0_map
from .vector_field import Field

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

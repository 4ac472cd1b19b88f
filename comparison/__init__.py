"""Verdicts on whether the mean of the runs is the ODE, and why not."""

from .checks import compare, survey
from .convergence import Ladder, converge
from .master_equation.solution import MasterSolution, solve_master
from .results import Comparison, Course, Gap, Spread, Survey
from .theory.prediction import Prediction, predict

__all__ = [
    "Comparison",
    "Course",
    "Gap",
    "Ladder",
    "MasterSolution",
    "Prediction",
    "Spread",
    "Survey",
    "compare",
    "converge",
    "predict",
    "solve_master",
    "survey",
]

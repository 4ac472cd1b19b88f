"""Verdicts on whether the mean of the runs is the ODE, and why not."""

from .checks import compare, compare_all
from .convergence import Convergence, converge
from .master_equation.solution import MasterSolution, solve_master
from .results import Comparison, Comparisons, Course, Gap, Spread
from .theory.prediction import Prediction, predict

# The names under which these were first released.
Ladder, Survey, survey = Convergence, Comparisons, compare_all

__all__ = [
    "Comparison",
    "Comparisons",
    "Convergence",
    "Course",
    "Gap",
    "Ladder",
    "MasterSolution",
    "Prediction",
    "Spread",
    "Survey",
    "compare",
    "compare_all",
    "converge",
    "predict",
    "solve_master",
    "survey",
]

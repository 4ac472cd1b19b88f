"""Verdicts on whether the mean of the runs is the ODE, and why not."""

from .checks import compare, survey
from .ladder import Ladder, converge
from .master import MasterSolution, solve_master
from .results import Comparison, Course, Gap, Spread, Survey
from .theory import Prediction, predict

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

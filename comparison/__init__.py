"""Verdicts on whether the mean of the runs is the ODE, and why not."""

from .checks import compare, survey
from .results import Comparison, Course, Gap, Survey

__all__ = ["Comparison", "Course", "Gap", "Survey", "compare", "survey"]

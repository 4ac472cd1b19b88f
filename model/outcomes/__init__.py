"""The outcome language: what to look at in a run.

An outcome is an expression in a model's names and in the built-in ones, such as `prevalence`. It is a course over
time, unless it is made from `peak`, `peak_time`, `final` or `integral`, which turn a course into one number for
each run.
"""

from .notices import outcome_notices, unit_notices
from .outcome import Outcome, built_in, summary_of, total_of
from .paths import Paths, counts_infections, infection_weights
from .reading import read_outcome, read_outcomes

__all__ = [
    "Outcome",
    "Paths",
    "built_in",
    "counts_infections",
    "infection_weights",
    "outcome_notices",
    "read_outcome",
    "read_outcomes",
    "summary_of",
    "total_of",
    "unit_notices",
]

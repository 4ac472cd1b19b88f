"""Uncertain parameters: a draw for each replicate, and the spread that the draws cause."""

from .drawn_runs import Draws
from .reading import Uncertain, read_uncertain, seed_apart, with_draws
from .spread import Spread, second_runs, split_variance

__all__ = [
    "Draws",
    "Spread",
    "Uncertain",
    "read_uncertain",
    "second_runs",
    "seed_apart",
    "split_variance",
    "with_draws",
]

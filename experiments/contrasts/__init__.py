"""`contrast`: scenarios against a baseline, on common random numbers."""

from .results import Contrast, CostEffectiveness, Difference
from .study import contrast

__all__ = ["Contrast", "CostEffectiveness", "Difference", "contrast"]

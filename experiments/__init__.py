"""Questions that take many runs or many analyses to answer."""

from .contrasts import Contrast, contrast
from .files import run_experiment
from .indices import Sensitivity, sensitivity
from .papers import reproduce
from .relaxing import assumptions
from .sweeps import Sweep, load_sweep, sweep

__all__ = [
    "Contrast",
    "Sensitivity",
    "Sweep",
    "assumptions",
    "contrast",
    "load_sweep",
    "reproduce",
    "run_experiment",
    "sensitivity",
    "sweep",
]

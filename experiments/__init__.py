"""Questions that take many runs or many analyses to answer."""

from .assumption_effects import assumptions
from .contrasts import Contrast, contrast
from .control import Policy, optimize
from .files import run_experiment
from .papers import reproduce
from .sensitivity_analysis import Sensitivity, sensitivity
from .sweeps import Sweep, load_sweep, sweep

__all__ = [
    "Contrast",
    "Policy",
    "Sensitivity",
    "Sweep",
    "assumptions",
    "contrast",
    "load_sweep",
    "optimize",
    "reproduce",
    "run_experiment",
    "sensitivity",
    "sweep",
]

"""One model at many parameter values, in batches that are stored as they finish."""

from .running import load_sweep, sweep
from .table import Sweep

__all__ = ["Sweep", "load_sweep", "sweep"]

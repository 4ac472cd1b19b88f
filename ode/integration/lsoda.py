"""All calls to SciPy's LSODA solver.

Before SciPy 1.17, LSODA keeps its state in global variables from one step to the next. So a solution holds the lock
from its first step to its last, and no other thread can start one in between.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...kernel.job import Floats

_LOCK = threading.RLock()


def solve_at(motion: Callable[..., ArrayLike], y: Floats, times: ArrayLike, **options: Any) -> Floats | None:
    """Return the solution of y' = motion(t, y) at `times`, or None if LSODA fails. The options are `odeint`'s."""
    from scipy.integrate import odeint

    with _LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path, report = odeint(motion, y, times, full_output=True, tfirst=True, **options)
    return np.asarray(path) if report["message"] == "Integration successful." else None


@contextmanager
def stepping(
    motion: Callable[..., ArrayLike], begin: float, y: ArrayLike, end: float, method: str = "LSODA", **options: Any
) -> Iterator[Any]:
    """Give SciPy's solver object for a method, to be stepped inside the block and nowhere else."""
    import scipy.integrate

    with _LOCK:
        yield getattr(scipy.integrate, method)(motion, begin, y, end, **options)

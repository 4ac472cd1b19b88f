"""Reading outcomes from an experiment's runs, on the finer grid of times that a peak or an integral needs."""

from collections.abc import Sequence

import numpy as np

from ..kernel.job import Floats
from ..model import Model
from ..model.outcomes import Outcome, Paths

FINE_STEPS = 1000


def times_to_run(model: Model, times: Floats, outcomes: Sequence[Outcome], mean_field: bool) -> Floats:
    """Return `times`, with equal steps from the model's start added if any outcome depends on the whole course."""
    # Where agents have rates of their own, the incidence is counted between one time and the next.
    counted = not mean_field and any(outcome.needs_rates for outcome in outcomes)
    if not (counted or any(outcome.needs_fine_times for outcome in outcomes)) or times[-1] <= model.t_start:
        return times
    grid, step = np.linspace(model.t_start, times[-1], FINE_STEPS + 1, retstep=True)
    following = np.searchsorted(times, grid - 1e-6 * step)
    return np.union1d(times, grid[times[following] > grid + 1e-6 * step])  # no two differ only by round-off


def measure(outcomes: Sequence[Outcome], paths: Paths, times: Floats) -> Floats:
    """Return (replicates, times, outcomes). `times` are some of those of `paths`."""
    rows = slice(None) if len(times) == len(paths.times) else np.searchsorted(paths.times, times)
    # Each outcome stays in one piece in memory, which is faster both to write and to add up.
    return np.moveaxis(np.stack([outcome.course(paths)[:, rows] for outcome in outcomes], dtype=float), 0, -1)

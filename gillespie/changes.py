"""What each flow does to the counts, in a sparse form for compiled loops."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel.jit import inline
from ..kernel.job import Floats


class Changes(NamedTuple):
    """Flow j owns the entries from `starts[j]` up to `starts[j + 1]`."""

    starts: NDArray[np.int64]
    compartments: NDArray[np.int64]
    amounts: Floats


def changes_of(stoichiometry: Floats) -> Changes:
    flows, compartments = np.nonzero(stoichiometry.T)
    starts = np.searchsorted(flows, np.arange(stoichiometry.shape[1] + 1))
    return Changes(starts.astype(np.int64), compartments.astype(np.int64), stoichiometry[compartments, flows])


@inline
def apply_change(changes: Changes, flow: int, times: float, state: Floats) -> None:
    for entry in range(changes.starts[flow], changes.starts[flow + 1]):
        state[changes.compartments[entry]] += times * changes.amounts[entry]

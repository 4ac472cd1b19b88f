"""What each flow does to the counts, in a sparse form for compiled loops."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, chain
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


def changes_of(net_changes: Sequence[Mapping[int, float]]) -> Changes:
    return Changes(
        starts=np.fromiter(accumulate(map(len, net_changes), initial=0), np.int64),
        compartments=np.fromiter(chain(*net_changes), np.int64),
        amounts=np.fromiter(chain(*(own.values() for own in net_changes)), float),
    )


@inline
def apply_change(changes: Changes, flow: int, times: float, state: Floats) -> None:
    for entry in range(changes.starts[flow], changes.starts[flow + 1]):
        state[changes.compartments[entry]] += times * changes.amounts[entry]

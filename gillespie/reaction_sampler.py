"""Draw a flow in constant time, however many there are.

The upper bound of each flow's rate is covered by bins of equal width, and a bin is drawn at random. A flow's k-th bin
stands for the rates from k to k + 1 widths, and the draw is accepted if a point in that bin lies below the true rate.
Spare bins only cause rejections, so none need be taken back. When too many draws are rejected, the table is rebuilt.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel.jit import inline, inner
from ..kernel.job import Floats

_USUAL, _ROOM = 8, 24  # bins for each flow, on average
FLOW, RANK = range(2)


class Sampler(NamedTuple):
    bounds: Floats  # by flow: the upper bound of its rate
    bins: NDArray[np.int64]  # by flow: how many it has
    table: NDArray[np.int32]  # by bin: its FLOW, and its RANK among that flow's bins
    used: NDArray[np.int64]  # one value: the number of bins in the table
    bin_width: Floats  # one value


def make_sampler(bounds: Floats) -> Sampler:
    """Make an empty table for flows with these upper bounds, which it shares with the caller."""
    flows = len(bounds)
    table = np.zeros((_ROOM * flows, 2), np.int32)
    return Sampler(bounds, np.zeros(flows, np.int64), table, np.zeros(1, np.int64), np.zeros(1))


@inline
def cover(sampler: Sampler, flow: int) -> bool:
    """Give a flow any more bins that it needs, and say whether there was room."""
    held, count = sampler.bins[flow], sampler.used[0]
    if sampler.bounds[flow] > (held + len(sampler.table) - count) * sampler.bin_width[0]:
        return False
    while held * sampler.bin_width[0] < sampler.bounds[flow]:
        sampler.table[count, FLOW], sampler.table[count, RANK] = flow, held
        held, count = held + 1, count + 1
    sampler.bins[flow], sampler.used[0] = held, count
    return True


@inner
def rebuild(sampler: Sampler) -> bool:
    """Fill the table afresh, and say whether the bounds have a finite total."""
    total, flows = 0.0, len(sampler.bounds)
    for flow in range(flows):
        total, sampler.bins[flow] = total + sampler.bounds[flow], 0
    sampler.bin_width[0], sampler.used[0] = max(total / (_USUAL * flows), 1e-300), 0
    for flow in range(flows if total < math.inf else 0):
        cover(sampler, flow)
    return total < math.inf

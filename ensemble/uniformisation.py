"""The distribution of a finite Markov chain after some time, by uniformisation (Jensen, 1953)."""

import math
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from ..kernel.jit import entry
from ..kernel.job import Floats
from ..model.errors import LimitError

_MOST_WORK = 1e11  # multiplications: a few minutes
_AT_ONCE = 5e7  # multiplications between returns to Python, which can then see Ctrl-C


class Uniformised:
    """A chain as steps at the times of a Poisson process. Every term is positive, so errors only lose mass.

    `arrivals` is a CSR matrix of the rates into a row's state from a column's. `leaving` is the total rate out of each
    state, which includes any jumps out of the space.
    """

    def __init__(self, arrivals: Any, leaving: Floats) -> None:
        self.pace = float(leaving.max()) or 1.0
        starts, origins = arrivals.indptr.astype(np.uint32), arrivals.indices.astype(np.uint32)
        self._step = starts, origins, arrivals.data / self.pace, 1 - leaving / self.pace
        self._entries = arrivals.nnz + len(leaving)

    def work(self, span: float) -> float:
        return float(self.pace * span * self._entries)

    def require_feasible(self, span: float, name: str, mend: str) -> None:
        if (work := self.work(span)) > _MOST_WORK:
            raise LimitError(
                f"{name}: the master equation would take {work:.1g} steps, and the limit is {_MOST_WORK:g}. {mend}"
            )

    def evolve(self, chances: Floats, span: float, jumps: int = 0) -> Floats:
        """Return the chances after a span. Those of states within `jumps` jumps are accurate however small they are."""
        mean = self.pace * span
        k = np.arange(int(jumps + mean + 8 * math.sqrt(mean) + 20) + 1 if mean > 0 else 1)
        weights = np.exp(xlogy(k, mean) - mean - gammaln(k + 1))
        term, total, size = chances.copy(), np.zeros(len(chances)), int(_AT_ONCE / self._entries) + 1
        for first in range(0, len(weights), size):
            _add_terms(*self._step, weights[first : first + size], term, np.empty(len(term)), total)
        return total


@entry
def _add_terms(
    starts: Any, origins: Any, moves: Floats, stays: Floats, weights: Floats, term: Floats, old: Floats, total: Floats
) -> None:
    for weight in weights:
        for i in range(len(term)):
            old[i] = term[i] if term[i] > 1e-280 else 0.0  # subnormal numbers are very slow
            total[i] += weight * old[i]
        for i in range(len(term)):
            chance = stays[i] * old[i]
            for e in range(starts[i], starts[i + 1]):
                chance += moves[e] * old[origins[e]]
            term[i] = chance

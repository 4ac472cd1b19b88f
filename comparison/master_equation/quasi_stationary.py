"""How long the infection lasts, and how it is distributed while it does."""

from dataclasses import dataclass

import numpy as np

from ...kernel.job import Floats
from .state_space import Space

_ITERATIONS = 1000


@dataclass(frozen=True, eq=False)
class Persistence:
    chances: Floats | None  # the quasi-stationary distribution over the space; None if it was not reached
    rate: float  # of extinction, from it
    leak: float  # the rate at which it would leave the box
    mean_time: float  # to extinction, from the start


def persistence(space: Space) -> Persistence:
    """Inverse iteration with (eps - Q)^-1, where Q is the generator among the states with someone infected.

    That matrix has no negative entry, so even the faintest tail keeps its relative accuracy, and the rate of extinction
    can be read off as the flow out of that tail. An eigenvalue could not give it below 1e-16.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    alive = np.flatnonzero(space.infected)
    jumps = space.jumps[alive]
    dying, leaving = jumps @ ~space.infected, jumps.sum(axis=1)
    eps = 1e-11 * (float(leaving.max()) or 1.0)
    matrix = sparse.csc_array((sparse.diags_array(leaving + eps) - jumps[:, alive]).T)
    solve = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}).solve
    now, mass, time, rate, settled = (alive == space.first) * 1.0, 1.0, 0.0, 0.0, False
    for _ in range(_ITERATIONS):
        stay = solve(now)
        died = stay @ dying  # what is left is also eps * stay.sum(), but that is less exact unless it is small
        time, mass = time + mass * stay.sum(), mass * (1 - died if died < 0.9 else eps * stay.sum())
        before, now = (now, rate), stay / stay.sum()
        rate = float(now @ dying)
        if settled := abs(now - before[0]).sum() < 1e-11 and abs(rate - before[1]) <= 1e-9 * rate:
            break
    chances = np.zeros(len(space.infected))
    chances[alive] = now
    return Persistence(
        chances if settled else None, rate, float(chances @ space.leak), time + mass / rate if rate else np.inf
    )

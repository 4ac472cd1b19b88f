"""The bootstrap particle filter (Gordon, Salmond and Smith, 1993), on an engine whose runs can be resumed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...kernel.batch_state import ResumableEngine
from ...kernel.job import Floats
from .observed import Cell, Counter, Impossible, ObservedProcess

Watcher = Callable[[int, Floats, Floats, Mapping[Counter, Floats]], None]
_RESAMPLE_BELOW = 0.5  # the effective share of the particles


@dataclass(frozen=True, eq=False)
class Pass:
    """One run of the filter through the data."""

    value: float  # its exponential is an unbiased estimate of the likelihood
    fewest: float  # the least effective number of particles at any time
    hardest: Cell  # a cell of that time
    collapse: Impossible | None = None


def systematic(weights: Floats, offset: float) -> NDArray[np.intp]:
    """Return the ancestor of each new particle. `offset` is uniform on [0, 1). A weight of 0 is never chosen."""
    count, cumulative = len(weights), np.cumsum(weights)
    ends = np.minimum((cumulative / cumulative[-1] * count + offset).astype(np.intp), count)
    return np.cumsum(np.bincount(ends, minlength=count + 1)[:count])


def run_filter(
    process: ObservedProcess,
    engine: ResumableEngine,
    point: Floats,
    particles: int,
    seed: int,
    watch: Watcher | None = None,
) -> Pass:
    """Make one pass. `watch` is shown each time's number, log weights, states and events, before its cells count."""
    (parameters, start), rng = process.at(point), np.random.default_rng(seed)
    job = replace(process.job, initial=start, seed=int(rng.integers(2**64, dtype=np.uint64)))
    shared = np.broadcast_to(parameters[process.order], (particles, len(process.order)))
    state, size = engine.start(job, 0, particles, parameters=shared), len(start)
    value, log_weights = 0.0, np.zeros(particles)  # the weights always have the mean 1
    fewest, hardest = math.inf, process.cells[-1][0]
    began: dict[Counter, Floats] = {}  # each particle's count of a flow when a counter began
    for k, t in process:
        flows = state.counts[:, size:]
        began = {c: began[c] if c in began else process.net(flows, c[1]) for c in process.counters[k]}
        state = engine.advance(job, state, np.array([t]))[1]
        if not process.cells[k]:
            continue
        events = {c: process.net(state.counts[:, size:], c[1]) - before for c, before in began.items()}
        if watch:
            watch(k, log_weights, state.counts, events)
        found = process.weigh(k, log_weights, state.counts, events, parameters)
        if isinstance(found, Impossible):
            return Pass(-math.inf, 0.0, found.cell, found)
        top = found.max()
        weights = np.exp(found - top)
        total = weights.sum()
        gain, effective = top + math.log(total / particles), total**2 / np.square(weights).sum()
        value, log_weights = value + gain, found - gain
        if effective < fewest:
            fewest, hardest = effective, process.cells[k][0]
        if effective < _RESAMPLE_BELOW * particles and k + 1 < len(process.cells):
            ancestors = systematic(weights, rng.random())
            state = state.changed(copies_of=ancestors, parameters=shared)
            began, log_weights = {c: before[ancestors] for c, before in began.items()}, np.zeros(particles)
    return Pass(float(value), float(fewest), hardest)

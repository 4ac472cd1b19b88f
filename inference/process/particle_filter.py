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
    return run_filters(process, engine, point[None], particles, seed, watch)[0]


def run_filters(
    process: ObservedProcess,
    engine: ResumableEngine,
    points: Floats,
    particles: int,
    seed: int,
    watch: Watcher | None = None,
) -> list[Pass]:
    """Make an independent pass at each point. Their particles move together, since a small pass is mostly overhead."""
    rng = np.random.default_rng(seed)
    count = len(points)
    parameters, starts = (np.array(rows) for rows in zip(*map(process.at, points), strict=True))
    size = starts.shape[1]
    job = replace(process.job, initial=starts[0], seed=int(rng.integers(2**64, dtype=np.uint64)))
    if count == 1:
        for_laws = parameters[0]
        for_engine = np.broadcast_to(parameters[0, process.order], (particles, len(process.order)))
    else:
        for_laws = parameters.T.repeat(particles, axis=1)
        for_engine = parameters[:, process.order].repeat(particles, axis=0)
    state = engine.start(job, 0, count * particles, starts.repeat(particles, axis=0), for_engine)
    values = np.zeros(count)
    log_weights = np.zeros((count, particles))  # the weights of each pass always have the mean 1
    fewest = np.full(count, math.inf)
    hardest = np.full(count, len(process.cells) - 1)
    began: dict[Counter, Floats] = {}  # each particle's count of a flow when a counter began
    for k, t in process:
        flows = state.counts[:, size:]
        began = {c: began[c] if c in began else process.net(flows, c[1]) for c in process.counters[k]}
        state = engine.advance(job, state, np.array([t]))[1]
        if not process.cells[k]:
            continue
        events = {c: process.net(state.counts[:, size:], c[1]) - before for c, before in began.items()}
        if watch:
            watch(k, log_weights.ravel(), state.counts, events)
        weighed = process.weigh(k, log_weights.ravel(), state.counts, events, for_laws)
        if isinstance(weighed, Impossible):
            return [Pass(-math.inf, 0.0, weighed.cell, weighed)] * count
        log_weights = weighed.reshape(count, particles)
        tops = log_weights.max(axis=1)
        log_weights[tops == -math.inf] = 0.0  # a pass that has collapsed goes on with the others, but its value stays 0
        weights = np.exp(log_weights - np.where(tops > -math.inf, tops, 0.0)[:, None])
        totals = weights.sum(axis=1)
        gains = tops + np.log(totals / particles)
        effective = totals**2 / np.square(weights).sum(axis=1)
        values += gains
        log_weights -= np.where(gains > -math.inf, gains, 0.0)[:, None]
        hardest[effective < fewest] = k
        fewest = np.minimum(effective, fewest)
        thin = np.flatnonzero(effective < _RESAMPLE_BELOW * particles)
        if thin.size and k + 1 < len(process.cells):
            ancestors = np.arange(count * particles).reshape(count, particles)
            for row in thin.tolist():
                ancestors[row] = row * particles + systematic(weights[row], rng.random())
            log_weights[thin] = 0.0
            state = state.changed(copies_of=ancestors.ravel(), parameters=for_engine)
            began = {c: before[ancestors.ravel()] for c, before in began.items()}
    results = zip(values.tolist(), fewest.tolist(), hardest.tolist(), strict=True)
    return [Pass(value, least, process.cells[k][0]) for value, least, k in results]

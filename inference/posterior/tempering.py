"""The search that begins the warm-up: sequential Monte Carlo carries a population from the prior to the posterior."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from ...kernel.job import Floats
from ...model.errors import SimulationError
from ..ode_likelihood import OdeLikelihood
from .density import SEARCH, Density, Workers, new_seed, stream
from .metropolis import Proposal, move_population

PIECES = 4  # the tasks of each stage
TRIES = 12  # the populations that are drawn from the prior before giving up


def _population(density: Density) -> int:
    return max(600, 150 * len(density.priors.names)) if density.batched else 32 + 32 * len(density.priors.names)


def from_prior(density: Density, seed: int, workers: Workers, may_add_particles: bool) -> tuple[Density, Floats]:
    """Return states at which the data are possible, and a density with enough particles to have found them."""
    priors, found, size = density.priors, list[Floats](), len(density.priors.names)
    for attempt in range(TRIES):
        if may_add_particles and density.particles and attempt in (4, 8):
            density = replace(density, particles=5 * density.particles)
        rngs = [stream(seed, SEARCH, 0, attempt * PIECES + k) for k in range(PIECES)]
        drawn = [priors.quantiles(rng.random((_population(density) // PIECES, size))) for rng in rngs]
        tasks = [partial(density.states, priors.unbounded(x), rng) for x, rng in zip(drawn, rngs, strict=True)]
        found += [own[np.isfinite(own[:, -1])] for own in workers(tasks)]
        if sum(map(len, found)) >= 8 * (size + 1):
            return density, np.concatenate(found)
    point, reason = priors.quantiles(np.full(size, 0.5)), ""
    try:
        if not isinstance(density.likelihood, OdeLikelihood):
            density.likelihood.measure(point, new_seed(rngs[0]))
        elif density.likelihood(point[None])[0] == -math.inf:
            raise density.likelihood.why_impossible(point)
    except SimulationError as error:
        reason = f" At the priors' medians: {error}"
    raise SimulationError(
        f"{density.target.model.name}: the data were possible at only {sum(map(len, found))} of "
        f"{TRIES * _population(density):,} draws from the priors, too few to start from. Check the priors, or make "
        f"them narrower.{reason}"
    )


def temper(
    density: Density, states: Floats, power: float, seed: int, stage: int, workers: Workers
) -> tuple[Floats, float]:
    """Raise the likelihood's power until half of the states still count, then resample them and move them."""
    logs = states[:, -1] - states[:, -1].max()

    def surplus(log_rise: float) -> float:
        return float(1 / (softmax(math.exp(log_rise) * logs) ** 2).sum() - len(logs) / 2)

    most = math.log(1 - power)
    raised = 1.0 if surplus(most) >= 0 else power + math.exp(brentq(surplus, -740, most))
    count, rng = _population(density), stream(seed, SEARCH, stage, PIECES)
    edges = np.cumsum(softmax((raised - power) * logs))
    states = states[np.searchsorted(edges[:-1], (rng.random() + np.arange(count)) / count)]
    proposal, moves = Proposal(states), 2 + 2 * len(density.priors.names) if density.batched else 2
    tasks = [
        partial(move_population, density, proposal, own, raised, moves, stream(seed, SEARCH, stage, k))
        for k, own in enumerate(np.array_split(states, PIECES))
    ]
    return np.concatenate(list(workers(tasks))), raised


def far_apart(states: Floats, count: int) -> Floats:
    """Choose the chains' starts, each as far as possible from those before, so that R-hat can see separate modes."""
    z, chosen = Proposal(states).whitened(states), [int(np.argmax(states[:, -2:].sum(axis=1)))]
    while len(chosen) < count:
        chosen.append(int(np.linalg.norm(z[:, None] - z[chosen], axis=2).min(axis=1).argmax()))
    return states[chosen]

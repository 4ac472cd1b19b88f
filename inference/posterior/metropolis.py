"""Metropolis-Hastings steps of two kinds: independent proposals from a fitted t law, and a random walk."""

import math
from dataclasses import dataclass

import numpy as np

from ...kernel.job import Floats
from .density import Density

FREEDOM = 5  # of the t law. Its tails are heavier than a posterior's, so that chains do not stick there.
LOOK_AHEAD = 8  # the steps of a random walk that are tried in one call, where a batch is cheap


class Proposal:
    """Both kinds of proposal, with the centre and the covariance of some states."""

    def __init__(self, states: Floats) -> None:
        z = states[:, :-2]
        self.centre, self.size = z.mean(axis=0), z.shape[1]
        covariance = np.atleast_2d(np.cov(z.T))
        ridge = 1e-9 * np.diag(covariance) + (1e-12 * self.centre) ** 2 + 1e-200
        self.root = np.linalg.cholesky(covariance + np.diag(ridge))

    def whitened(self, states: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self.root, (states[:, :-2] - self.centre).T).T, float)

    def log_density(self, states: Floats) -> Floats:
        """Return that of an independent proposal, up to a constant."""
        return np.asarray(-(FREEDOM + self.size) / 2 * np.log1p((self.whitened(states) ** 2).sum(axis=1) / FREEDOM))

    def _normal(self, count: int, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.standard_normal((count, self.size)) @ self.root.T, float)

    def independent(self, count: int, rng: np.random.Generator) -> Floats:
        return np.asarray(
            self.centre + self._normal(count, rng) / np.sqrt(rng.chisquare(FREEDOM, (count, 1)) / FREEDOM)
        )

    def steps(self, count: int, rng: np.random.Generator) -> Floats:
        """Return symmetric steps. Some are far shorter than is best for a normal posterior, to follow curved ridges."""
        return self._normal(count, rng) * 2.38 / math.sqrt(self.size) * 10 ** rng.uniform(-1, 0.2, (count, 1))


@dataclass(frozen=True)
class Schedule:
    """One draw takes `jumps` independent proposals, and then, with the chance `walk_share`, `walks` steps."""

    jumps: int
    walks: int
    walk_share: float

    @classmethod
    def choose(cls, density: Density, acceptance: float) -> "Schedule":
        """Walk more where few independent proposals were accepted in the warm-up."""
        size, fits = len(density.priors.names), acceptance > 0.2
        if density.batched:
            return cls(8, 4, 0.1) if fits else cls(16, 3 * size, 1.0)
        return cls(1, 1, 0.1) if fits else cls(1, size, 1.0)


def _walk(density: Density, state: Floats, steps: Floats, rng: np.random.Generator) -> Floats:
    """Try several steps from the same state at once. Those after the first accepted one are made again from there."""
    thresholds, done = -rng.standard_exponential(len(steps)), 0
    while done < len(steps):
        ahead = slice(done, done + (LOOK_AHEAD if density.batched else 1))
        tried = density.states(state[:-2] + steps[ahead], rng)
        accepted = np.flatnonzero(tried[:, -2:].sum(axis=1) > state[-2:].sum() + thresholds[ahead])
        state, done = (tried[accepted[0]], done + int(accepted[0]) + 1) if accepted.size else (state, ahead.stop)
    return state


def run_chain(
    density: Density, proposal: Proposal, schedule: Schedule, state: Floats, draws: int, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Return the next states of a chain, and the share of independent proposals that were accepted."""

    def log_weights(states: Floats) -> list[float]:
        return list((states[:, -2:].sum(axis=1) - proposal.log_density(states)).tolist())

    offers = density.states(proposal.independent(draws * schedule.jumps, rng), rng)  # they need not wait for the chain
    weights, thresholds = log_weights(offers), (-rng.standard_exponential(len(offers))).tolist()
    found, weight, accepted = np.empty((draws, len(state))), log_weights(state[None])[0], 0
    for draw in range(draws):
        for k in range(draw * schedule.jumps, (draw + 1) * schedule.jumps):
            if weights[k] > weight + thresholds[k]:
                state, weight, accepted = offers[k], weights[k], accepted + 1
        if rng.random() < schedule.walk_share:
            state = _walk(density, state, proposal.steps(schedule.walks, rng), rng)
            weight = log_weights(state[None])[0]
        found[draw] = state
    return found, accepted / len(offers)


def move_population(
    density: Density, proposal: Proposal, states: Floats, power: float, moves: int, rng: np.random.Generator
) -> Floats:
    """Move every state, with the likelihood raised to a power. The two kinds of proposal take turns."""
    for move in range(moves):
        walk, count = move % 2, len(states)
        z = states[:, :-2] + proposal.steps(count, rng) if walk else proposal.independent(count, rng)
        tried = density.states(z, rng)
        gain = tried[:, -2] - states[:, -2] + power * (tried[:, -1] - states[:, -1])
        if not walk:
            gain += proposal.log_density(states) - proposal.log_density(tried)
        states = np.where((gain > -rng.standard_exponential(count))[:, None], tried, states)
    return states

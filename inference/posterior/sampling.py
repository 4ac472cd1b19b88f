"""The course of a posterior fit: a search, a warm-up, and then draws from proposals that no longer change."""

import math
import warnings
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from ...ensemble.settings import check_jobs, check_seed, whole_number
from ...ensemble.workers import progress_bar
from ...kernel.job import Floats
from ...model.errors import KurtzWarning, SimulationError
from ..ode_likelihood import OdeLikelihood
from ..priors import Priors
from ..process import ProcessLikelihood
from ..results import Fit, Interval, LogLikelihood
from ..target import Target
from .bounds import bound_remarks
from .checkpoint import Checkpoint, File, Progress, describe, stored_seed
from .density import MEASURE, PARTICLES, SAMPLE, START, WARM_UP, Density, Workers, new_seed, stream
from .diagnostics import effective_draws, r_hat
from .metropolis import Proposal, Schedule, run_chain
from .tempering import far_apart, from_prior, temper

GOOD_R_HAT, GOOD_DRAWS = 1.01, 400  # as Vehtari and others (2021) advise
MOST_DRAWS = 3000  # of each chain, unless a number is asked for
MOST_STAGES = 200
PILOT_PARTICLES = 200
WARM_UP_ROUNDS = 2


class _Sampler:
    """Work is done in stages and rounds. Each is saved, and depends only on the seed and on those before it."""

    def __init__(self, density: Density, seed: int, chains: int, jobs: int | None, file: File, shown: bool | None):
        self.seed, self.chains, self.workers = seed, chains, Workers(jobs)
        self.bar = partial(progress_bar, long=True, wanted=shown)
        self.chooses_particles = density.particles is None and density.noisy
        settings = {"engine": density.engine, "seed": seed, "chains": chains, "particles": density.particles}
        self.checkpoint = Checkpoint(file, describe(density.target, density.priors, **settings))
        self.done = self.checkpoint.load() or Progress(PILOT_PARTICLES if self.chooses_particles else density.particles)
        self.density = replace(density, particles=self.done.particles) if self.chooses_particles else density
        self.round = 250 if density.batched else 50  # the draws of each chain between two saves
        self._keep()  # a path that cannot be written is reported before the work

    def _keep(self, **states: Floats) -> None:
        self.done.states |= states
        self.done.particles = self.density.particles
        self.checkpoint.save(self.done)

    def search(self) -> None:
        done = self.done
        with self.bar("Search", 0, " stages") as advance:
            if "population" not in done.states:
                self.density, states = from_prior(self.density, self.seed, self.workers, self.chooses_particles)
                self._keep(population=states)
            while done.power < 1 and done.stage < MOST_STAGES:
                done.stage += 1
                states = done.states["population"]
                states, done.power = temper(self.density, states, done.power, self.seed, done.stage, self.workers)
                self._keep(population=states)
                advance(1)

    def start(self) -> None:
        if "starts" in self.done.states:
            return
        population, likelihood = self.done.states["population"], self.density.likelihood
        starts = far_apart(population, self.chains)
        if self.chooses_particles and isinstance(likelihood, ProcessLikelihood):
            central = np.argmax(Proposal(population).log_density(population))
            point, rng = self.density.points(population[central]), stream(self.seed, PARTICLES)
            self.density = replace(self.density, particles=int(likelihood.choose_particles(point, new_seed(rng))))
            again = self.density.states(starts[:, :-2], stream(self.seed, START))  # a lucky pilot would hold a chain
            starts = np.where(np.isfinite(again[:, -1:]), again, starts)
        none = np.empty((self.chains, 0, starts.shape[1]))
        self._keep(starts=starts, warm_up=none, draws=none)

    def _advance(self, phase: int) -> None:
        """Add a round to every chain. The proposals are fitted to the search and the warm-up, never to the draws."""
        states, key = self.done.states, "warm_up" if phase == WARM_UP else "draws"
        settled = states["warm_up"][:, self.round // 5 :].reshape(-1, states["starts"].shape[1])
        proposal = Proposal(np.concatenate([states["population"], settled]))
        schedule = Schedule.choose(self.density, self.done.acceptance)
        last = np.concatenate([states["starts"][:, None], states["warm_up"], states["draws"]], axis=1)[:, -1]
        chain, step = partial(run_chain, self.density, proposal, schedule), states[key].shape[1]
        tasks = [partial(chain, own, self.round, stream(self.seed, phase, step, k)) for k, own in enumerate(last)]
        found, accepted = zip(*self.workers(tasks), strict=True)
        if phase == WARM_UP:
            self.done.acceptance = float(np.mean(accepted))
        self._keep(**{key: np.concatenate([states[key], np.array(found)], axis=1)})

    def warm_up(self) -> None:
        left = WARM_UP_ROUNDS - self.done.states["warm_up"].shape[1] // self.round
        with self.bar("Warm-up", left, " rounds") as advance:
            for _ in range(left):
                self._advance(WARM_UP)
                advance(1)

    def sample(self, draws: int | None) -> Floats:
        """Return states, by chain and draw. With no number of draws, go on until the diagnostics are good."""
        with self.bar("Sampling", self.chains * (draws or 0), " draws") as advance:
            for length in count(self.round, self.round):
                if self.done.states["draws"].shape[1] < length:
                    self._advance(SAMPLE)
                states = self.done.states["draws"][:, : min(length, draws or length)]
                points = _for_diagnostics(self.density, states)
                advance(self.chains * (points.shape[1] - length + self.round))
                if length >= (draws or MOST_DRAWS) or (draws is None and all(map(_good, np.moveaxis(points, 2, 0)))):
                    break
        return states


def _for_diagnostics(density: Density, states: Floats) -> Floats:
    """Return the points, but the coordinate of a count: the data may fix the count itself at one value."""
    return np.where(density.priors.is_whole, states[..., :-2], density.points(states))


def _interval(draws: Floats, is_whole: bool) -> Interval:
    low, high = np.quantile(draws, (0.025, 0.975), method="inverted_cdf" if is_whole else "linear").tolist()
    return low, high


def _good(x: Floats) -> bool:
    return r_hat(x) <= GOOD_R_HAT and effective_draws(x) >= GOOD_DRAWS


def _measure(density: Density, point: Floats, seed: int) -> LogLikelihood:
    likelihood = density.likelihood
    if isinstance(likelihood, OdeLikelihood):
        return LogLikelihood(float(likelihood(point[None])[0]), 0.0, "ode")
    try:
        return likelihood.measure(point, new_seed(stream(seed, MEASURE)))
    except SimulationError as error:  # the mean may lie between two modes, and the draws are still good
        notice = f"The log-likelihood at the posterior mean could not be measured. {error}"
        return LogLikelihood(math.nan, math.nan, likelihood.method, notices=(notice,))


def _poor_mixing(fit: Fit, length: int) -> list[str]:
    poor = [
        f'"{word}" has R-hat {value:.3f} and {fit.effective_draws[word]:.0f} effective draws'
        for word, value in fit.r_hat.items()
        if value > GOOD_R_HAT or fit.effective_draws[word] < GOOD_DRAWS
    ]
    advice = (
        f"The chains have not mixed well enough, so do not rely on these intervals: {'; '.join(poor)}. R-hat should "
        f"be at most {GOOD_R_HAT}, with {GOOD_DRAWS} effective draws or more. Ask for more than {length:,} draws"
        f"{f' or more than {fit.particles:,} particles' if fit.particles else ''}, or estimate fewer names."
    )
    return [advice] if poor else []


def sample_posterior(
    target: Target,
    priors: Priors,
    engine: str,
    seed: int | None,
    *,
    particles: int | None = None,
    chains: int | None = None,
    draws: int | None = None,
    jobs: int | None = None,
    progress: bool | None = None,
    checkpoint: File = None,
) -> Fit:
    """Draw from the posterior, and warn if the chains mix poorly. The result has no bands and no R0.

    `draws` are those that each chain keeps. By default, chains run until R-hat and the effective draws are good.
    """
    import pandas as pd

    seed = check_seed(stored_seed(checkpoint) if seed is None else seed)
    chains = 4 if chains is None else whole_number("chains", chains, 1)
    draws = None if draws is None else whole_number("draws", draws, 4)
    particles = None if particles is None else whole_number("particles", particles, 2)
    sampler = _Sampler(Density(target, priors, engine, particles), seed, chains, check_jobs(jobs), checkpoint, progress)
    sampler.search()
    sampler.start()
    sampler.warm_up()
    states = sampler.sample(draws)
    density = sampler.density
    points = density.points(states)
    moving = dict(zip(priors.names, np.moveaxis(_for_diagnostics(density, states), 2, 0), strict=True))
    by_name, mean = dict(zip(priors.names, np.moveaxis(points, 2, 0), strict=True)), points.mean(axis=(0, 1))
    index = pd.MultiIndex.from_product([range(chains), range(points.shape[1])], names=["chain", "draw"])
    central = np.where(priors.is_whole, np.round(mean), mean)
    at_mean = _measure(density, central, seed)
    fit = Fit(
        model=target.model_at(central),
        engine=engine,
        method="mcmc",
        seed=seed,
        estimates=dict(zip(priors.names, mean.tolist(), strict=True)),
        intervals={name: _interval(by_name[name], priors.is_whole[k]) for k, name in enumerate(priors.names)},
        log_likelihood=at_mean.value,
        log_likelihood_se=at_mean.se,
        draws=pd.DataFrame({word: x.ravel() for word, x in by_name.items()}, index),
        r_hat={word: r_hat(x) for word, x in moving.items()},
        effective_draws={word: effective_draws(x) for word, x in moving.items()},
        particles=density.particles if density.noisy else None,
        origin=target.data.origin,
    )
    doubts = _poor_mixing(fit, points.shape[1])
    if sampler.done.power < 1:
        doubts.append("The search did not reach the posterior, so the chains may have missed it. Use narrower priors.")
    for doubt in doubts:
        warnings.warn(doubt, KurtzWarning, stacklevel=3)
    remarks, at_bounds = bound_remarks(priors, fit.intervals)
    return replace(fit, remarks=remarks, notices=(*doubts, *at_bounds, *at_mean.notices))

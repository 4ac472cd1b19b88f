"""Maximum likelihood without gradients, for a likelihood that is noisy or that jumps with a starting count.

A population of points finds the high ground and spreads over it. Quadratics through those points say where the other
names are best while one is held. New passes along that path give each profile, so luck in the search cannot raise it.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp
from scipy.stats import qmc

from ...ensemble.workers import count_workers, progress_bar, spread
from ...kernel.job import Floats
from ...model.expressions.expression import name
from ..maximum.profiles import DROP
from ..priors import Priors
from ..results import UNSETTLED, Fit, Interval, Profile
from ..target import Target
from .likelihood import ProcessLikelihood
from .smoothing import Curve, adjusted_profile, best_at

_TEMPERATURE = 2.5  # at which the population spreads well beyond the 95% region, and noise hardly holds it back
_CLIMBS, _SPREADS = 60, 25  # generations: at most, to find the high ground; and then to cover it
_SEARCH_PARTICLES = 300
_VALUES, _REPEATS = 24, 6  # of a profile, and the passes at each
_WIDENINGS = 4


class _Axes:
    """Coordinates in which a log-likelihood is nearer to a quadratic: a logarithm, or a root if a range begins at 0."""

    def __init__(self, target: Target, priors: Priors) -> None:
        tails = priors.quantiles(np.array([[1e-9], [1 - 1e-9]]).repeat(len(priors.names), axis=1))
        low, high = np.where(np.isfinite([priors.low, priors.high]), [priors.low, priors.high], tails)
        counts = target.system.initial_expressions[: len(target.system.compartments)]
        self.counts = np.array([name(word) in counts for word in target.steering]) & (np.ceil(low) <= np.floor(high))
        self.least, self.most = np.where(self.counts, np.ceil(low), low), np.where(self.counts, np.floor(high), high)
        self._log, self._root = self.least > 0, self.least == 0
        self.low, self.high = self.of(self.least), self.of(self.most)

    def of(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(self._log, np.log(points), np.where(self._root, np.sqrt(points), points))

    def points(self, x: Floats, whole: bool = True) -> Floats:
        with np.errstate(over="ignore"):
            points = np.where(self._log, np.exp(x), np.where(self._root, x * x, x))
        points = np.where(x <= self.low, self.least, np.where(x >= self.high, self.most, points))
        return np.clip(np.where(self.counts & whole, np.round(points), points), self.least, self.most)

    def whole(self, x: Floats) -> Floats:
        return np.where(self.counts, self.of(self.points(x)), x)

    def along(self, k: int, x: Any, whole: bool = True) -> Floats:
        """Return the values of name k at some of its coordinates."""
        return self.points(np.repeat(np.asarray(x, float)[:, None], len(self.low), axis=1), whole)[:, k]


def _estimates(likelihood: ProcessLikelihood, points: Floats, seeds: Any, particles: int) -> list[float]:
    return [likelihood.estimate(point, int(seed), particles) for point, seed in zip(points, seeds, strict=True)]


class _Search:
    def __init__(
        self, likelihood: ProcessLikelihood, axes: _Axes, seed: int, jobs: int | None, tick: Callable[[int], Any]
    ) -> None:
        self.likelihood, self.axes, self.tick = likelihood, axes, tick
        self.rng, self.workers = np.random.default_rng(seed), count_workers(jobs, False)
        self.particles = likelihood.particles or _SEARCH_PARTICLES
        self.repeats = 1 if likelihood.exact else _REPEATS

    def seed(self) -> int:
        return int(self.rng.integers(2**63))

    def evaluate(self, x: Floats) -> Floats:
        """Return one pass at each row. The seeds are drawn here, so the number of workers changes nothing."""
        points, seeds = self.axes.points(x), self.rng.integers(2**63, size=len(x))
        parts = np.array_split(np.arange(len(x)), self.workers)
        tasks = [partial(_estimates, self.likelihood, points[own], seeds[own], self.particles) for own in parts]
        return np.concatenate(list(spread(tasks, self.workers, threads=True)) if self.workers > 1 else [tasks[0]()])

    def step(self, x: Floats, values: Floats, temperature: float) -> tuple[Floats, Floats]:
        """Move the population in place by differential evolution (ter Braak, 2006). Return the points that it tried."""
        (count, size), rng, low, width = x.shape, self.rng, self.axes.low, self.axes.high - self.axes.low
        stride = rng.uniform(0.3, 1.7, (count, 1)) * 1.2 / math.sqrt(size)
        tried = x + stride * (x[rng.permutation(count)] - x[rng.permutation(count)])
        tried += rng.normal(size=x.shape) * (0.05 * x.std(axis=0) + 1e-6 * width)
        tried = low + width - abs((tried - low) % np.maximum(2 * width, 1e-300) - width)  # reflected at the bounds
        found = self.evaluate(tried)
        taken = found > values - temperature * rng.exponential(size=count)
        x[taken], values[taken] = tried[taken], found[taken]
        return self.axes.whole(tried), found

    def climb(self, priors: Priors, present: Floats) -> tuple[Floats, Floats, bool]:
        """Return a population on the high ground, its values, and whether it had stopped rising."""
        axes, size = self.axes, len(present)
        count = max(40, 14 * size)
        shares = qmc.LatinHypercube(size, seed=self.rng).random(4 * count)
        drawn = axes.of(np.clip(np.vstack([present, priors.quantiles(shares[::2])]), axes.least, axes.most))
        x = np.vstack([drawn, axes.low + shares[1::2] * (axes.high - axes.low)])
        values = self.evaluate(x)
        if values.max() == -math.inf:  # this says which row is at fault, unless more passes find a way
            values[0] = self.likelihood.measure(axes.points(x[0]), self.seed()).value
        best = np.argsort(-values)[:count]
        x, values, heights = x[best], values[best], []
        for _ in range(_CLIMBS):
            order = np.argsort(-values)
            heights.append(values[order[count // 2]])
            gap = values.max() - values[order[3 * count // 4]]
            if gap < _TEMPERATURE * (size + 2) and len(heights) > 4 and heights[-1] < heights[-5] + 1:
                return x, values, True
            if gap >= _TEMPERATURE * (size + 2):
                worst, best = order[-count // 5 :], order[: -(-count // 5)]
                x[worst], values[worst] = x[best], values[best]
            self.step(x, values, _TEMPERATURE)
        return x, values, False

    def cover(self, x: Floats) -> tuple[Floats, Floats]:
        """Return points all over the high ground, with their values."""
        values, tried = self.evaluate(x), []
        for _ in range(_SPREADS):
            tried.append(self.step(x, values, _TEMPERATURE))
            self.tick(1)
        points, found = map(np.concatenate, zip(*tried, strict=True))
        kept = np.isfinite(found) & (found >= min(found.max() - 20 - 2 * x.shape[1], np.sort(found)[len(found) // 2]))
        return points[kept], found[kept]

    def heights(self, path: Floats) -> tuple[Floats, float]:
        """Return the log of the mean of some new passes at each point, and their typical standard error."""
        passes = self.evaluate(path.repeat(self.repeats, axis=0)).reshape(len(path), self.repeats)
        sound = passes[np.isfinite(passes).all(axis=1)]
        variance = np.median(sound.var(axis=1, ddof=1)) if self.repeats > 1 and len(sound) else 0.0
        return logsumexp(passes, axis=1) - math.log(self.repeats), math.sqrt(variance / self.repeats)

    def profile(self, x: Floats, values: Floats, k: int) -> tuple[Curve, Floats]:
        """Return the profile of name k, and the point at its peak."""
        axes, high = self.axes, x[values > values.max() - DROP - 4, k]
        margin = 0.1 * max(np.ptp(high), x[:, k].std())
        ends = np.array([high.min() - margin, high.max() + margin])
        for _ in range(_WIDENINGS):
            ends = np.clip(ends, axes.low[k], axes.high[k])
            grid = np.linspace(ends[0], ends[1], _VALUES)
            first, last = axes.along(k, ends)
            if few := bool(axes.counts[k] and last - first < _VALUES):  # each count is measured, and none is smoothed
                counts = np.arange(max(first - 1, axes.least[k]), min(last + 1, axes.most[k]) + 1)
                grid = axes.of(counts[:, None].repeat(x.shape[1], axis=1))[:, k]
            path = np.array([best_at(x, values, k, held, axes.whole)[0] for held in grid])
            found, se = self.heights(path)
            near = found > found.max() - 25
            if few or near.sum() < 8:
                curve = Curve(path[:, k], found, DROP + 2 * se)
            else:
                curve = adjusted_profile(path[near, k], found[near], se)
            short = (np.array(curve.ends) == path[[0, -1], k]) & (path[[0, -1], k] != [axes.low[k], axes.high[k]])
            if not short.any():
                break
            ends += short * np.array([-1, 1]) * 0.6 * np.ptp(grid)
        self.tick(_SPREADS // 2)
        if short.any():  # the profile was not seen to fall, so nothing up to the bound is ruled out
            edges = np.where(short, [axes.low[k], axes.high[k]], curve.x[[0, -1]])
            curve = Curve(np.r_[edges[0], curve.x, edges[1]], np.pad(curve.heights, 1, "edge"), curve.drop)
        return curve, best_at(x, values, k, curve.peak, axes.whole)[0]


def _remark(interval: Interval, least: float, most: float) -> str:
    low, high = np.isclose(interval, (least, most), rtol=1e-9, atol=0)
    if low and high:
        return "not identified"
    return f"no {'lower' if low else 'upper'} limit in its range" if low or high else ""


def maximize_noisy(
    target: Target, priors: Priors, likelihood: ProcessLikelihood, seed: int, jobs: int | None, progress: bool | None
) -> Fit:
    axes, names, notices = _Axes(target, priors), priors.names, []
    with progress_bar("fit", _SPREADS + _SPREADS // 2 * len(names), "step", True, progress) as tick:
        search, given = _Search(likelihood, axes, seed, jobs, tick), likelihood.particles
        x, values, settled = search.climb(priors, target.present)
        if not settled:
            notices.append(f"{UNSETTLED}, so the maximum may lie elsewhere. Try narrower ranges or more particles.")
        needed = given or likelihood.choose_particles(axes.points(x[values.argmax()]), search.seed())
        search.particles = given or max(needed, _SEARCH_PARTICLES)
        x, values = search.cover(x)
        search.particles = given or max(4 * needed, 1000)
        curves, peaks = zip(*(search.profile(x, values, k) for k in range(len(names))), strict=True)
        # On a ridge, the peaks of the separate profiles need not make a good point together.
        candidates = np.array([axes.whole(np.array([curve.peak for curve in curves])), *peaks])
        heights, se = search.heights(candidates)
        point = axes.points(candidates[0 if heights[0] >= heights.max() - 3 * se else heights.argmax()])
        measured = likelihood.measure(point, search.seed(), search.particles)
    intervals, remarks, profiles = {}, {}, {}
    for k, (word, curve) in enumerate(zip(names, curves, strict=True)):
        low, high = axes.along(k, curve.ends)
        intervals[word] = float(min(low, point[k])), float(max(high, point[k]))
        if remark := _remark(intervals[word], axes.least[k], axes.most[k]):
            remarks[word] = remark
            notices.append(f"The interval of {word} stops at the end of its range, and not because of the data.")
        shown = np.unique(np.linspace(0, len(curve.x) - 1, 41).astype(int))
        shown = shown[np.isfinite(curve.heights[shown])]
        profiles[word] = Profile(axes.along(k, curve.x[shown], whole=False), curve.heights[shown])
        if curve.drop > 1.5 * DROP:
            notices.append(f"Noise in the likelihood has widened the interval of {word}. More particles would help.")
        if abs(curve.heights.max() - measured.value) > 0.5 + 3 * math.hypot(measured.se, se):
            notices.append(
                f"The profile of {word} peaks at {curve.heights.max():.2f}, and the estimates give "
                f'{measured.value:.2f}, so its interval is not reliable. Try narrower ranges, or method="mcmc".'
            )
    return Fit(
        model=target.model_at(point),
        engine=likelihood.engine,
        method="mle",
        seed=seed,
        estimates=dict(zip(names, point.tolist(), strict=True)),
        intervals=intervals,
        log_likelihood=measured.value,
        log_likelihood_se=measured.se,
        remarks=remarks,
        profiles=profiles,
        particles=measured.particles,
        origin=target.data.origin,
        notices=(*measured.notices, *notices),
    )

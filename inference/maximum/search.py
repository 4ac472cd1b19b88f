"""The maximum of a smooth likelihood, from many starts."""

import math
from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from ...ensemble.workers import progress_bar
from ...kernel.job import Floats
from ..ode_likelihood import OdeLikelihood
from ..priors import Priors
from ..results import Fit
from .identifiability import diagnose
from .profiles import BETTER, HigherPointError, Profiler
from .surface import Point, Surface

_SCREENED = 32  # points for each start
_BATCH = 512  # points, which bounds the memory of a large model
_TINY = 0.01  # a coordinate below this is lost in the steps of a search
_FINER = 1e-3
_REFINEMENTS = 4
_STEEP = 10.0  # a fall in the log-likelihood
_ROUNDS = 8  # of profiling, each from a higher point than the last


def local_maxima(surface: Surface, seed: int, starts: int | None = None) -> list[Point]:
    """Screen a Latin hypercube, climb from its best points and from the model's own, and return the highest first."""
    size, likelihood = len(surface.names), surface.likelihood
    starts = starts or 4 + 2 * size
    shares = qmc.LatinHypercube(size, seed=np.random.default_rng(seed)).random(_SCREENED * starts)
    u = np.vstack([surface.coordinates(likelihood.target.present), surface.low + shares * (surface.high - surface.low)])
    values = np.concatenate([likelihood(surface.values(u[i : i + _BATCH])) for i in range(0, len(u), _BATCH)])
    chosen = [i for i in dict.fromkeys([0, *np.argsort(-values)[:starts].tolist()]) if values[i] > -math.inf]
    peaks = sorted((surface.climb(u[i]) for i in chosen), key=lambda point: -point.value)
    if not peaks or peaks[0].value == -math.inf:
        point = surface.values(u[chosen[0] if chosen else 0])
        where = ", ".join(f"{word} = {x:.6g}" for word, x in zip(surface.names, point, strict=True))
        error = likelihood.why_impossible(point, sensitivities=bool(chosen))
        raise type(error)(f"None of {len(u):,} points in the ranges can start the search. At {where}: {error}")
    return peaks


def _search(likelihood: OdeLikelihood, priors: Priors, seed: int, starts: int | None) -> tuple[Surface, list[Point]]:
    """Find the local maxima. Search again on a finer scale while an estimate is tiny beside a range that holds 0."""
    surface = Surface(likelihood, priors)
    peaks = local_maxima(surface, seed, starts)
    for _ in range(_REFINEMENTS):
        is_tiny = (abs(peaks[0].u) < _TINY) & (surface.origin == 0)
        if not is_tiny.any():
            break
        finer = Surface(likelihood, priors, np.where(is_tiny, _FINER * surface.scale, surface.scale))
        finer_peaks = local_maxima(finer, seed, starts)
        is_level = abs(finer_peaks[0].value - peaks[0].value) < BETTER
        if finer_peaks[0].value < peaks[0].value - BETTER or (is_level and _has_room(surface, peaks[0], is_tiny)):
            break
        surface = finer
        peaks = finer_peaks
    return surface, peaks


def _has_room(surface: Surface, best: Point, is_tiny: Floats) -> bool:
    """Say whether the tiny estimates are so only by chance: steps of their own scale hardly lower the likelihood."""
    steps = np.diag(np.where(best.u >= surface.high, -_TINY, _TINY))[is_tiny]
    return bool((surface.likelihood(surface.values(best.u + steps)) > best.value - _STEEP).all())


def maximize(
    likelihood: OdeLikelihood,
    priors: Priors,
    seed: int,
    starts: int | None = None,
    progress: bool | None = None,
    r0: Callable[[Floats], float] | None = None,
) -> Fit:
    """Return the maximum with its profile intervals, without bands. `r0` gives R0 at a point, if that is wanted.

    Any other smooth likelihood will do, if it has the methods of the ODE's.
    """
    target = likelihood.target
    names = priors.names
    surface, peaks = _search(likelihood, priors, seed, starts)
    best = peaks[0]
    for attempt in range(_ROUNDS):
        profiler = Profiler(surface, best, peaks, final=attempt == _ROUNDS - 1)
        try:
            with progress_bar(f"{target.model.name}, profiles", len(names), " names", True, progress) as advance:
                profiler.run(advance)
            break
        except HigherPointError as higher:
            best = surface.climb(higher.point.u)
    remarks, notices = diagnose(profiler)
    if max(point.value for point in profiler.plausible()) > best.value + BETTER:
        notices.append(
            "The search was still finding higher points when it stopped. Raise starts, or narrow the ranges."
        )
    elif sum(peak.value > best.value - 0.01 for peak in peaks) < 2:
        notices.append("At most one start reached this maximum, so there may be a higher one. Raise starts to check.")
    if profiler.has_gaps():
        notices.append("Separate sets of values fit the data about equally well. The intervals span all of them.")
    point = surface.values(best.u)
    return Fit(
        model=target.model_at(point),
        engine="ode",
        method="mle",
        seed=seed,
        estimates=dict(zip(names, point.tolist(), strict=True)),
        intervals={word: profiler.interval(k) for k, word in enumerate(names)},
        log_likelihood=best.value,
        r0_interval=profiler.interval_of(r0) if r0 else None,
        remarks=remarks,
        profiles={word: profiler.profile(k) for k, word in enumerate(names)},
        origin=target.data.origin,
        notices=tuple(notices),
    )

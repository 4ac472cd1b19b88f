"""Maximum likelihood without gradients, for a likelihood that is noisy or that jumps with a starting count."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...ensemble.workers import progress_bar
from ...kernel.job import Floats
from ..maximum.identifiability import failure_remark
from ..priors import Priors
from ..results import UNSETTLED, Fit, Interval, Profile
from ..target import Target
from .ascent import climb, square_root
from .axes import Axes
from .high_ground import find_high_ground
from .likelihood import ProcessLikelihood
from .passes import Passes
from .profiles import SE_AT_TOP, End, HigherGroundError, NoisyProfile, ProfilePoint

_MOST_RESTARTS = 3
_NOISY_END = 0.4  # a standard error of the fall at an end. It moves that end by a twentieth of the interval


@dataclass(frozen=True, eq=False)
class _Walked:
    profile: NoisyProfile
    low: End
    high: End


def maximize_noisy(
    target: Target,
    priors: Priors,
    likelihood: ProcessLikelihood,
    seed: int,
    jobs: int | None,
    progress: bool | None,
    r0: Callable[[Floats], float] | None = None,
) -> Fit:
    """Return the maximum, with the profile interval of each name and of R0. `r0` gives R0 at a point."""
    axes = Axes(priors)
    names = priors.names
    passes = Passes(likelihood, axes, seed, jobs)
    with progress_bar("fit", 2 + len(names), "step", True, progress) as tick:
        ground = find_high_ground(passes, priors, target.present)
        passes.calibrate(ground.best)
        tick(1)
        floor = np.diag(np.maximum(1e-6 * (axes.high - axes.low), 0.3 * axes.one_person(ground.best)) ** 2)
        top, walked = _profiles(passes, ground.best, square_root(ground.covariance + floor, len(names)), r0, tick)
        point = axes.points(top.summit.x)
        measured = likelihood.measure(point, passes.seed(), passes.fine.particles)
    notices = []
    if not ground.is_settled and not top.summit.is_settled:
        notices.append(f"{UNSETTLED}, so the maximum may lie elsewhere. Try narrower ranges or more particles.")
    intervals = {}
    remarks = {}
    for k, name in enumerate(names):
        intervals[name] = _interval(walked[k], axes, k, point)
        remark, explanations = _remark(name, walked[k])
        notices += explanations
        if remark:
            remarks[name] = remark
    r0_interval = None
    if len(walked) > len(names):
        r0_interval = math.exp(walked[-1].low.held), math.exp(walked[-1].high.held)
        notices += _remark("R0", walked[-1])[1]
    return Fit(
        model=target.model_at(point),
        engine=likelihood.engine,
        method="mle",
        seed=seed,
        estimates=dict(zip(names, point.tolist(), strict=True)),
        intervals=intervals,
        log_likelihood=measured.value,
        log_likelihood_se=measured.se,
        r0_interval=r0_interval,
        remarks=remarks,
        profiles={name: _curve(walked[k].profile, axes, k) for k, name in enumerate(names)},
        particles=measured.particles,
        origin=target.data.origin,
        notices=(*measured.notices, *notices),
    )


def _profiles(
    passes: Passes, x: Floats, directions: Floats, r0: Callable[[Floats], float] | None, tick: Callable[[int], object]
) -> tuple[ProfilePoint, list[_Walked]]:
    """Climb to the maximum, and profile each name and then R0. Begin again from any point that is clearly higher."""

    def log_r0(coordinates: Floats) -> float:
        value = r0(passes.axes.points(coordinates)) if r0 else math.nan
        return math.log(value) if 0 < value < math.inf else math.nan

    restarts = 0
    while True:
        summit = climb(passes, x, directions)
        summit = climb(passes, summit.x, summit.directions, is_fine=True)
        top = ProfilePoint(0.0, summit, *passes.height(summit.x, SE_AT_TOP))
        functions: list[int | Callable[[Floats], float]] = list(range(len(x)))
        if not math.isnan(log_r0(summit.x)):
            functions.append(log_r0)
        try:
            walked = []
            for function in functions:
                profile = NoisyProfile(passes, top, function, may_restart=restarts < _MOST_RESTARTS)
                walked.append(_Walked(profile, profile.end(-1), profile.end(1)))
                tick(int(not restarts))
            return top, walked
        except HigherGroundError as higher:
            x = higher.x
            directions = summit.directions
            restarts += 1


def _values(axes: Axes, k: int, coordinates: list[float]) -> Floats:
    return axes.points(np.repeat(np.array(coordinates)[:, None], len(axes.low), axis=1), whole=False)[:, k]


def _interval(walked: _Walked, axes: Axes, k: int, point: Floats) -> Interval:
    low, high = _values(axes, k, [walked.low.held, walked.high.held]).tolist()
    if axes.is_count[k]:
        low = math.ceil(low - 1e-6)
        high = math.floor(high + 1e-6)
    return float(min(low, point[k])), float(max(high, point[k]))


def _curve(profile: NoisyProfile, axes: Axes, k: int) -> Profile:
    heights = dict(sorted({point.held: point.height for point in profile.points if point.height > -math.inf}.items()))
    return Profile(_values(axes, k, list(heights)), np.array(list(heights.values())))


def _remark(name: str, walked: _Walked) -> tuple[str, list[str]]:
    """Return a short remark on an interval that needs one, and the notices about that interval."""
    ends = {"lower": walked.low, "upper": walked.high}
    notices = []
    if max(end.se for end in ends.values()) > _NOISY_END:
        notices.append(
            f"Noise in the likelihood makes the ends of the interval of {name} uncertain. Use more particles."
        )
    profile = walked.profile
    if any(point.height > profile.top.height + 0.5 + 3 * point.se for point in profile.points):
        notices.append(
            f"The profile of {name} rises above the estimates, so its interval is not reliable. Try narrower ranges, "
            'or method="mcmc".'
        )
    for side, end in ends.items():
        if end.is_at_failure:
            remark, notice = failure_remark(name, side)
            return remark, [*notices, notice]
    limited = [side for side, end in ends.items() if end.is_at_limit]
    if not limited:
        return "", notices
    ranges = "the ranges of the estimated names end" if name == "R0" else "its range ends"
    notices.append(f"The interval of {name} stops where {ranges}, and not because of the data.")
    return "not identified" if len(limited) == 2 else f"no {limited[0]} limit in its range", notices

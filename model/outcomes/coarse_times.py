"""Notices about peaks and integrals for which the output times are too far apart."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..expressions.expression import Expr, names_in, walk
from .outcome import Outcome
from .paths import Paths

Floats = NDArray[np.float64]

_SHARP = 0.25  # a second difference, as a share of the peak. A parabola may then pass the grid by 3%
_INEXACT = 0.03  # the likely error of an integral, as a share of it
_MEND = "Give more times, or an earlier t_end."


def coarse_time_notices(outcome: Outcome, paths: Paths) -> Iterator[str]:
    """Point out each peak or integral of the mean course that the output times cannot follow."""
    times = paths.times
    for node in walk([outcome.expr]):
        if node.op not in ("peak", "integral"):
            continue
        courses = replace(outcome, expr=node.args[0]).course(paths)
        mean = courses.reshape(-1, courses.shape[-1]).mean(axis=0)
        steps = _steps_with_events(node.args[0], paths)
        opening = f'The {node.op} in "{outcome.name}" is read at the output times, which are too far apart for it'
        if len(set(steps)) < len(steps):
            yield f"{opening}. Two events that change it lie between the same two times. {_MEND}"
        elif node.op == "peak" and _is_sharp(mean):
            yield f"{opening} near t = {times[mean.argmax()]:.6g}. The true peak may be much higher. {_MEND}"
        elif node.op == "integral" and _integral_error(mean, times, steps) > _INEXACT * _area(abs(mean), times):
            yield f"{opening}. It may be wrong by several percent or more. {_MEND}"


def _steps_with_events(course: Expr, paths: Paths) -> list[int]:
    """List the step between output times in which each timed event changes something that a course reads."""
    read = names_in(course)
    moments = {event.at for event in paths.system.events if event.at is not None and not read.isdisjoint(event.assign)}
    return [int(np.searchsorted(paths.times, at)) - 1 for at in moments if paths.times[0] < at <= paths.times[-1]]


def _is_sharp(course: Floats) -> bool:
    top = int(course.argmax())
    return 0 < top < len(course) - 1 and 2 * course[top] - course[top - 1] - course[top + 1] > _SHARP * abs(course[top])


def _area(course: Floats, times: Floats) -> float:
    return float(np.diff(times) @ (course[1:] + course[:-1]) / 2)


def _integral_error(course: Floats, times: Floats, steps_with_jumps: list[int]) -> float:
    """Estimate the trapezoid rule's error from a grid of half the times, and from half a step of each jump."""
    half = np.unique([*range(0, len(times), 2), len(times) - 1])
    of_jumps = (abs(np.diff(course)) * np.diff(times))[steps_with_jumps].sum() / 2
    return max(abs(_area(course, times) - _area(course[half], times[half])), float(of_jumps))

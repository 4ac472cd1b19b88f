"""Reading outcomes from an experiment's runs, on the finer grid of times that a peak or an integral needs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..kernel.job import Floats
from ..model import Model
from ..model.expressions.expression import Expr, name, names_in, substitute, walk
from ..model.outcomes import Outcome, Paths
from ..model.parts import SUMMARIES
from ..model.system import System
from ..ode.integration.discontinuities import Discontinuities

FINE_STEPS = 1000
_BESIDE = 1e-5  # of a step: how far before and after a jump an outcome is read


def times_to_run(model: Model, times: Floats, outcomes: Sequence[Outcome], mean_field: bool) -> Floats:
    """Return `times`, with equal steps from the model's start added if any outcome depends on the whole course."""
    # Where agents have rates of their own, the incidence is counted between one time and the next.
    counted = not mean_field and any(outcome.needs_rates for outcome in outcomes)
    if not (counted or any(outcome.needs_fine_times for outcome in outcomes)) or times[-1] <= model.t_start:
        return times
    grid, step = np.linspace(model.t_start, times[-1], FINE_STEPS + 1, retstep=True)
    following = np.searchsorted(times, grid - 1e-6 * step)
    return np.union1d(times, grid[times[following] > grid + 1e-6 * step])  # no two differ only by round-off


def around_jumps(times: Floats, models: Sequence[Model], outcomes: Sequence[Sequence[Outcome]]) -> Floats:
    """Add a time just before and just after each timed jump in a model or in its outcomes.

    The trapezoidal rule would spread a jump over a whole step, and could miss a short campaign altogether.
    """
    if not any(outcome.needs_fine_times for own in outcomes for outcome in own):
        return times
    found = [times[:1]]  # an event at the start, or a test such as t > 0, also makes a jump
    for model, own in zip(models, outcomes, strict=True):
        system = replace(model.system, rates=(*model.system.rates, *_summarised(own, model.system)))
        found.append(Discontinuities(system).jumps(times[0], times[-1], np.array(system.initial)))
    beside = _BESIDE * (times[-1] - times[0]) / FINE_STEPS
    added = np.add.outer(np.unique(np.concatenate(found)), [-beside, beside]).ravel()
    added = added[(times[0] < added) & (added < times[-1])]
    return np.union1d(times, added)


def untimed_jump_notices(model: Model, outcomes: Sequence[Outcome], uncertain: Iterable[str]) -> list[str]:
    """Say which events `around_jumps` cannot place, since their time differs from run to run."""
    system = model.system
    if not any(node.op == "integral" for node in walk([outcome.expr for outcome in outcomes])):
        return []
    return [
        f'Event "{event.name}" has no fixed time, so an integral places its jump only to within 1/{FINE_STEPS} of the '
        "horizon."
        for event in system.events
        if names_in(event.when) & {*system.variables, *uncertain}
    ]


def _summarised(outcomes: Sequence[Outcome], system: System) -> list[Expr]:
    """Return the courses that the outcomes summarise. A compartment stands in for each count of infections."""
    courses = [node.args[0] for node in walk([outcome.expr for outcome in outcomes]) if node.op in SUMMARIES]
    counts = names_in(*courses) - {*system.variables, *system.parameters}
    return list(substitute(courses, {name(word): name(system.compartments[0]) for word in counts}))


def measure(outcomes: Sequence[Outcome], paths: Paths, times: Floats) -> Floats:
    """Return (replicates, times, outcomes). `times` are some of those of `paths`."""
    rows = slice(None) if len(times) == len(paths.times) else np.searchsorted(paths.times, times)
    # Each outcome stays in one piece in memory, which is faster both to write and to add up.
    return np.moveaxis(np.stack([outcome.course(paths)[:, rows] for outcome in outcomes], dtype=float), 0, -1)

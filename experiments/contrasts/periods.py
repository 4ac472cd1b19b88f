"""The period over which a contrast counts: from the start, from `since`, or from a scenario's first event."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from ...ensemble.uncertain.drawn_runs import Draws
from ...kernel.job import Floats
from ...model import Model
from ...model.errors import SettingsError
from ...model.outcomes import Outcome, Paths
from ...model.system import System
from ...model.units import Unit
from ..contrast_arms import changes

_ROUND_OFF = 1e-9  # of the horizon: two times that are closer are the same time


@dataclass(frozen=True, kw_only=True)
class Since(Outcome):
    """An outcome of only the part of a run from `start` on. It has no value before then."""

    whole: Outcome
    start: float

    @property
    def needs_fine_times(self) -> bool:
        return self.whole.needs_fine_times

    def unit(self, system: System) -> Unit:
        return self.whole.unit(system)

    def course(self, paths: Paths) -> Floats:
        first = int(abs(paths.times - self.start).argmin())
        flows = None if paths.flows is None else paths.flows[..., first:, :] - paths.flows[..., first : first + 1, :]
        late = self.whole.course(
            replace(paths, times=paths.times[first:], values=paths.values[..., first:, :], flows=flows)
        )
        return np.concatenate([np.full((*late.shape[:-1], first), np.nan), late], axis=-1)


def covers_a_period(outcome: Outcome) -> bool:
    """Say whether an outcome depends on when the counting starts, as a count of infections or an integral does."""
    plain = Outcome(outcome.name, outcome.expr)
    return plain.is_cumulative or plain.needs_fine_times


def counted_from(outcome: Outcome, start: float) -> Outcome:
    """Return the outcome with its counts, summaries and discounting started at `start`."""
    whole = outcome.whole if isinstance(outcome, Since) else outcome
    if not (whole.is_cumulative or whole.needs_fine_times):
        return whole
    return Since(whole.name, whole.expr, whole.topics, whole=whole, start=start)


def check_since(model: Model, since: object) -> float:
    """Return the time from which to count."""
    if since is None:
        return model.t_start
    if isinstance(since, bool) or not isinstance(since, Real) or not model.t_start <= float(since) < model.t_end:
        raise SettingsError(
            f"since: {since!r} is not a time in the run. Give a number from {model.t_start:.10g} to below "
            f"{model.t_end:.10g}."
        )
    return float(since)


def first_change(base: Model, arm: Model) -> float | None:
    """Return the time at which an arm first differs from the baseline, if it differs only in timed events."""
    if any(change.what != "event" for change in changes(base, arm)):
        return None
    ours, theirs = ([(e.at, e.when, e.assign) for e in model.system.events] for model in (base, arm))
    times = [event[0] for event in ours + theirs if event not in ours or event not in theirs]
    return None if None in times else min((at for at in times if at is not None), default=None)


def latest_first_change(base: Model, arm: Model, drawn: Mapping[str, Floats]) -> float | None:
    """Return `first_change`. If that time is uncertain, return its latest draw, by which every run has changed."""
    onset = first_change(base, arm)
    names = tuple(name for name in drawn if name in arm.parameters)
    if onset is None or not names:
        return onset
    values = np.column_stack([drawn[name] for name in names])
    of_base, of_arm = (Draws(model, names, values) for model in (base, arm))
    ours, theirs = (
        [(event.when, event.assign) for event in draws.free_model.system.events] for draws in (of_base, of_arm)
    )
    times = [
        draws.evaluate((when.args[0],))[:, 0]
        for draws, events, others in ((of_base, ours, theirs), (of_arm, theirs, ours))
        for when, assign in events
        if (when, assign) not in others
    ]
    return float(np.min(times, axis=0).max()) if times else onset


def with_times(times: Floats, starts: list[float]) -> Floats:
    """Add each start that is not among the times."""
    return np.union1d(times, [t for t in starts if abs(times - t).min() > _ROUND_OFF * (times[-1] - times[0])])

"""Notices for events whose time lies outside the run."""

from collections.abc import Iterator

from ..definition import Model
from ..expressions.evaluate import scalar_function
from ..expressions.expression import TIME, names_in, walk
from ..parts import Intervention
from ..system import System
from .error_list import Diagnostic, Keys


def _time_of(system: System, event: Intervention) -> float | None:
    """Return the time of an event that is written with `at`, or with a condition such as "t >= 10"."""
    if event.at is not None or event.when.op not in ("le", "lt"):
        return event.at
    moment, clock = event.when.args
    if clock is not TIME or TIME in walk([moment]) or not names_in(moment) <= set(system.parameters):
        return None
    return float(scalar_function((moment,), (), system.parameters)(system.t_start, (), system.values)[0])


def _too_early(system: System, event: Intervention) -> str | None:
    if (at := _time_of(system, event)) is None or not at < system.t_start:
        return None
    effect = "fires at the start" if event.at_start else "never fires"
    return (
        f"its time, t = {at:.10g}, is before t_start = {system.t_start:.10g}, so it {effect}. An event's time is not "
        "counted from the start. If this is not what you meant, change its time or t_start."
    )


def _too_late(system: System, event: Intervention, end: float) -> str | None:
    if (at := _time_of(system, event)) is None or not at >= end:
        return None
    if at == end and not event.assign.keys().isdisjoint(system.compartments):
        return None
    return (
        f"its time is t = {at:.10g} and the run ends at t = {end:.10g}, so it has no effect on the counts. "
        "Give a later t_end to see its effect."
    )


def early_events(system: System) -> list[str]:
    """Return a notice for each event whose time is before the start."""
    return [f'Event "{e.name}": {text}' for e in system.events if (text := _too_early(system, e))]


def late_events(system: System, end: float) -> list[str]:
    """Return a notice for each event that comes too late to matter in a run that stops at `end`."""
    return [f'Event "{e.name}": {text}' for e in system.events if (text := _too_late(system, e, end))]


def mistimed_events(model: Model) -> Iterator[Diagnostic]:
    """Find the events outside the run, among the model's own and those of every scenario."""
    shared = len(model.to_dict().get("events", ()))
    variants = [model.with_scenario(title) for title, words in model.scenarios.items() if words.get("events")]
    checked: list[tuple[Keys, System, Intervention]] = []
    checked += [(("events", i), model.system, event) for i, event in enumerate(model.system.events[:shared])]
    for variant in variants:
        own = enumerate(variant.system.events[shared:])
        checked += [(("scenarios", str(variant.scenario), "events", i), variant.system, e) for i, e in own]
    for keys, system, event in checked:
        if text := _too_early(system, event) or _too_late(system, event, system.t_end):
            yield Diagnostic(keys, text)

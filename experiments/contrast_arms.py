"""The arms of a contrast: each scenario on top of the baseline, and how the two then differ."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ..ensemble.settings import as_model
from ..model import Model
from ..model.errors import SettingsError
from ..model.strata.layout import Strata, split_name
from ..model.validation.event_times import late_events
from ..model.validation.language import SECTIONS

_MOST_MEMBERS = 3  # of one family, that are listed one by one
_NO_EFFECT = ("name", "description", "source", "labels", "scenario", "scenarios", "t_end", "format")


@dataclass(frozen=True)
class Change:
    """One way in which an arm differs from the baseline. A side that lacks the thing has None."""

    what: str
    baseline: str | None
    value: str | None


def make_arms(base: Model, given: Any) -> dict[str, Model]:
    """Return the model of each arm. `given` is the `scenarios` of `contrast`."""
    if given is None:
        given = [title for title in base.scenarios if title != base.scenario]
    if not len(given):
        raise SettingsError(f"{base.name} has no other scenario to contrast. Add one, such as [scenarios.masks].")
    if not isinstance(given, Mapping):
        return {title: _on_top(base, title) for title in ([given] if isinstance(given, str) else given)}
    return {
        str(title): base.with_values(arm, "scenarios") if isinstance(arm, Mapping) else as_model(arm)
        for title, arm in given.items()
    }


def _on_top(base: Model, title: str) -> Model:
    """Add a scenario's changes to the baseline's. A scenario with no changes stands for the file's values."""
    alone, data = base.with_scenario(title), base.to_dict()
    own = data["scenarios"][title]
    if base.scenario is None or not any(value for key, value in own.items() if key != "description"):
        return alone
    below = {key: value for key, value in data["scenarios"][base.scenario].items() if key != "description"}
    merged = below | own | {key: below[key] | own[key] for key in SECTIONS if key in below and key in own}
    if "events" in below:  # an event that both list happens once
        merged["events"] = below["events"] + [e for e in own.get("events", ()) if e not in below["events"]]
    data["scenarios"][title] = merged
    return Model.from_dict(data | {"scenario": title}, every_scenario=False)


def own_values(base: Model, arm: Model, title: str, given: Any, names: Iterable[str]) -> list[str]:
    """Return those of `names` that an arm sets itself or lacks. `given` is the `scenarios` of `contrast`."""
    if isinstance(given, Mapping):
        written = next((list(own) for key, own in given.items() if str(key) == title and isinstance(own, Mapping)), [])
    else:
        written = [word for key in ("parameters", "compartments") for word in base.scenarios[title].get(key, ())]
    before, after = (data["parameters"] | data["compartments"] for data in (base.in_force(), arm.in_force()))
    return [w for w in names if w in written or split_name(w)[0] in written or before.get(w) != after.get(w)]


def _text(value: Any) -> str | None:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(str(_text(item)) for item in value) + "]"
    return None if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def changes(base: Model, arm: Model) -> tuple[Change, ...]:
    """List what differs between the definitions of the baseline and an arm."""
    before, after = base.in_force(), arm.in_force()
    if base.strata and before["events"] != after["events"] and _written_events(base) != _written_events(arm):
        before["events"], after["events"] = _written_events(base), _written_events(arm)
    return tuple(_changes(before, after, base.system.strata))


def _written_events(model: Model) -> list[Any]:
    """Return the events in force, with no strata written out."""
    data = model.to_dict()
    return [*data.get("events", ()), *data.get("scenarios", {}).get(model.scenario, {}).get("events", ())]


def _changes(before: dict[str, Any], after: dict[str, Any], strata: Strata) -> Iterator[Change]:
    for key in before | after:
        old, new = before.get(key), after.get(key)
        if key in _NO_EFFECT or old == new:
            continue
        if key == "events":
            ours, theirs = before[key], after[key]
            yield from (Change("event", _text(event), None) for event in ours if event not in theirs)
            yield from (Change("event", None, _text(event)) for event in theirs if event not in ours)
            if [e for e in ours if e in theirs] != [e for e in theirs if e in ours]:
                yield Change("order of events", _text(ours), _text(theirs))
        elif isinstance(old, dict) and isinstance(new, dict):
            differing = [word for word in old | new if old.get(word) != new.get(word)]
            for family, members in strata.grouped(differing, flow=key == "flows").items():
                many = len(members) > _MOST_MEMBERS
                for word in members[:1] if many else members:
                    what = word if key in SECTIONS else f"{key}.{word}"
                    what += " at the start" * (key == "compartments")
                    what += f" (one of {len(members)} changes in {family})" * many
                    yield Change(what, _text(old.get(word)), _text(new.get(word)))
        else:
            yield Change(key, _text(old), _text(new))


def arm_notices(base: Model, arms: Mapping[str, Model]) -> list[str]:
    """Say where an arm may not be the experiment that the user had in mind."""
    notices = shared = late_events(base.system, base.t_end)
    for title, arm in arms.items():
        late = [text for text in late_events(arm.system, base.t_end) if text not in shared]
        notices = notices + [f"{title}: {text}" for text in late]
        if not changes(base, arm):
            notices.append(f"{title} does not differ from the baseline.")
        if arm.t_end > base.t_end and arm.scenarios.get(title, {}).get("t_end") == arm.t_end:
            notices.append(
                f"{title} has t_end = {arm.t_end:.10g}, but every arm is measured at the baseline's t_end, "
                f"{base.t_end:.10g}. Give t_end to change that."
            )
    return notices

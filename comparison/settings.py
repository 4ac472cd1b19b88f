"""The settings of a comparison, checked before any work is done."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from ..ensemble.settings import check_jobs, positive_number, whole_number
from ..model.errors import SettingsError, suggestion

AGAINST = ("equilibrium", "trajectory")


def check_against(against: str | None) -> str | None:
    if against is not None and against not in AGAINST:
        raise SettingsError(f"against: {against!r} is not known. {suggestion(str(against), AGAINST)}")
    return against


@dataclass(frozen=True)
class Settings:
    """The arguments of `compare` that are the same for every engine and scale."""

    against: str | None = None
    tolerance: float = 0.1
    outcomes: str | Sequence[str] | None = None
    replicates: int | None = None
    max_replicates: int | None = None
    times: Any = None
    t_end: float | None = None
    from_equilibrium: bool = False
    jobs: int | None = None
    progress: bool | None = None


def check_settings(**given: Any) -> Settings:
    known = [field.name for field in fields(Settings)]
    for key in given.keys() - known:
        raise SettingsError(f"{key}: a comparison has no such setting. {suggestion(key, known)}")
    asked = Settings(**given)
    if asked.times is not None and asked.t_end is not None:
        raise SettingsError("t_end: times already says where to end. Give one of them, not both.")
    if asked.replicates is not None and asked.max_replicates is not None:
        raise SettingsError("max_replicates: replicates already fixes the number of runs. Give one, not both.")
    counts: dict[str, Any] = {
        key: whole_number(key, given[key], 1) for key in ("replicates", "max_replicates") if given.get(key) is not None
    }
    return replace(
        asked,
        against=check_against(asked.against),
        tolerance=positive_number("tolerance", asked.tolerance),
        from_equilibrium=bool(asked.from_equilibrium),
        jobs=check_jobs(asked.jobs),
        **counts,
    )

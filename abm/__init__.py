"""Agents that follow a model's flows and mechanisms. Mesa is imported only for `Community` and `Person`."""

from typing import Any


def __getattr__(name: str) -> Any:
    if name not in ("Community", "Needle", "Person"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .mesa_agents import community

    return getattr(community, name)

"""The exact jump process, compiled for each model."""

from .engine import GillespieEngine, TauEngine

__all__ = ["GillespieEngine", "TauEngine"]

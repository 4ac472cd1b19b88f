"""The exact jump process, compiled for each model."""

from .engine import GillespieEngine

__all__ = ["GillespieEngine"]

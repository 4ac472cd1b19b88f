"""Questions that take many runs or many analyses to answer."""

from .papers import reproduce

__all__ = ["reproduce"]

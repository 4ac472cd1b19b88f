"""Questions that take many runs or many analyses to answer."""

from .papers import reproduce
from .relaxing import assumptions

__all__ = ["assumptions", "reproduce"]

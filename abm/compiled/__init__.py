"""The `agents` engine: people in arrays, and one compiled loop that reads any model's rules from tables."""

from .engine import AgentsEngine

__all__ = ["AgentsEngine"]

"""Turning a model's expressions into machine code."""

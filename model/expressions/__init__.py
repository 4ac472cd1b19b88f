"""Expressions: their grammar, their values, their derivatives and their printed forms."""

"""Expressions to machine code, random streams and the compile cache."""

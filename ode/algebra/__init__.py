"""Symbolic formulas and exact equilibria, each computed with SymPy under a time limit."""

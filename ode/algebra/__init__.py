"""Symbolic work, each piece of it bounded in time. Only this package of the ODE's imports SymPy."""

"""Solving the ODE over time, across events and discontinuities."""

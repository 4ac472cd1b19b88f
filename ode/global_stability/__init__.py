"""Checks of Lyapunov and Dulac functions."""

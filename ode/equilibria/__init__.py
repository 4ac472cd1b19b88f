"""Equilibria, their local stability and their bifurcations."""

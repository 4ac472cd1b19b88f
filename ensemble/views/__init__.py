"""Runs rearranged for analysis: incidence by period, and labelled arrays."""

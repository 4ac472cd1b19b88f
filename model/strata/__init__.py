"""Strata by age, sex, risk or place: from a model as it is written to one with a compartment for each stratum."""

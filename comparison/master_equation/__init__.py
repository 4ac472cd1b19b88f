"""The exact distribution of the Gillespie process."""

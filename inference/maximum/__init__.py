"""Maximum likelihood for the ODE: the search, profile intervals, and what the data leave unidentified."""

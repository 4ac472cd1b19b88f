"""What the Gillespie process will do, by approximation and with no simulation."""

"""Random streams, and draws from them in compiled loops."""

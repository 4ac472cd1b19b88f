"""R0 and the effective reproduction number."""

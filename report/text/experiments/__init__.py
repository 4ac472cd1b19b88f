"""The results of experiments, as plain text."""

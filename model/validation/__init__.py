"""From the words of a model file to a checked `System`, with every error and warning on the way."""

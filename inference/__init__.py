"""What the data say: likelihoods, the particle filter, and fits."""

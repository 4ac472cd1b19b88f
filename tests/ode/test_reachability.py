"""Reachability, against powers of the adjacency matrix."""

import numpy as np

from kurtz.ode.reachability import can_reach, can_reach_cycle


def test_reachability_agrees_with_powers_of_the_adjacency_matrix():
    rng = np.random.default_rng(0)
    for n in rng.integers(1, 8, 200):
        edges, ends = rng.random((n, n)) < 0.2, rng.random(n) < 0.3
        paths = np.linalg.matrix_power(edges | np.eye(n, dtype=bool), n)
        assert (can_reach(edges, ends) == paths[:, ends].any(axis=1)).all()
        # A walk of n steps must visit some node twice.
        assert (can_reach_cycle(edges) == np.linalg.matrix_power(edges, n).any(axis=1)).all()

"""Reachability in a directed graph, where `edges[i, j]` says whether an edge leads from node i to node j."""

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]


def can_reach(edges: Mask, ends: Mask) -> Mask:
    """Mark the nodes that have a path to one of `ends`, including `ends` themselves."""
    from scipy.sparse import csgraph, csr_array

    if ends.all() or not ends.any():
        return ends
    distances = csgraph.dijkstra(csr_array(edges.T), indices=np.flatnonzero(ends), unweighted=True, min_only=True)
    return np.asarray(np.isfinite(distances))


def can_reach_cycle(edges: Mask) -> Mask:
    """Mark the nodes that have a path to a cycle. An edge from a node to itself is a cycle."""
    from scipy.sparse import csgraph, csr_array

    _, component = csgraph.connected_components(csr_array(edges), connection="strong")
    return can_reach(edges, (np.bincount(component)[component] > 1) | edges.diagonal())

"""Where each person is drawn. Neighbouring dots are about one unit apart."""

import math
from collections.abc import Sequence
from functools import lru_cache

import networkx

from ..abm.mesa_agents.person import Person
from ..model.parts import Network

ASPECT = 2.6  # the width of the picture, divided by its height
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_MOST_SPRINGS = 2000  # nodes; a larger network takes too long to lay out

Point = tuple[float, float]


def diameter(people: int) -> float:
    """Return the width of a cluster."""
    return 1.0 if people == 1 else 1.15 * math.sqrt(people) + 0.8


def clusters_of(
    people: Sequence[Person], groups: Sequence[Sequence[Person]], ties: Sequence[tuple[Person, Person]]
) -> list[Sequence[Person]]:
    """Put everyone in one cluster: their group, or else with their first partner, or else alone."""
    taken = {person for group in groups for person in group}
    with_partner: dict[Person, list[Person]] = {}
    for a, b in ties:
        if b not in taken and (a in with_partner or a not in taken):
            with_partner.setdefault(a, [a]).append(b)
            taken |= {a, b}
    return [*groups, *with_partner.values(), *([person] for person in people if person not in taken)]


def in_rows(clusters: Sequence[Sequence[Person]]) -> tuple[dict[Person, Point], list[Point]]:
    """Set the clusters in rows, each as a spiral. Return the place of each person, and the centre of each cluster."""
    sizes = [diameter(len(cluster)) for cluster in clusters]
    width = math.sqrt(ASPECT * 1.15 * sum(size**2 for size in sizes))
    places, centres, x, y, height = {}, [], 0.0, 0.0, 0.0
    for cluster, size in zip(clusters, sizes, strict=True):
        if x + size > width:
            x, y, height = 0.0, y - height, 0.0
        centres.append(centre := (x + size / 2, y - size / 2))
        for k, person in enumerate(cluster):
            radius, angle = 0.55 * math.sqrt(k + 0.5) * (len(cluster) > 1), k * _GOLDEN_ANGLE
            places[person] = centre[0] + radius * math.cos(angle), centre[1] + radius * math.sin(angle)
        x, height = x + size, max(height, size)
    return places, centres


def on_network(network: Network, people: Sequence[Person]) -> dict[Person, Point]:
    """Return the place of each person's node."""
    nodes = _node_places(network.people, tuple((a, b) for a, b in network.edges))
    return {person: nodes[person.node] for person in people if person.node is not None}


@lru_cache(maxsize=1)
def _node_places(people: int, edges: tuple[tuple[int, int], ...]) -> list[Point]:
    graph = networkx.empty_graph(people)
    graph.add_edges_from(edges)
    if people <= _MOST_SPRINGS:
        places = networkx.spring_layout(graph, iterations=30, seed=0)
    else:
        places = networkx.random_layout(graph, seed=0)
    reach = math.sqrt(people) / 2
    return [(places[node][0] * reach * ASPECT, places[node][1] * reach) for node in range(people)]

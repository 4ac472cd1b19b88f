"""The separate populations of a model, and notices about who is counted as a person."""

from ..system import System


def separate_populations(system: System) -> list[tuple[str, ...]]:
    """Group the people's compartments into sets between which no flow moves anybody."""
    unknown = [c for flow in system.flows if flow.net for c in flow.target]  # a net flow does not say where people go
    return connected(system.people, [unknown, *([*flow.source, *flow.target] for flow in system.flows)])


def people_notices(system: System) -> list[str]:
    """Say what is counted as people, if the model does not list them and some of them may be needles or mosquitoes."""
    if system.listed_people:
        return []
    left_out = ", ".join(c for c in system.compartments if c not in system.people)
    notices = [f"{left_out} seems to be a total or a tally, and is not counted as people. --people changes that."]
    notices *= bool(left_out)
    groups = separate_populations(system)
    if len(groups) < 2 or (len(groups) > 2 and len(set(map(len, groups))) == 1):  # many of one shape are strata
        return notices
    shown = [", ".join(group[:6]) + ", ..." * (len(group) > 6) for group in groups[:4]] + ["..."] * (len(groups) > 4)
    return [
        *notices,
        f"There are {len(groups)} separate populations ({'; '.join(shown)}), and all of them are counted as "
        "people. If some are needles, mosquitoes or the like, list the others in `people`, or give --people.",
    ]


def connected(members: tuple[str, ...], links: list[list[str]]) -> list[tuple[str, ...]]:
    """Split `members` into connected sets, in their own order. Each link joins all the members that it lists."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    place = {member: i for i, member in enumerate(members)}
    inside = ([place[c] for c in link if c in place] for link in links)
    pairs = [(0, 0), *((link[0], other) for link in inside for other in link[1:])]
    if not members:
        return []
    graph = coo_array(([1] * len(pairs), tuple(zip(*pairs, strict=True))), shape=(len(members),) * 2)
    sets: dict[int, list[str]] = {}
    for member, label in zip(members, connected_components(graph, directed=False)[1].tolist(), strict=True):
        sets.setdefault(label, []).append(member)
    return [tuple(found) for found in sets.values()]

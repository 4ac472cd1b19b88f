"""What only individuals can have: the `[agents]` table, and a flow's `wait`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from ..errors import ModelError
from ..expressions.expression import Expr
from ..parts import Group, Individuals, Network, Wait
from .error_list import ErrorList, Keys
from .scope import Names
from .validators import finite, formula, label, list_of, numeral, one_of, record, sound, table_of, wrong

_MOST_CV = 10
_MOST_PARTNERS = 20


def _dissolution(value: Any, *_: object) -> float | str:
    word = str(value).strip().lower()
    return "instantly" if word in ("inf", "instantly") else 0 if word == "never" else formula(value)


def _edges(value: Any, *_: object) -> list[list[int]]:
    try:
        edges = [[int(a), int(b)] for a, b in value if a == int(a) and b == int(b)]
        if len(edges) == len(value):
            return edges
    except (TypeError, ValueError, OverflowError):
        pass
    raise wrong(value, "pairs of people's numbers, such as [[0, 1], [1, 2]]")


_NETWORK = record({"people": finite, "edges": _edges, "compartments": list_of(label)}, ["people", "edges"])


def _network(value: Any, keys: Keys, errors: ErrorList) -> Any:
    """Read a network. A NetworkX graph becomes plain data, so that the model can be saved."""
    if hasattr(value, "is_directed"):
        if value.is_directed() or value.is_multigraph():
            raise ModelError("a tie has no direction, and counts once. Give networkx.Graph(graph).")
        number = {node: i for i, node in enumerate(value)}
        homes = [home for _, home in value.nodes(data="compartment")]
        edges = [[number[a], number[b]] for a, b in value.edges]
        if any(weight != 1 for *_, weight in value.edges(data="weight", default=1)):
            raise ModelError("its ties have weights, which agents would ignore. Take them off.")
        value = {"people": len(number), "edges": edges, "compartments": homes if any(homes) else None}
    return _NETWORK(value, keys, errors)


def _identifier(value: Any, *_: object) -> str:
    return label(value) if isinstance(value, str) else str(finite(value))


_GROUPS = record(
    {"person": list_of(_identifier), "group": list_of(_identifier), "compartment": list_of(label)}, ["person", "group"]
)


def group_columns(source: Any, keys: Mapping[str, str]) -> dict[str, list[str]]:
    """Read observed groups from a file or a DataFrame. `keys` may name the sheet, and other headings."""
    from ..tables.reader import read_table

    headings = {key: keys.get(key, key) for key in ("person", "group", "compartment")}
    table = read_table(source, keys.get("sheet"), list(headings.values()))
    if "compartment" not in keys and not table.matches("compartment"):
        del headings["compartment"]
    return {key: table.text(heading) for key, heading in headings.items()}


def _groups(value: Any, keys: Keys, errors: ErrorList) -> Any:
    """Read observed groups. A DataFrame becomes plain data, so that the model can be saved."""
    if hasattr(value, "columns"):
        value = group_columns(value, {})
    elif not isinstance(value, Mapping) or "file" in value:
        raise ModelError(
            'give a table with the columns "person" and "group": { file = "groups.csv" } in a model file, '
            "or a DataFrame in Python."
        )
    return _GROUPS(value, keys, errors)


WAIT = record(
    {"law": one_of("exponential", "gamma", "weibull", "lognormal", "fixed"), "shape": formula},
    ["law"],
    {"sigma": "shape"},
)
AGENTS = record(
    {
        "activity_cv": formula,
        "group_dissolution": _dissolution,
        "partner_dissolution": _dissolution,
        "partners": finite,
        "network": _network,
        "groups": _groups,
        "renewal": table_of(formula),
        "stay": table_of(WAIT),
    }
)


def lower_wait(words: Mapping[str, Any], value: Callable[[str | float], float]) -> Wait | None:
    """Check a flow's `wait`, and return a `Wait`, or None for an exponential wait."""
    law = words["law"]
    if ("shape" in words) == (law in ("exponential", "fixed")):
        raise ModelError(
            f"a {law} wait "
            + ('has no "shape". Take it out.' if "shape" in words else "needs a shape, such as shape = 4.")
        )
    shape = value(words.get("shape", 1))
    if not 0.01 <= shape <= (5 if law == "lognormal" else 1e6):
        raise ModelError(f"the wait's shape is {shape:g}. Give one from 0.01 to {5 if law == 'lognormal' else 1e6:g}.")
    return None if law == "exponential" else Wait(law, shape)


def lower_individuals(
    words: Mapping[str, Any],
    expression: Callable[[str | float], Expr],
    value: Callable[[str | float], float],
    compartments: Names,
    errors: ErrorList,
) -> Individuals:
    """Check the `[agents]` table, and return its settings."""
    if not sound(words):
        return Individuals()
    found: dict[str, Any] = {}
    for key, most in (("activity_cv", _MOST_CV), ("group_dissolution", math.inf), ("partner_dissolution", math.inf)):
        if words.get(key, "instantly") != "instantly":
            with errors.at("agents", key):
                found[key] = value(words[key])
                if not 0 <= found[key] <= most:
                    raise wrong(
                        found[key], f"a number from 0 to {most}" if most < math.inf else 'a rate, or "instantly"'
                    )
    with errors.at("agents", "partners"):
        if (partners := numeral(words.get("partners", 1))) not in range(1, _MOST_PARTNERS + 1):
            raise wrong(words["partners"], f"a whole number from 1 to {_MOST_PARTNERS}")
        if "partners" in words and "partner_dissolution" not in words:
            raise ModelError('say how fast these ties dissolve, with partner_dissolution = a rate or "never".')
        found["partners"] = int(partners or 1)
    with errors.at("agents", "renewal"):
        found["renewal"] = {compartments.find(c): expression(rate) for c, rate in words.get("renewal", {}).items()}
    if "network" in words:
        with errors.at("agents", "network"):
            found["network"] = _lower_network(words["network"], compartments)
    stays = {}
    for word, law in words.get("stay", {}).items():
        with errors.at("agents", "stay", word):
            stays[compartments.find(word)] = lower_wait(law, value)
    found["stay"] = {c: wait for c, wait in stays.items() if wait}
    if "groups" in words:
        with errors.at("agents", "groups"):
            if words.get("group_dissolution") == "instantly":
                raise ModelError('they would do nothing if groups dissolve "instantly". Give a rate, or "never".')
            found["groups"] = _lower_groups(words["groups"], compartments)
            found.setdefault("group_dissolution", 0.0)
    return Individuals(**found)


def _lower_groups(words: Mapping[str, list[str]], compartments: Names) -> tuple[Group, ...]:
    if len({len(column) for column in words.values()}) > 1 or not words["person"]:
        raise ModelError("its lists are empty, or differ in length. Give each an entry for each person.")
    seen, rows = set[str](), dict[str, list[int]]()
    for row, (person, group) in enumerate(zip(words["person"], words["group"], strict=True)):
        if person in seen:
            raise ModelError(f'the person "{person[:60]}" is listed twice. Give each person one group, the main one.')
        seen.add(person)
        rows.setdefault(group, []).append(row)
    homes = [compartments.find(word) for word in words.get("compartment", ())]
    return tuple(Group(group, len(own), tuple(homes[row] for row in own if homes)) for group, own in rows.items())


def _lower_network(words: Mapping[str, Any], compartments: Names) -> Network:
    people, edges = int(words["people"]), words["edges"]
    for a, b in edges:
        if a == b or not (0 <= a < people and 0 <= b < people):
            raise ModelError(f"[{a}, {b}] is not a tie between two of the people 0 to {people - 1}. Take it out.")
    if not edges or len({frozenset(edge) for edge in edges}) < len(edges):
        raise ModelError("it must have at least one tie, and none twice. Check the edges.")
    homes = tuple(map(compartments.find, words.get("compartments", ())))
    if homes and len(homes) != people:
        raise ModelError(f"it has {people} people and {len(homes)} compartments for them. Give one for each.")
    return Network(people, tuple((a, b) for a, b in edges), homes)

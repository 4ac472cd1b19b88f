"""Values by stratum: one for all, nested lists in the order of the labels, or tables by label."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import ModelError, suggestion
from .layout import PRIME, Dimensions, Strata, unprimed


def _describe(dimension: str) -> str:
    return f"{unprimed(dimension)} (the columns)" if dimension.endswith(PRIME) else dimension


def _nested(table: Mapping[str, Any]) -> dict[str, Any]:
    """Read a key such as "f, high" as two levels of tables."""
    found: dict[str, Any] = {}
    for key, entry in table.items():
        first, comma, rest = (part.strip() for part in key.partition(","))
        if first in found and not (comma and isinstance(found[first], dict)):
            raise ModelError(f'"{first}" is given twice. Keep one.')
        found[first] = {**found.get(first, {}), rest: entry} if comma else entry
    return found


def spread(value: Any, dimensions: Dimensions, strata: Strata) -> Iterator[tuple[dict[str, str], float | str]]:
    """Yield each number or expression in a value, with the labels that its place fixes."""
    if not isinstance(value, list | dict):
        yield {}, value
        return
    if not dimensions:
        raise ModelError(
            "it has a list or a table where one value is needed. Name a dimension for each level, as in "
            f'"x[{next(iter(strata.dimensions), "age")}]".'
        )
    dimension, labels = dimensions[0], strata.labels(dimensions[0])
    if isinstance(value, list):
        if len(value) != len(labels):
            raise ModelError(
                f"it has {len(value)} values for the {len(labels)} labels of {_describe(dimension)}. Give one for each."
            )
        entries = dict(zip(labels, value, strict=True))
    else:
        entries = _nested(value)
        if strange := [key for key in entries if key not in strata.position[unprimed(dimension)]]:
            raise ModelError(f'{_describe(dimension)} has no label "{strange[0]}". {suggestion(strange[0], labels)}')
        if missing := [key for key in labels if key not in entries]:
            raise ModelError(f'it has no value for "{missing[0]}" of {_describe(dimension)}. Give one for each label.')
    for word in labels:
        for fixed, entry in spread(entries[word], dimensions[1:], strata):
            yield {dimension: word} | fixed, entry

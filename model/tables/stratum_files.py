"""The values by stratum that a model file keeps in files of their own."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import ModelError
from ..strata.indexing import reference
from ..strata.layout import PRIME, Dimensions, Strata, split_name, unprimed
from ..validation.error_list import DefinitionError, ErrorList, Keys
from ..validation.stratum_values import stratum_labels
from ..validation.validators import label, labels, read, record, table_of

_IN_FILE = record({**dict.fromkeys(("file", "sheet", "column"), label), "labels": labels})
_SECTIONS = {"compartments": "compartments", "initial": "compartments", "parameters": "parameters"}
_SECTIONS |= {"derived": "derived", "set": "set"}


def _sections(data: Any, keys: Keys = ()) -> Iterator[tuple[Keys, dict[str, Any]]]:
    """Yield each table of values with its place: those of the model, of its scenarios and of its events."""
    for key, part in data.items() if isinstance(data, dict) else ():
        word = key.strip().lower()
        if word in _SECTIONS and isinstance(part, dict):
            yield (*keys, _SECTIONS[word]), part
        elif word == "scenarios" and isinstance(part, dict):
            for title, scenario in part.items():
                yield from _sections(scenario, (*keys, word, title))
        elif word == "events" and isinstance(part, list):
            for i, event in enumerate(part):
                yield from _sections(event, (*keys, word, i))


def _names_file(value: Any) -> bool:
    return isinstance(value, dict) and any(k.strip().lower() == "file" and isinstance(x, str) for k, x in value.items())


def _holds_file(value: Any) -> bool:
    return _names_file(value) or (isinstance(value, dict) and any(map(_holds_file, value.values())))


def _dimensions(key: str, declared: str, strata: Strata) -> Dimensions:
    """Return the dimensions that a key leaves open, where `declared` is the first key with the same name."""
    own: list[str] = []
    for word in map(unprimed, split_name(declared)[1] or split_name(key)[1]):
        if word not in strata.dimensions:
            raise ModelError(f'there is no dimension "{word}" in [strata]. Add it there, with its labels.')
        own.append(word + PRIME * (word in own))
    base, index = split_name(key)
    fixed = reference(base, tuple(own), index, strata).fixed
    return tuple(d for d in own if d not in fixed)


def _inlined(value: Any, word: str, dimensions: Dimensions, strata: Strata, folder: Path) -> Any:
    if not _holds_file(value):
        return value
    if not dimensions:
        raise ModelError(
            f'a file gives a value for each stratum. Name a dimension of [strata], as in "{word}[age]". For a value '
            "that changes with time, use [tables]."
        )
    if not _names_file(value):
        return {k: _inlined(x, word, dimensions[1 + k.count(",") :], strata, folder) for k, x in value.items()}
    from .by_label import values_by_label
    from .reader import read_table

    keys = read(_IN_FILE, value, (), errors := ErrorList())
    if errors:
        raise ModelError(errors[0].describe(""))
    expected = [keys.get("column", word), *keys.get("labels", dimensions)]
    table = read_table(folder / keys["file"].replace("\\", "/"), keys.get("sheet"), expected)
    return values_by_label(table, word, dimensions, strata, keys)


def read_stratum_files(data: dict[str, Any], folder: Path) -> bool:
    """Replace each `{ file = ... }` by its values, so that the model stands alone. Say whether there were any."""
    sections, errors = sorted(_sections(data), key=lambda section: len(section[0])), ErrorList()
    if not any(_holds_file(value) for _, section in sections for value in section.values()):
        return False
    given: Any = next((part for key, part in data.items() if key.strip().lower() == "strata"), {})
    strata = Strata(read(table_of(stratum_labels), given, ("strata",), errors))
    declared: dict[str, str] = {}
    for keys, section in () if errors else sections:
        for key, value in section.items():
            first = declared.setdefault(word := split_name(key)[0], key)
            if _holds_file(value):
                with errors.at(*keys, key):
                    section[key] = _inlined(value, word, _dimensions(key, first, strata), strata, folder)
    if errors:
        raise DefinitionError("model", errors)
    return True

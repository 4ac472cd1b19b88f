"""Readers of plain data. Each reader checks a value, records any errors, and returns the value in a standard form."""

import math
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..errors import ModelError, suggestion
from .error_list import ErrorList, Keys

Reader = Callable[[Any, Keys, ErrorList], Any]
INVALID: Any = type("Invalid", (), {})()  # stands where a value had an error
_NUMERAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def read(reader: Reader, value: Any, keys: Keys, errors: ErrorList) -> Any:
    """Apply a reader to a value. If the reader fails, record the error and return `INVALID`."""
    try:
        return reader(value, keys, errors)
    except ModelError as error:
        errors.add(keys, str(error))
        return INVALID


def wrong(value: object, wanted: str) -> ModelError:
    """Return the error for a value that is not of the wanted kind."""
    return ModelError(f"{reprlib.repr(value)} cannot be used. Give {wanted}.")


def text(value: Any, *_: object) -> str:
    """Read text, and strip the spaces around the text."""
    if not isinstance(value, str):
        raise wrong(value, "text, in quotes")
    return value.strip()


def label(value: Any, *_: object) -> str:
    """Read a name."""
    if not isinstance(value, str) or not value.strip():
        raise wrong(value, "a name, in quotes")
    return value.strip()


def numeral(value: object) -> float | None:
    """Return the number that a value is or spells, or None if there is no such number."""
    if isinstance(value, str):
        spelt = value.strip().replace("−", "-")
        return float(spelt) if _NUMERAL.fullmatch(spelt) else None
    if isinstance(value, Real) and not isinstance(value, bool):
        return math.inf if isinstance(value, int) and abs(value) > 1.7e308 else float(value)
    return None


def finite(value: Any, *_: object) -> float:
    """Read a finite number. A whole number is returned as an int."""
    found = numeral(value)
    if found is None or not math.isfinite(found):
        raise wrong(value, "a finite number")
    return int(found) if found.is_integer() and abs(found) < 2**53 else found


def formula(value: Any, *_: object) -> float | str:
    """Read a number or the text of an expression."""
    if numeral(value) is not None:
        return finite(value)
    if not isinstance(value, str) or not value.strip():
        raise wrong(value, "a number, or an expression in quotes")
    return value.strip()


def flag(value: Any, *_: object) -> bool:
    """Read true or false."""
    spelt = str(value).strip().lower()
    if spelt not in ("true", "false"):
        raise wrong(value, "true or false")
    return spelt == "true"


def one_of(*choices: str) -> Reader:
    """Make a reader that accepts only the given words."""

    def reader(value: Any, *_: object) -> str:
        if (word := text(value).lower()) not in choices:
            raise ModelError(f"{reprlib.repr(value)} is not known. {suggestion(word, choices)}")
        return word

    return reader


def list_of(item: Reader) -> Reader:
    """Make a reader for a list, which reads each entry with `item`."""

    def reader(value: Any, keys: Keys, errors: ErrorList) -> list[Any]:
        if not isinstance(value, list | tuple | range | np.ndarray):
            raise wrong(value, "a list, in square brackets")
        return [read(item, entry, (*keys, i), errors) for i, entry in enumerate(value)]

    return reader


def labels(value: Any, keys: Keys, errors: ErrorList) -> list[str]:
    """Read a list of names, and refuse a name that is listed twice."""
    given = [value] if isinstance(value, str) else value
    if not isinstance(given, list | tuple):
        raise wrong(value, 'a list of names, such as ["I"]')
    found = [label(entry) for entry in given]
    if len(set(found)) < len(found):
        raise ModelError(f'"{next(n for n in found if found.count(n) > 1)}" is listed twice. List it once.')
    return found


def _entries(value: Any, keys: Keys, errors: ErrorList, spell: Callable[[str], str]) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise wrong(value, "a table of names and values")
    entries: dict[str, Any] = {}
    for given, entry in value.items():
        if (key := spell(label(given))) in entries:
            errors.add((*keys, given), f'"{key}" is given twice. Keep one.')
        entries[key] = entry
    return entries


def table_of(item: Reader, most: int | None = None) -> Reader:
    """Make a reader for a table whose keys are the user's own names. Their case and order are kept."""

    def reader(value: Any, keys: Keys, errors: ErrorList) -> dict[str, Any]:
        entries = _entries(value, keys, errors, str)
        if most is not None and len(entries) > most:
            raise ModelError(f"there are {len(entries):,}, and the limit is {most:,}. Merge some of them.")
        return {key: read(item, entry, (*keys, key), errors) for key, entry in entries.items()}

    return reader


def record(fields: Mapping[str, Reader], required: Iterable[str] = (), aliases: Mapping[str, str] = {}) -> Reader:
    """Make a reader for a table with fixed keys, in upper or lower case. None stands for a key that is left out."""

    def spell(key: str) -> str:
        plain = re.sub(r"[\s-]+", "_", key.lower())
        return aliases.get(plain, plain if plain in fields else key)

    def reader(value: Any, keys: Keys, errors: ErrorList) -> dict[str, Any]:
        entries = _entries(value, keys, errors, spell)
        for key in entries:
            if key not in fields:
                errors.add((*keys, key), f'unknown key "{key[:60]}". {suggestion(key, fields)}')
        for key in required:
            if entries.get(key) is None:
                errors.add(keys, f'"{key}" is missing. Add it.')
        given = {k: read(fields[k], entries[k], (*keys, k), errors) for k in fields if entries.get(k) is not None}
        return {key: INVALID for key in required if key not in given} | given

    return reader


def sound(value: Any) -> bool:
    """Say whether every part of a value was read without an error."""
    if isinstance(value, dict | list):
        return all(map(sound, value.values() if isinstance(value, dict) else value))
    return value is not INVALID

"""Readers of plain data. Each takes a value and its place, notes its faults, and gives it in one canonical form."""

import math
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..errors import ModelError, suggestion
from .error_list import Faults, Keys

Reader = Callable[[Any, Keys, Faults], Any]
INVALID: Any = type("Invalid", (), {})()  # stands where a value had a fault
_NUMERAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def read(reader: Reader, value: Any, keys: Keys, faults: Faults) -> Any:
    try:
        return reader(value, keys, faults)
    except ModelError as error:
        faults.add(keys, str(error))
        return INVALID


def wrong(value: object, wanted: str) -> ModelError:
    return ModelError(f"{reprlib.repr(value)} cannot be used. Give {wanted}.")


def text(value: Any, *_: object) -> str:
    if not isinstance(value, str):
        raise wrong(value, "text, in quotes")
    return value.strip()


def label(value: Any, *_: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise wrong(value, "a name, in quotes")
    return value.strip()


def numeral(value: object) -> float | None:
    """The number that a value is or spells, if any."""
    if isinstance(value, str):
        spelt = value.strip().replace("−", "-")
        return float(spelt) if _NUMERAL.fullmatch(spelt) else None
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value) if abs(value) < 1.7e308 else math.inf  # type: ignore[operator]
    return None


def finite(value: Any, *_: object) -> float:
    found = numeral(value)
    if found is None or not math.isfinite(found):
        raise wrong(value, "a finite number")
    return int(found) if found.is_integer() and abs(found) < 2**53 else found


def formula(value: Any, *_: object) -> float | str:
    """A number or an expression."""
    if numeral(value) is not None:
        return finite(value)
    if not isinstance(value, str) or not value.strip():
        raise wrong(value, "a number, or an expression in quotes")
    return value.strip()


def flag(value: Any, *_: object) -> bool:
    spelt = str(value).strip().lower()
    if spelt not in ("true", "false"):
        raise wrong(value, "true or false")
    return spelt == "true"


def one_of(*choices: str) -> Reader:
    def reader(value: Any, *_: object) -> str:
        if (word := text(value).lower()) not in choices:
            raise ModelError(f"{reprlib.repr(value)} is not known. {suggestion(word, choices)}")
        return word

    return reader


def list_of(item: Reader) -> Reader:
    def reader(value: Any, keys: Keys, faults: Faults) -> list[Any]:
        if not isinstance(value, list | tuple | range | np.ndarray):
            raise wrong(value, "a list, in square brackets")
        return [read(item, entry, (*keys, i), faults) for i, entry in enumerate(value)]

    return reader


def labels(value: Any, keys: Keys, faults: Faults) -> list[str]:
    given = [value] if isinstance(value, str) else value
    if not isinstance(given, list | tuple):
        raise wrong(value, 'a list of names, such as ["I"]')
    found = [label(entry) for entry in given]
    if len(set(found)) < len(found):
        raise ModelError(f'"{next(n for n in found if found.count(n) > 1)}" is listed twice. List it once.')
    return found


def _entries(value: Any, keys: Keys, faults: Faults, spell: Callable[[str], str]) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise wrong(value, "a table of names and values")
    entries: dict[str, Any] = {}
    for given, entry in value.items():
        if (key := spell(label(given))) in entries:
            faults.add((*keys, given), f'"{key}" is given twice. Keep one.')
        entries[key] = entry
    return entries


def table_of(item: Reader, most: int | None = None) -> Reader:
    """Under names of the user's own, whose case and order are kept."""

    def reader(value: Any, keys: Keys, faults: Faults) -> dict[str, Any]:
        entries = _entries(value, keys, faults, str)
        if most is not None and len(entries) > most:
            raise ModelError(f"there are {len(entries):,}, and the limit is {most:,}. Merge some of them.")
        return {key: read(item, entry, (*keys, key), faults) for key, entry in entries.items()}

    return reader


def record(fields: Mapping[str, Reader], required: Iterable[str] = (), aliases: Mapping[str, str] = {}) -> Reader:
    """Under our own keys, in any case. None stands for a key that is left out."""

    def spell(key: str) -> str:
        plain = re.sub(r"[\s-]+", "_", key.lower())
        return aliases.get(plain, plain if plain in fields else key)

    def reader(value: Any, keys: Keys, faults: Faults) -> dict[str, Any]:
        entries = _entries(value, keys, faults, spell)
        for key in entries:
            if key not in fields:
                faults.add((*keys, key), f'unknown key "{key[:60]}". {suggestion(key, fields)}')
        for key in required:
            if entries.get(key) is None:
                faults.add(keys, f'"{key}" is missing. Add it.')
        given = {k: read(fields[k], entries[k], (*keys, k), faults) for k in fields if entries.get(k) is not None}
        return {key: INVALID for key in required if key not in given} | given

    return reader


def sound(value: Any) -> bool:
    """Whether nothing in a value had a fault."""
    if isinstance(value, dict | list):
        return all(map(sound, value.values() if isinstance(value, dict) else value))
    return value is not INVALID

"""Readers of a dimension's labels, and of values that may differ by stratum."""

import re
from typing import Any

import numpy as np

from ..errors import ModelError
from .error_list import ErrorList, Keys
from .validators import formula, label, list_of, numeral, read, wrong

_DEEPEST = 12
_RANGE = re.compile(r"\[(\d+), ?(\d+|inf)([)\]])", re.IGNORECASE)


def by_stratum(value: Any, keys: Keys, errors: ErrorList) -> Any:
    """Read a number or an expression, or lists and tables of them. Arrays and pandas objects become plain data."""
    if len(keys) > _DEEPEST:
        raise wrong(value, "fewer levels of lists")
    if hasattr(value, "columns") and hasattr(value, "iterrows"):
        value = dict(value.iterrows())
    if hasattr(value, "items"):
        entries = {", ".join(map(str, k)) if isinstance(k, tuple) else str(k).strip(): v for k, v in value.items()}
        if len(entries) < len(value):
            raise ModelError("a label is given twice. Keep one.")
        if "file" in entries and isinstance(entries["file"], str) and "." in entries["file"]:
            raise ModelError(
                "only a model file can name another file. In Python, give a list, a dict or a pandas table."
            )
        return {key: read(by_stratum, entry, (*keys, key), errors) for key, entry in entries.items()}
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return list_of(by_stratum)(value, keys, errors)
    return formula(value)


def plain_range(text: str) -> str:
    """Write a range of whole years as a label can have it: "0-19" for R's [0,20), and "20+" for [20,Inf)."""
    match = _RANGE.fullmatch(text)
    if not match:
        return text
    first, last, bracket = match.groups()
    return f"{first}-{int(last) - (bracket == ')')}" if last.isdigit() else f"{first}+"


def stratum_labels(value: Any, *_: object) -> list[str]:
    """Read the labels of a dimension. A number is read as its text."""
    if not isinstance(value, list | tuple | range | np.ndarray) or not len(value):
        raise wrong(value, 'a list of labels, such as ["young", "old"]')
    found = [plain_range(label(x)) if isinstance(x, str) or numeral(x) is None else f"{x:.15g}" for x in value]
    for word in found:
        if set(word) & set("[],`"):
            raise ModelError(f'the label "{word}" has a comma, a backtick or a square bracket. Write it as in "0-4".')
        if found.count(word) > 1:
            raise ModelError(f'"{word}" is listed twice. List it once.')
    return found

"""Tables of results with a column for each dimension of a model's strata."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.errors import SettingsError
from ..model.strata.layout import Strata, Stratum

if TYPE_CHECKING:
    import pandas as pd


def _heading(dimension: str, taken: Collection[str]) -> str:
    return f"stratum:{dimension}" if dimension in taken else dimension


def quantile_columns(quantiles: Any) -> dict[str, float]:
    """Check the quantiles, and name a column for each: "q05" for 0.05, "q975" for 0.975, "median", "min" and "max"."""
    given = list(quantiles) if np.iterable(quantiles) else [np.asarray(quantiles).item()]
    if not all(isinstance(q, int | float | np.integer | np.floating) and 0 <= q <= 1 for q in given):
        raise SettingsError(f"quantiles: {quantiles!r} cannot be used. Give numbers from 0 to 1, such as [0.25, 0.75].")
    names = {0.0: "min", 0.5: "median", 1.0: "max"}
    levels = [round(float(str(q) if isinstance(q, np.floating) else q), 12) for q in given]  # as a float32 prints
    return {names.get(q) or "q" + f"{q:.12f}"[2:].rstrip("0").ljust(2, "0"): q for q in levels}


def locate(strata: Strata, series: str) -> tuple[str, Stratum]:
    """Return the family and the stratum of a name, or of a flow that is written as "flow:infection[old]"."""
    if not series.startswith("flow:"):
        return strata.locate(series)
    family, stratum = strata.locate(series.removeprefix("flow:"), flow=True)
    return f"flow:{family}", stratum


def stacked(strata: Strata, keys: Mapping[str, Any], columns: Iterable[tuple[str, Stratum, Any]]) -> pd.DataFrame:
    """Return the rows of `keys` once for each stratum. Each of `columns` has a heading, a stratum and values.

    A value is never repeated over a dimension that it lacks, so the sum of a column counts nobody twice. Such a value
    is in rows of its own, in which that dimension is empty.
    """
    import pandas as pd

    blocks: dict[tuple[str | None, ...], dict[str, Any]] = {}
    headings = dict.fromkeys(keys)
    for heading, stratum, values in columns:
        blocks.setdefault(tuple(map(stratum.get, strata.dimensions)), {})[heading] = values
        headings[heading] = None
    rows = len(next(iter(keys.values())))
    table = {key: np.repeat(values, len(blocks)) for key, values in keys.items()}
    for dimension, labels in zip(strata.dimensions, zip(*blocks, strict=True), strict=True):
        table[_heading(dimension, headings)] = np.tile(np.array(labels, object), rows)
    empty = np.full(rows, np.nan)
    for heading in list(headings)[len(keys) :]:
        table[heading] = np.column_stack([block.get(heading, empty) for block in blocks.values()]).ravel()
    return pd.DataFrame(table)


def with_strata(frame: pd.DataFrame, strata: Strata, names: str) -> pd.DataFrame:
    """Add the family and each dimension after the column `names`. The dimensions of a total are empty."""
    if strata:
        located = {word: locate(strata, word) for word in frame[names].unique()}
        place = list(frame.columns).index(names) + 1
        frame.insert(place, "family", [located[word][0] for word in frame[names]])
        for k, dimension in enumerate(strata.dimensions, place + 1):
            labels = [located[word][1].get(dimension) for word in frame[names]]
            frame.insert(k, _heading(dimension, list(frame.columns)), labels)
    return frame

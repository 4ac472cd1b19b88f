"""Ranges and SciPy distributions as users give them, for priors and for uncertain parameters."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...model.errors import SettingsError, suggestion
from ...model.validation.validators import numeral


def distribution_from_text(text: str, place: str) -> Any:
    """Make a continuous SciPy distribution from text such as "norm:2,1", or "gamma:a=2,scale=3"."""
    from scipy import stats

    family, _, arguments = (part.strip() for part in text.partition(":"))
    known = {word: own for word, own in vars(stats).items() if isinstance(own, stats.rv_continuous)}
    if family not in known:
        raise SettingsError(f'{place}: SciPy has no continuous distribution "{family}". {suggestion(family, known)}')
    wanted = ",".join([*(known[family].shapes or "").replace(",", " ").split(), "loc", "scale"])
    parts = [[piece.strip() for piece in part.rpartition("=")] for part in arguments.split(",")]
    try:
        named = {key: float(value) for key, _, value in parts if key}
        unnamed = [float(value) for key, _, value in parts if not key]
        found = known[family](*unnamed, **named)
        usable = len(named) + len(unnamed) == len(parts) and math.isfinite(found.median())
    except (TypeError, ValueError):
        usable = False
    if not usable:
        raise SettingsError(
            f"{place} does not give {family} values that it can take. Write {family}:{wanted}, with a scale above 0."
        )
    return found


def read_distribution(place: str, given: Any) -> tuple[Any, float, float]:
    """Return a distribution, and the ends of its support. A range is uniform, or log-uniform if it says `log`."""
    from scipy import stats

    if isinstance(given, str) and given.partition(":")[0].strip().isidentifier() and ":" in given:
        given = distribution_from_text(given, place)
    if all(hasattr(given, method) for method in ("logpdf", "ppf", "support", "cdf")):
        try:
            low, high = map(float, given.support())
        except TypeError:  # a family that has not been given its shape
            low = high = math.nan
        if low < high:
            return given, low, high
    pair, log = given, False
    if isinstance(given, Mapping) and given.keys() - {"log"} == {"low", "high"}:
        pair, log = [given["low"], given["high"]], given.get("log", False)
    ends = [numeral(x) for x in pair] if isinstance(pair, list | tuple | np.ndarray) and log in (True, False) else []
    floor = 0 if log else -math.inf
    if len(ends) != 2 or ends[0] is None or ends[1] is None or not floor < ends[0] < ends[1] < math.inf:
        raise SettingsError(
            f"{place}: {given!r} cannot be used. Give a range with its lower end first, such as (0.1, 2), "
            "or a continuous SciPy distribution, such as scipy.stats.norm(2, 1)."
        )
    return stats.loguniform(*ends) if log else stats.uniform(ends[0], ends[1] - ends[0]), ends[0], ends[1]

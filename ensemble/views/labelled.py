"""Results as an xarray Dataset, in which each dimension of the strata is an axis."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

import numpy as np

from ...kernel.job import Floats
from ...model.errors import UnsupportedError
from ...model.strata.layout import Strata, member_name


def dataset(
    strata: Strata, replicates: int, times: Floats, words: Iterable[str], course: Callable[[str], Floats]
) -> Any:
    """Return a variable for each word: a name, a family, an outcome or a flow such as "flow:infection"."""
    try:
        xarray = import_module("xarray")
    except ImportError:
        raise UnsupportedError("to_xarray needs xarray. Install it with: pip install xarray") from None
    coords: dict[str, Any] = {"replicate": np.arange(replicates), "time": times}
    axes = {d: f"stratum:{d}" if d in coords else d for d in strata.dimensions}
    coords |= {axes[d]: list(labels) for d, labels in strata.dimensions.items()}
    families = {**strata.families, **{f"flow:{flow}": dimensions for flow, dimensions in strata.flows.items()}}
    variables = {}
    for word in words:
        dimensions = families.get(word, ())
        members = [course(member_name(word, list(stratum.values()))) for stratum in strata.each(dimensions)]
        values = np.stack(members, axis=-1).reshape(replicates, len(times), *map(len, map(strata.labels, dimensions)))
        names = ("replicate", "time", *(axes.get(d, d) for d in dimensions))
        coords |= {d: list(strata.labels(d)) for d in dimensions if d not in axes}  # the columns of a matrix
        variables[f"model:{word}" if word in coords else word] = names, values
    return xarray.Dataset(variables, coords)

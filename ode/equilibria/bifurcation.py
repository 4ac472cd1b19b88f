"""A bifurcation diagram: every branch that is found, stable or not, and the points at which stability changes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ...kernel.job import Floats
from ...model import Model
from ...model.display import PlotAxes, PlotFigure, PlotNames, PlotPath, Shown, stamp
from ...model.errors import KurtzError, UnsupportedError
from ..integration.solution import require_autonomous
from ..reproduction_number.next_generation import disease_free_state
from ..reproduction_number.parameter_effects import check_parameter
from ..vector_field import Field
from .continuation import Curve, Point
from .search import find_equilibria

if TYPE_CHECKING:
    import pandas as pd

_SEEDS = (0.53, 0.97, 0.03, 0.27, 0.76)  # places in the range at which equilibria are searched for


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of equilibria: the parameter's values, with the state and its stability at each value."""

    values: Floats  # of the parameter
    states: Floats  # (points, compartments)
    stable: Any  # for each point


@dataclass(frozen=True)
class Bifurcation:
    """A parameter value at which equilibria meet or change stability."""

    kind: str  # "transcritical", "fold" or "Hopf"
    value: float
    state: dict[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(Shown):
    """A bifurcation diagram over one parameter."""

    model: Model
    parameter: str
    branches: tuple[Branch, ...]
    points: tuple[Bifurcation, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""
        return stamp(self.model) | {"parameter": self.parameter, "points": [dict(vars(p)) for p in self.points]}

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each compartment at each point of each branch."""
        import pandas as pd

        rows = [
            (i, value, bool(stable), word, count)
            for i, branch in enumerate(self.branches)
            for value, stable, state in zip(branch.values, branch.stable, branch.states, strict=True)
            for word, count in zip(self.model.initial, state, strict=True)
        ]
        return pd.DataFrame(rows, columns=["branch", "parameter", "stable", "compartment", "value"])

    def plot(
        self, path: PlotPath = None, *, names: PlotNames = None, ax: PlotAxes = None, overwrite: bool = False
    ) -> PlotFigure:
        """Draw the equilibria against the parameter.

        `names` chooses the compartments. `ax` draws on your own axes, one for each name. `path` saves the figure as
        .png, .pdf or .svg, and `overwrite=True` replaces an existing file.
        """
        return self._plot(path, ax, overwrite, names=names)


def _growing(point: Point) -> int:
    return int((point.eigenvalues.real > 0).sum())


def _heading(point: Point) -> bool:
    return bool(point.tangent[-1] > 0)


def _equilibria(field: Field) -> list[Floats]:
    try:
        disease_free = disease_free_state(field.system)
    except KurtzError:
        disease_free = None
    return [e.vector for e in find_equilibria(field, disease_free, None) if e.isolated]


def _special(curve: Curve, points: list[Point]) -> list[tuple[str, Point]]:
    found = []
    for before, after in pairwise(points):
        if _heading(before) != _heading(after):
            found.append(("fold", curve.locate(before, after, _heading)))
        elif _growing(before) != _growing(after):
            point = curve.locate(before, after, _growing)
            crossing = point.eigenvalues[abs(point.eigenvalues.real).argmin()]
            found.append(("Hopf" if abs(crossing.imag) > 1e3 * abs(crossing.real) else "transcritical", point))
    return found


def bifurcation(model: Model, parameter: str, low: float, high: float) -> Diagram:
    """Follow the equilibria as one parameter goes from `low` to `high`."""
    check_parameter(model, parameter, low, high)
    model.replace(parameters={parameter: low})  # for the error, if the range is not one that it can take
    system = model.replace(parameters={parameter: high}).system
    require_autonomous(system)
    field = Field(system)

    def seeds_at(*places: float) -> list[tuple[float, Floats]]:
        values = [low + place * (high - low) for place in places if 0 < place < 1]
        return [(value, state) for value in values for state in _equilibria(field.at({parameter: value}))]

    if not (seeds := seeds_at(*_SEEDS)):
        raise UnsupportedError(f"{model.name} has no isolated equilibrium to follow, as {parameter} varies.")
    sizes = np.max([state for _, state in seeds], axis=0)
    followed: list[tuple[Curve, list[Point]]] = []
    special: list[Bifurcation] = []
    while seeds and len(followed) < 30:
        value, state = seeds.pop(0)
        curve = Curve(field, parameter, (low, high), state, sizes := np.where(sizes > 0, sizes, state))
        start = curve.correct(u := curve.pack(state, value), np.eye(len(u))[-1])
        if start is None or any(_passes(*branch, state, value) for branch in followed):
            continue
        back = curve.follow(replace(start, tangent=-start.tangent))
        points = [replace(p, tangent=-p.tangent) for p in back[:0:-1]] + curve.follow(start)
        followed.append((curve, points))
        for kind, point in _special(curve, points):
            if not any(
                abs(s.value - point.value) < 1e-5 * (high - low)
                and np.allclose(list(s.state.values()), point.state, 1e-3, 1e-3 * sizes)
                for s in special
            ):
                special.append(
                    Bifurcation(kind, point.value, dict(zip(system.compartments, point.state.tolist(), strict=True)))
                )
                seeds += seeds_at(point.u[-1] - 0.003, point.u[-1] + 0.003) if kind == "transcritical" else []
    branches = tuple(
        Branch(
            np.array([p.value for p in ps]), np.array([p.state for p in ps]), np.array([not _growing(p) for p in ps])
        )
        for _, ps in followed
    )
    return Diagram(model, parameter, branches, tuple(sorted(special, key=lambda point: point.value)))


def _passes(curve: Curve, points: list[Point], state: Floats, value: float) -> bool:
    """Say whether a branch goes through this equilibrium."""
    if (curve.filled != (state > 0)).any():
        return False
    u = curve.pack(state, value)
    for before, after in pairwise(points):
        if (before.value - value) * (after.value - value) <= 0 and before.value != after.value:
            guess = before.u + (value - before.value) / (after.value - before.value) * (after.u - before.u)
            if np.linalg.norm(guess - u) <= 0.5 * np.linalg.norm(after.u - before.u) + 1e-7:
                return True
    return False

"""Solutions from several starts, for a phase portrait."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...kernel.job import Floats
from ...model import Model
from ...model.display import Shown
from ...model.errors import SettingsError, suggestion
from ..global_stability.region import Region
from ..integration.solution import integrate
from .search import Equilibrium

_STARTS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Portrait(Shown):
    """A phase portrait: solutions and equilibria in the space of two or three compartments."""

    model: Model
    axes: tuple[str, ...]
    paths: tuple[Floats, ...]  # each (times, compartments)
    equilibria: tuple[Equilibrium, ...]


def portrait(
    model: Model, equilibria: Sequence[Equilibrium], axes: Sequence[str], starts: Sequence[Mapping[str, float]] | None
) -> Portrait:
    """Solve the ODE from several starts, and keep the compartments in `axes`."""
    if isinstance(axes, str) or len(axes) not in (2, 3) or len(set(axes)) < len(axes):
        raise SettingsError(f"portrait: {axes!r} cannot be drawn. Name two or three different compartments.")
    for word in axes:
        if word not in model.initial:
            raise SettingsError(f'portrait: there is no compartment "{word}". {suggestion(word, model.initial)}')
    system = model.system
    states = [np.array(model.replace(initial=start).system.initial) for start in starts or [{}]]
    if not starts:  # the model's own, and others that share its conserved totals
        top = np.max([states[0], *(e.vector for e in equilibria)], axis=0) + 1e-9
        others = top[:, None] * np.random.default_rng(0).uniform(0.02, 1.3, (len(top), _STARTS))
        states += list(Region(model, (), top.max()).place(others, np.random.default_rng(0)).T)
    times = system.t_start + (system.t_end - system.t_start) * np.linspace(0, 1, 1500) ** 2
    return Portrait(model, tuple(axes), tuple(integrate(system, times, x).values for x in states), tuple(equilibria))

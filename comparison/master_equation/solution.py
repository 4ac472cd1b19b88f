"""`solve_master`: the exact distribution of the Gillespie process, on a truncated space (Munsky and Khammash, 2006)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...ensemble import make_job
from ...ensemble.runs import UnknownNameError
from ...ensemble.settings import ModelSource, as_model, positive_number, whole_number
from ...kernel.job import Floats, Job
from ...model import Model, limits
from ...model.display import PlotAxes, PlotFigure, PlotNames, PlotPath, Shown
from ...model.errors import UnsupportedError
from ...ode import integrate, settle
from ...ode.integration.solution import require_autonomous
from ..theory.linear_noise import rough_variance
from ..verdicts.plan import at_equilibrium
from .quasi_stationary import Persistence, persistence
from .state_space import Coordinates, Space

if TYPE_CHECKING:
    import pandas as pd

_ROUND_OFF = 1e-10  # an allowance in the bound
_MOST_FOR_PERSISTENCE = {1: 10**7, 2: 500_000, 3: 60_000}  # states, by dimension: a sparse factorisation fills in


class _ByCompartment(dict):  # type: ignore[type-arg]
    def __missing__(self, word: str) -> None:
        raise UnknownNameError(
            f'The solution holds {", ".join(self)}, and not "{word}". If nothing depends on it, add keep=["{word}"].'
        )


@dataclass(frozen=True, eq=False)
class QuasiStationary:
    """The distribution that runs settle to while they keep the infection."""

    mean: dict[str, float]
    sd: dict[str, float]
    distribution: dict[str, Floats]  # the chance of 0, 1, 2, ... people
    mean_time_to_extinction: float  # from this distribution


@dataclass(frozen=True, eq=False, repr=False)
class MasterSolution(Shown):
    model: Model
    scale: float
    times: Floats
    mean: dict[str, Floats]
    sd: dict[str, Floats]
    distribution: dict[str, Floats]  # (times, counts)
    extinct: Floats | None  # the chance that nobody is infected
    error_bound: Floats  # the chance that has left the truncated space: no probability is short by more
    states: int
    notices: tuple[str, ...]
    _coordinates: Coordinates = field(repr=False)
    _most: int = field(repr=False)

    @cached_property
    def _lasting(self) -> tuple[Space, Persistence]:
        """The quasi-stationary distribution, on boxes of states that grow until the answers stop changing."""
        job = self._coordinates.job
        if not job.initial[[self.model.system.index[c] for c in self.model.infected]].any():
            raise UnsupportedError(
                f"{self.model.name} starts with nobody in `infected`, so there is no infection to last."
            )
        limit, before = settle(self.model.system, job.initial / job.scale), math.nan
        most = min(self._most, _MOST_FOR_PERSISTENCE.get(len(self._coordinates.free), 20_000))
        for _, high in _boxes(
            self._coordinates, self.model.t_start + min(limit.elapsed, 10 * (self.model.t_end - self.model.t_start))
        ):
            found = persistence(space := Space(self._coordinates, 0 * high, high, most))
            if not space.leak.any() or (
                found.leak < 1e-9 * found.rate + 1e-9 and math.isclose(found.mean_time, before, rel_tol=1e-5)
            ):
                return space, found
            before = found.mean_time
        raise AssertionError

    @property
    def mean_time_to_extinction(self) -> float:
        """The mean time from the start until nobody is infected."""
        return float(self._lasting[1].mean_time)

    @cached_property
    def quasi_stationary(self) -> QuasiStationary:
        space, found = self._lasting
        if found.chances is None:
            raise UnsupportedError(
                f"{self.model.name} settles to no quasi-stationary distribution. It needs an endemic state."
            )
        laws = {word: space.marginal(found.chances, word) for word in space.names}
        mean, sd = (_ByCompartment({word: float(_moments(law)[k]) for word, law in laws.items()}) for k in (0, 1))
        return QuasiStationary(mean, sd, _ByCompartment(laws), 1 / found.rate if found.rate else math.inf)

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        tables = [
            pd.DataFrame({"compartment": c, "time": self.times, "mean": self.mean[c], "sd": self.sd[c]})
            for c in self.mean
        ]
        return pd.concat(tables, ignore_index=True)

    def plot(
        self, path: PlotPath = None, *, names: PlotNames = None, ax: PlotAxes = None, overwrite: bool = False
    ) -> PlotFigure:
        """Draw the exact distribution of each compartment at the last time.

        `names` chooses the compartments. `ax` draws on your own axes, one for each name. `path` saves the figure as
        .png, .pdf or .svg, and `overwrite=True` replaces an existing file.
        """
        return self._plot(path, ax, overwrite, names=names)


def _moments(laws: Floats) -> tuple[Floats, Floats]:
    counts, mass = np.arange(laws.shape[-1]), laws.sum(axis=-1)
    mean = laws @ counts / mass
    return mean, np.sqrt((laws * (counts - mean[..., None]) ** 2).sum(axis=-1) / mass)


def _band(job: Job, end: float) -> tuple[Floats, Floats]:
    """Return the ODE from the job's start, and a rough standard deviation about it."""
    system = replace(job.model.system, initial=tuple(job.initial / job.scale))
    times = system.t_start + (end - system.t_start) * np.linspace(0, 1, 200) ** 2
    path = np.maximum(integrate(system, times).values * job.scale, 0)
    return path, np.sqrt(np.clip(rough_variance(system, times) * job.scale, path, (path + 10) ** 2))


def _boxes(coordinates: Coordinates, end: float) -> Iterator[tuple[Floats, Floats]]:
    """Yield the lower and upper corners of ever wider boxes of states."""
    (path, sd), ceiling = (table[:, coordinates.free] for table in _band(coordinates.job, end)), coordinates.ceiling()
    for k in range(200):
        reach = 1.5**k * (7 * sd + 10)
        yield np.maximum(np.floor(path - reach).min(axis=0), 0), np.minimum(np.ceil(path + reach).max(axis=0), ceiling)


def _evolve(space: Space, spans: Floats, name: str) -> Iterator[Floats]:
    """Yield the distribution after each span."""
    from ...ensemble.uniformisation import Uniformised  # Numba is slow to load

    chain = Uniformised(space.jumps.T.tocsr(), space.jumps.sum(axis=1) + space.leak)
    chain.require_feasible(spans.sum(), name, "Shorten the run.")
    now = np.zeros(len(space.leak))
    now[space.first] = 1
    for span in spans:
        yield (now := chain.evolve(now, span))


def solve_master(
    model: ModelSource,
    times: ArrayLike | None = None,
    scale: float = 1,
    tolerance: float = 1e-8,
    keep: Sequence[str] = (),
    from_equilibrium: bool = False,
    max_states: int = limits.MASTER_STATES,
) -> MasterSolution:
    """Find the exact distribution of the Gillespie process at each of `times`.

    The space of states grows until less than `tolerance` of the probability has left it by the last time.
    Compartments on which nothing depends are left out, unless they are named in `keep`.
    """
    model, tolerance = as_model(model), positive_number("tolerance", tolerance)
    require_autonomous(model.system)
    model, most = at_equilibrium(model) if from_equilibrium else model, whole_number("max_states", max_states, 1)
    job, notices = make_job(
        model, "gillespie", np.linspace(model.t_start, model.t_end, 11) if times is None else times, scale
    )
    coordinates = Coordinates(job, _band(job, job.times[-1])[0].max(axis=0), [keep] if isinstance(keep, str) else keep)
    for low, high in _boxes(coordinates, job.times[-1]):
        space, lost, extinct = Space(coordinates, low, high, most), [], []
        laws: dict[str, list[Floats]] = {word: [] for word in space.names}
        for chances in _evolve(space, np.diff(job.times, prepend=model.t_start), model.name):
            lost.append(max(1 - float(chances.sum()), 0.0))
            if lost[-1] > tolerance and space.leak.any():
                break
            extinct.append(chances[~space.infected].sum())
            for word, rows in laws.items():
                rows.append(space.marginal(chances, word))
        else:
            break
    tables = _ByCompartment({word: np.array(rows) for word, rows in laws.items()})
    mean, sd = (_ByCompartment({word: _moments(table)[k] for word, table in tables.items()}) for k in (0, 1))
    found = (
        np.array(extinct) if model.infected else None,
        np.array(lost) + _ROUND_OFF,
        len(space.leak),
        tuple(notices),
    )
    return MasterSolution(model, job.scale, job.times, mean, sd, tables, *found, coordinates, most)

"""`predict`: what the Gillespie process will do, with no simulation."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..ensemble import make_job
from ..ensemble.settings import ModelSource, as_model, positive_number
from ..kernel.job import Floats
from ..model import Model
from ..model.display import Shown, plain, stamp
from ..model.errors import KurtzError, KurtzWarning
from ..ode import Field, disease_free_state, integrate, settle
from ..ode.reproduction import generations, infected_mask
from . import expansion
from .branching import Trough, deepest_trough, log_no_outbreak
from .plan import at_equilibrium, margins

if TYPE_CHECKING:
    import pandas as pd

_FEW = 3  # standard deviations


@dataclass(frozen=True, eq=False)
class Trajectory:
    """By compartment, in people. The mean is `ode` plus `bias`."""

    times: Floats
    ode: dict[str, Floats]
    sd: dict[str, Floats]
    bias: dict[str, Floats]
    covariance: Floats  # (times, compartments, compartments)


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Shown):
    """In people. Where the ODE has no equilibrium that pulls runs back, the first four hold at the last time."""

    model: Model
    scale: float
    ode: dict[str, float]
    sd: dict[str, float]
    bias: dict[str, float]  # the mean less the ODE, which is the same number of people at every scale
    covariance: Floats
    at_equilibrium: bool
    trajectory: Trajectory | None
    outbreak_probability: float | None  # from the cases of the start, in a disease-free population
    trough: Trough | None
    reliable: bool  # whether the expansion behind `sd` and `bias` is within its range
    notices: tuple[str, ...]

    @property
    def trough_loss_probability(self) -> float:
        """Of losing the infection in the ODE's deepest trough; 0 if there is none."""
        return 0.0 if self.trough is None else math.exp(self.scale * self.trough.log_loss)

    def to_dict(self) -> dict[str, Any]:
        parts = {key: vars(part) if (part := getattr(self, key)) else None for key in ("trajectory", "trough")}
        return dict(plain(vars(self) | parts | stamp(self.model))) | {
            "trough_loss_probability": self.trough_loss_probability
        }

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(
            [{"compartment": c, "ode": x, "sd": self.sd[c], "bias": self.bias[c]} for c, x in self.ode.items()]
        )

    def trusted_scale(self, tolerance: float) -> float | None:
        """Where bias and chance extinction together come within the margin, with the infected 4 sd clear of 0."""
        system, infected = self.model.system, infected_mask(self.model.system)
        x, bias = np.array(list(self.ode.values())) / self.scale, np.array(list(self.bias.values()))
        if not self.at_equilibrium:
            return None
        losses, away, least = [self.trough.log_loss] if self.trough else [], np.zeros(len(x)), 0.0
        weights = infected * 1.0
        if x[infected].any() and self.outbreak_probability is not None:
            free = disease_free_state(system)
            losses, away = [*losses, log_no_outbreak(system)], free - x
            weights[[system.index[c] for c in system.infected]] = generations(Field(system), free).reproductive_values
        if weights @ x:
            least = float(16 * (weights @ self.covariance @ weights) / self.scale / (weights @ x) ** 2)
        for scale in 1.02 ** np.arange(-400, 1500):
            lost = 1 - np.prod(-np.expm1(scale * np.array(losses)))
            if scale >= least and (abs(bias) + lost * scale * abs(away) <= margins(scale * x, tolerance)).all():
                return float(f"{scale:.2g}")
        return None


def predict(
    model: ModelSource, scale: float = 1, times: ArrayLike | None = None, from_equilibrium: bool = False
) -> Prediction:
    """The spread and the bias of the mean, at equilibrium and at `times`, and the chances of losing the infection."""
    model, scale = as_model(model), positive_number("scale", scale)
    model = at_equilibrium(model) if from_equilibrium else model
    system, names, notices = model.system, model.system.compartments, []
    grid = make_job(model, "ode", np.linspace(model.t_start, model.t_end, 201) if times is None else times)[0].times
    path = integrate(system, grid).values[:, : len(names)] * scale
    limit = settle(system) if system.autonomous else None
    rest = expansion.at_rest(Field(system), limit.state) if limit and limit.kind == "equilibrium" else None
    trajectory, infected = None, infected_mask(system)
    if expansion.can_follow(system):
        covariances, biases = expansion.along(system, grid)
        spreads = np.sqrt(np.maximum(scale * covariances.diagonal(axis1=1, axis2=2), 0))
        means, sds, shifts = (dict(zip(names, table.T, strict=True)) for table in (path, spreads, biases))
        trajectory = Trajectory(grid, means, sds, shifts, scale * covariances)
        spread = np.sqrt(abs(scale * covariances[:, infected][:, :, infected].sum(axis=(1, 2))))
        if (near := ~(path[:, infected].sum(axis=1) >= _FEW * spread)).any():
            notices.append(
                f"By t = {grid[near.argmax()]:.4g} the infected come within {_FEW} standard deviations of 0."
            )
    elif rest is None:
        raise expansion.refusal(system)
    state = path[-1] if limit is None or rest is None else limit.state * scale
    covariance, bias = rest or (covariances[-1], biases[-1])
    sd = np.sqrt(np.maximum(scale * covariance.diagonal(), 0))
    if rest and (near := infected & (state > 0) & (state < _FEW * sd)).any():
        notices.append(f"At equilibrium {names[near.argmax()]} is within {_FEW} standard deviations of 0.")
    if (large := ~(abs(bias) <= np.maximum(0.25 * state, 1e-6))).any():
        notices.append(f"The bias of {names[large.argmax()]} is over a quarter of its value.")
    if notices:
        notices = [
            " ".join([*notices, "The sd and the bias are then out of their range: simulate, or raise the scale."])
        ]
        warnings.warn(f"{model.name}: {notices[0]}", KurtzWarning, stacklevel=2)
    reliable, outbreak, trough = not notices, None, None
    try:
        if system.infected and system.autonomous:
            outbreak, trough = 0.0 - math.expm1(scale * log_no_outbreak(system)), deepest_trough(system)
    except KurtzError as error:
        notices.append(str(error))
    if rest is None:
        notices.append(f"No equilibrium pulls the runs back, so the figures are for t = {grid[-1]:g}.")
    if system.departures or any(hasattr(flow.law, "flush") for flow in system.flows):
        notices.append("This is the Gillespie process. Agents can differ from it.")
    ode, spread_of, bias_of = (dict(zip(names, (v + 0.0).tolist(), strict=True)) for v in (state, sd, bias))
    found = (scale * covariance, rest is not None, trajectory, outbreak, trough, reliable, tuple(notices))
    return Prediction(model, scale, ode, spread_of, bias_of, *found)

"""While cases are few they do not get in each other's way, and form a multitype branching process.

A case of type i sets off flow f at the rate a[f, i], the slope of that flow's rate, and is then replaced by itself plus
the flow's change in the infected. If u[i] is the chance that its line lasts, then, backwards in time,

    u[i]' = sum over f of a[f, i] (1 - u[i] - product over j of (1 - u[j]) ^ (cases of type j after f))
"""

from dataclasses import dataclass

import numpy as np

from ..kernel.job import Floats
from ..model.errors import UnsupportedError
from ..model.system import System
from ..ode import Field, disease_free_state, integrate
from ..ode.reproduction import generations

_DEEP = 0.5  # a dip to less than this share of the next peak is a trough


class _Lines:
    def __init__(self, system: System) -> None:
        self.field, self.rows = Field(system), [system.index[c] for c in system.infected]
        self.after = system.stoichiometry[self.rows].T[:, None, :] + np.eye(len(self.rows))  # by flow, parent and type
        self.matters = system.stoichiometry[self.rows].T.any(axis=1, keepdims=True)

    def slopes(self, x: Floats, t: float = 0.0) -> Floats:
        empty = x.copy()
        empty[self.rows] = 0
        slopes = self.field.rate_jacobian(empty, t)[:, self.rows] * self.matters
        if ((slopes != 0) & ((slopes < 0) | (self.after < 0).any(axis=2))).any():
            raise UnsupportedError(
                f"{self.field.system.name}: cases do not act alone even when few, so they form no branching process."
            )
        return np.asarray(slopes)

    def gain(self, slopes: Floats, u: Floats) -> Floats:
        lasts = -np.expm1(np.maximum(self.after, 0) @ np.log1p(-np.clip(u, 0, 1 - 1e-16)))
        return np.asarray((slopes * (lasts - u)).sum(axis=0))

    def log_loss(self, u: Floats, x: Floats) -> float:
        return float(x[self.rows] @ np.log1p(-np.clip(u, 0, 1 - 1e-16)))


def log_no_outbreak(system: System) -> float:
    """The logarithm of the chance that the cases of the start, in a disease-free population, set off no outbreak."""
    from scipy.integrate import solve_ivp

    lines, state = _Lines(system), disease_free_state(system)
    numbers, slopes = generations(lines.field, state), lines.slopes(state)
    if numbers.r0 <= 1:
        return 0.0
    start = np.isin(np.arange(len(lines.rows)), numbers.transmitting) * 1.0
    end = 1e8 / slopes.sum(axis=0)[start > 0].min()
    u = solve_ivp(lambda _, u: lines.gain(slopes, u), (0, end), start, "Radau", rtol=1e-9, atol=1e-14).y[:, -1]
    return lines.log_loss(u, np.array(system.initial))


@dataclass(frozen=True)
class Trough:
    time: float
    infected: float  # at scale 1
    until: float  # the peak that follows
    log_loss: float  # the logarithm of the chance of losing the infection in it. Both grow in proportion to the scale


def deepest_trough(system: System) -> Trough | None:
    """From the peak before to the peak after, with rates for each case that keep the mean on the ODE."""
    from scipy.integrate import solve_ivp
    from scipy.interpolate import PchipInterpolator

    lines, times = _Lines(system), np.linspace(system.t_start, system.t_end, 8001)
    path = integrate(system, times).values
    infected = path[:, lines.rows].sum(axis=1)
    inner = np.flatnonzero((infected[1:-1] < infected[:-2]) & (infected[1:-1] <= infected[2:])) + 1
    recovers = inner[infected[inner] < _DEEP * np.maximum.accumulate(infected[::-1])[::-1][inner]]
    if not len(recovers):
        return None
    low = int(recovers[infected[recovers].argmin()])
    last = low + int(np.append(np.diff(infected[low:]) < 0, True).argmax())
    first = low - int(np.append(np.diff(infected[low::-1]) < 0, True).argmax())
    logs = PchipInterpolator(times, np.log(np.maximum(path, 1e-290)))

    def motion(t: float, log_u: Floats) -> Floats:
        x, u = np.exp(logs(t)), np.exp(np.clip(log_u, -690, 0))
        slopes = lines.slopes(x, t)
        linear = slopes @ x[lines.rows]
        slopes = (
            slopes * np.divide(lines.field.rates(x, t), linear, out=np.zeros(len(linear)), where=linear > 0)[:, None]
        )
        return -lines.gain(slopes, u) / u

    back = solve_ivp(motion, times[[last, first]], np.zeros(len(lines.rows)), "LSODA", rtol=1e-7, atol=1e-7)
    loss = lines.log_loss(np.exp(back.y[:, -1]), path[first])
    return Trough(float(times[low]), float(infected[low]), float(times[last]), loss)

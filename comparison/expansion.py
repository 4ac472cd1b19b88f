"""The expansion of the Gillespie process about its ODE, in powers of the scale W.

With drift f, Jacobian J and noise B = N diag(rates) N', the covariance in people is W C, where C' = J C + C J' + B.
This is the linear noise approximation (van Kampen, 1961; Kurtz, 1971).
"""

import warnings

import numpy as np

from ..kernel.job import Floats
from ..model.system import System
from ..ode import Field

_ROUGH_COMPARTMENTS = 16
_ROUGH_EVALUATIONS = 20_000


def noise(field: Field, x: Floats, t: float = 0.0) -> Floats:
    changes = field.system.stoichiometry
    return (changes * field.rates(x, t)) @ changes.T


def rough_variance(system: System, times: Floats) -> Floats:
    """The diagonal of C at each time, to a few percent and at a bounded cost; 0 from where that is not enough."""
    from scipy.integrate import LSODA

    n = len(system.compartments)
    out = np.zeros((len(times), n))
    if n > _ROUGH_COMPARTMENTS or not system.autonomous or times[-1] <= system.t_start:
        return out
    field = Field(system)

    def motion(t: float, y: Floats) -> Floats:
        x = np.maximum(y[:n], 0)
        spread = field.jacobian(x, t) @ y[n:].reshape(n, n)
        return np.concatenate([field.rhs(x, t), (spread + spread.T + noise(field, x, t)).ravel()])

    start = np.pad(system.initial[:n], (0, n * n))
    solver, done = LSODA(motion, system.t_start, start, times[-1], rtol=1e-4, atol=1e-9 * (start.max() or 1)), 0
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        while solver.status == "running" and solver.nfev < _ROUGH_EVALUATIONS and solver.step() is None:
            if (passed := int(np.searchsorted(times, solver.t, "right"))) > done:
                out[done:passed], done = solver.dense_output()(times[done:passed])[n :: n + 1].T, passed
    return np.where(np.isfinite(out) & (out > 0), out, 0.0)

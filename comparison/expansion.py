"""The expansion of the Gillespie process about its ODE, in powers of the scale W.

With drift f, Jacobian J and noise B = N diag(rates) N', the covariance in people is W C, and the mean is W x + b:

    C' = J C + C J' + B             the linear noise approximation (van Kampen, 1961; Kurtz, 1971)
    b' = J b + f'' : C / 2          the refined mean field (Gast and Van Houdt, 2018)
"""

import warnings
from collections.abc import Callable

import numpy as np

from ..kernel.job import Floats
from ..model.calculus import gradients
from ..model.conservation import conserved
from ..model.errors import UnsupportedError
from ..model.evaluate import scalar_function
from ..model.expression import COMPARISONS, TIME, depending_on, walk
from ..model.system import System
from ..ode import Field

MOST_COMPARTMENTS = 16  # along a trajectory, where there is an equation for each pair


def _noise(field: Field, x: Floats, t: float = 0.0) -> Floats:
    changes = field.system.stoichiometry
    return (changes * field.rates(x, t)) @ changes.T


def _curvature(field: Field) -> Callable[[Floats, Floats, float], Floats]:
    """f'' : C / 2, as a function of x, C and t."""
    system, names = field.system, field.system.compartments
    first = [
        (j, a, slope) for j, partials in enumerate(gradients(system.rates, names)) for a, slope in partials.items()
    ]
    second = [
        (j, system.index[a], system.index[b], bend)
        for (j, a, _), partials in zip(first, gradients([slope for *_, slope in first], names), strict=True)
        for b, bend in partials.items()
    ]
    bends = scalar_function(tuple(entry[3] for entry in second), names, system.switches + system.parameters)
    flows, rows, columns = np.array([entry[:3] for entry in second], np.intp).reshape(-1, 3).T

    def curvature(x: Floats, covariance: Floats, t: float) -> Floats:
        terms = np.nan_to_num(bends(t, x.tolist(), field.constants), posinf=0, neginf=0) * covariance[rows, columns]
        return np.asarray(system.stoichiometry @ np.bincount(flows, terms, len(system.flows)) / 2)

    return curvature


def at_rest(field: Field, x: Floats) -> tuple[Floats, Floats] | None:
    """C and b at an equilibrium. None unless every disturbance that chance can make dies away."""
    from scipy.linalg import solve_continuous_lyapunov

    (free, link), slopes = field.reduction(), field.reduced_jacobian(x)
    rates = np.linalg.eigvals(slopes).real
    if len(field.laws) > len(conserved(field.system)) or not len(free) or rates.max() >= -1e-12 * abs(rates).max():
        return None
    covariance = link @ solve_continuous_lyapunov(slopes, -_noise(field, x)[free][:, free]) @ link.T
    return covariance, link @ np.linalg.solve(slopes, -_curvature(field)(x, covariance, 0.0)[free])


def can_follow(system: System) -> bool:
    """Not across events, nor steps in time, which a solver could miss."""
    timed = depending_on(system.rates, [TIME])
    steps = any(node in timed and node.op in (*COMPARISONS, "floor") for node in walk(system.rates))
    return len(system.compartments) <= MOST_COMPARTMENTS and not system.events and not steps


def along(system: System, times: Floats, rough: bool = False) -> tuple[Floats, Floats]:
    """C and b at each time; NaN from where they cannot be followed. `rough` gives C alone, to a few percent."""
    from scipy.integrate import LSODA

    n, field = len(system.compartments), Field(system)
    curvature = None if rough else _curvature(field)

    def motion(t: float, y: Floats) -> Floats:
        x, covariance = np.maximum(y[:n], 0), y[2 * n :].reshape(n, n)
        slopes = field.jacobian(x, t)
        spread, bias = slopes @ covariance, np.zeros(n)
        if curvature is not None:
            bias = slopes @ y[n : 2 * n] + curvature(x, covariance, t)
        return np.concatenate([field.rhs(x, t), bias, (spread + spread.T + _noise(field, x, t)).ravel()])

    start = np.pad(system.initial[:n], (0, n + n * n))
    out, done = np.full((len(times), len(start)), np.nan), int(np.searchsorted(times, system.t_start, "right"))
    out[:done], span = start, times[-1] - system.t_start
    rtol, budget = (1e-4, 20_000) if rough else (1e-9, 200_000)
    atol = np.full(len(start), 1e-5 * rtol * (start.max() or 1))
    longest = np.inf if system.autonomous or not span else span / 1000
    solver = LSODA(motion, system.t_start, start, times[-1], rtol=rtol, atol=atol, max_step=longest)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        while done < len(times) and solver.status == "running" and solver.nfev < budget and solver.step() is None:
            if (passed := int(np.searchsorted(times, solver.t, "right"))) > done:
                out[done:passed], done = solver.dense_output()(times[done:passed]).T, passed
    return out[:, 2 * n :].reshape(-1, n, n), out[:, n : 2 * n]


def rough_variance(system: System, times: Floats) -> Floats:
    """The diagonal of C at each time, at a bounded cost; 0 where it is not to be had."""
    if not can_follow(system):
        return np.zeros((len(times), len(system.compartments)))
    variance = along(system, times, rough=True)[0].diagonal(axis1=1, axis2=2)
    return np.where(np.isfinite(variance) & (variance > 0), variance, 0.0)


def refusal(system: System) -> UnsupportedError:
    return UnsupportedError(
        f"{system.name} has no equilibrium that pulls runs back, and its trajectory cannot be expanded: that needs at "
        f"most {MOST_COMPARTMENTS} compartments, and no events or steps in time. Simulate it."
    )

"""Newton's method for an equilibrium with given conserved totals, and the signs of its eigenvalues."""

import numpy as np
from numpy.typing import NDArray

from ...kernel.job import Floats
from ..vector_field import Field, Mask, nonzero

Complexes = NDArray[np.complex128]


def balanced(field: Field, x: Floats) -> bool:
    """Say whether each compartment's inflow equals its outflow, however small these are beside other flows."""
    motion = np.array(field.motion(x.tolist()))
    if not np.isfinite(motion).all():
        return False
    round_off = 1e-14 * abs(field.rate_jacobian(x)) @ abs(x)
    allowed = abs(field.system.stoichiometry) @ (1e-10 * abs(motion[field.size :]) + round_off)
    return bool((abs(motion[: field.size]) <= allowed).all())


def newton(
    field: Field,
    x: Floats,
    totals: Floats,
    magnitude: float,
    *,
    within: Mask | None = None,
    positive: bool = False,
    per_head: Mask | None = None,
    iterations: int = 60,
) -> Floats | None:
    """Find an equilibrium from x, or return None. Least-squares steps let it work on a continuum of equilibria.

    Args:
        totals: The values of `field.laws` to keep.
        magnitude: A typical count; 1e-14 of it is taken for 0.
        within: The compartments that may change.
        positive: Whether to shorten steps that would take a count below 0.
        per_head: Equations to divide by their own compartment, which hides the roots at which it is empty.
    """
    moving = np.ones(field.size, bool) if within is None else within
    x = x.copy()
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            change, slopes = field.rhs(x), field.jacobian(x)
            if per_head is not None:
                slopes -= np.diag(np.where(per_head & (x > 0), change / x, 0.0))
            matrix = np.vstack([slopes[moving], field.laws])[:, moving]
            residual = np.concatenate([change[moving], field.laws @ x - totals])
            if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
                return None
            step = np.zeros(field.size)
            step[moving] = -_least_squares(matrix, residual)
            x = np.maximum(x + step, 0.02 * x) if positive else x + step
            vanishing = abs(x) <= 1e-14 * magnitude
            if (vanishing | (abs(step) <= 1e-10 * abs(x))).all():
                break
        if (abs(field.laws @ x - totals) > 1e-9 * (abs(field.laws) @ abs(x) + 1e-3 * magnitude)).any():
            return None
        return next((root for root in (np.where(vanishing, 0.0, x), x) if balanced(field, root)), None)


def _least_squares(matrix: Floats, residual: Floats) -> Floats:
    rows = nonzero(abs(matrix).max(axis=1, initial=0.0))
    matrix = matrix / rows[:, None]
    columns = nonzero(abs(matrix).max(axis=0, initial=0.0))
    step: Floats = np.linalg.lstsq(matrix / columns, residual / rows, rcond=1e-14)[0] / columns
    return step


def spectrum(field: Field, x: Floats, within: Mask | None = None) -> Complexes:
    """Return the eigenvalues with the conserved totals fixed, largest real part first. Round-off is set to 0."""
    values = np.linalg.eigvals(field.reduced_jacobian(x, within)).astype(complex)
    noise = _noise(field, x)
    cleared = np.where(abs(values.real) > noise, values.real, 0) + 1j * np.where(abs(values) > noise, values.imag, 0)
    return np.sort(cleared)[::-1]


def invadable(field: Field, x: Floats, absent: Mask) -> bool:
    """Say whether a trace of the absent compartments would grow."""
    block = field.jacobian(x)[np.ix_(absent, absent)]
    return bool(absent.any() and np.linalg.eigvals(block).real.max() > _noise(field, x))


def _noise(field: Field, x: Floats) -> float:
    """Estimate an eigenvalue's error from the diagonal, which does not depend on the units of the counts."""
    turnover = (abs(field.system.stoichiometry) * abs(field.rate_jacobian(x).T)).sum(axis=1)
    return 1e-12 * float(turnover.max(initial=0.0))

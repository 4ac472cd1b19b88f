"""Newton's method for an equilibrium with given conserved totals, and the signs of its eigenvalues."""

import numpy as np
from numpy.typing import NDArray

from ...kernel.job import Floats
from ...model.system import DENSE_COMPARTMENTS
from ..matrices import eigenvalues, nonzero, sparse_solution
from ..vector_field import Field, Mask

Complexes = NDArray[np.complex128]


def balanced(field: Field, x: Floats) -> bool:
    """Say whether each compartment's inflow equals its outflow, however small these are beside other flows."""
    motion = np.array(field.motion(x.tolist()))
    if not np.isfinite(motion).all():
        return False
    round_off = 1e-14 * abs(field.slopes(x)) @ abs(x)
    allowed = abs(field.system.change_matrix) @ (1e-10 * abs(motion[field.size :]) + round_off)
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
    singular: bool = True,
) -> Floats | None:
    """Find an equilibrium from x, or return None. Least-squares steps let it work on a continuum of equilibria.

    Args:
        totals: The values of `field.laws` to keep.
        magnitude: A typical count; 1e-14 of it is taken for 0.
        within: The compartments that may change.
        positive: Whether to shorten steps that would take a count below 0.
        per_head: Equations to divide by their own compartment, which hides the roots at which it is empty.
        singular: Whether to go on where the matrix of a large model is singular, which is slow.
    """
    moving = np.ones(field.size, bool) if within is None else within
    x = x.copy()
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            change, excess = field.rhs(x), field.laws @ x - totals
            shift = np.zeros(field.size) if per_head is None else np.where(per_head & (x > 0), change / x, 0.0)
            terms = field, x, moving, shift, change, excess
            found = _sparse_step(*terms) if field.size > DENSE_COMPARTMENTS else None
            if found is None and (singular or field.size <= DENSE_COMPARTMENTS):
                found = _dense_step(*terms)
            if found is None:
                return None
            step = np.zeros(field.size)
            step[moving] = -found
            x = np.maximum(x + step, 0.02 * x) if positive else x + step
            vanishing = abs(x) <= 1e-14 * magnitude
            if (vanishing | (abs(step) <= 1e-10 * abs(x))).all():
                break
        if (abs(field.laws @ x - totals) > 1e-9 * (abs(field.laws) @ abs(x) + 1e-3 * magnitude)).any():
            return None
        return next((root for root in (np.where(vanishing, 0.0, x), x) if balanced(field, root)), None)


def _sparse_step(field: Field, x: Floats, moving: Mask, shift: Floats, change: Floats, excess: Floats) -> Floats | None:
    """Solve the equations of `_dense_step`, or return None unless they have just one solution.

    Each conserved total stands in for one equation that it makes redundant. The changes in the long sums are further
    unknowns, which keeps the matrix sparse.
    """
    from scipy import sparse

    direct, by_sum, of_sum = field.jacobian_factors(x)
    columns = np.flatnonzero(moving)
    if not len(columns):
        return np.zeros(0)
    tied = field.eliminate(columns)[1]
    rows, laws, sums = np.delete(columns, list(tied)), list(tied.values()), of_sum.shape[0]
    blocks = [
        [(direct - sparse.diags_array(shift)).tocsr()[rows][:, columns], by_sum[rows]],
        [sparse.csr_array(field.laws[laws][:, columns]), None],
        [of_sum[:, columns], -sparse.eye_array(sums)],
    ]
    right = np.concatenate([change[rows], excess[laws], np.zeros(sums)])
    solution = sparse_solution(sparse.block_array(blocks, format="csr"), right)
    return None if solution is None else solution[: len(columns)]


def _dense_step(field: Field, x: Floats, moving: Mask, shift: Floats, change: Floats, excess: Floats) -> Floats | None:
    """Solve (J - diag(shift)) d = change and laws d = excess by least squares, if every term is finite."""
    matrix = np.vstack([(field.jacobian(x) - np.diag(shift))[moving], field.laws])[:, moving]
    residual = np.concatenate([change[moving], excess])
    if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
        return None
    rows = nonzero(np.asarray(abs(matrix).max(axis=1, initial=0.0), float))
    matrix = matrix / rows[:, None]
    columns = nonzero(abs(matrix).max(axis=0, initial=0.0))
    try:
        step: Floats = np.linalg.lstsq(matrix / columns, residual / rows, rcond=1e-14)[0] / columns
    except np.linalg.LinAlgError:  # some builds of LAPACK fail on a few matrices, which costs the search one start
        return None
    return step


def spectrum(field: Field, x: Floats, within: Mask | None = None) -> Complexes:
    """Return the eigenvalues with the conserved totals fixed, largest real part first. Round-off is set to 0."""
    values = eigenvalues(field.reduced_jacobian(x, within))
    noise = _noise(field, x)
    cleared = np.where(abs(values.real) > noise, values.real, 0) + 1j * np.where(abs(values) > noise, values.imag, 0)
    return np.sort(cleared)[::-1]


def invadable(field: Field, x: Floats, absent: Mask) -> bool:
    """Say whether a trace of the absent compartments would grow."""
    block = field.jacobian(x)[np.ix_(absent, absent)]
    return bool(absent.any() and eigenvalues(block).real.max() > _noise(field, x))


def _noise(field: Field, x: Floats) -> float:
    """Estimate an eigenvalue's error from the diagonal, which does not depend on the units of the counts."""
    turnover = (abs(field.system.change_matrix) * abs(field.slopes(x).T)).sum(axis=1)
    return 1e-12 * float(turnover.max(initial=0.0))

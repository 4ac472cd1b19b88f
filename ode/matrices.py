"""Linear algebra on matrices that are dense for a small model, and sparse for a large one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernel.job import Floats
from ..model.display import plain
from ..model.system import DENSE_COMPARTMENTS


def dense(matrix: Any) -> Floats:
    """Return a NumPy array, whether the matrix is sparse or not."""
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def plain_matrix(matrix: Floats) -> Any:
    """Do what `plain` does, without a call for each of millions of entries."""
    return matrix.tolist() if np.isfinite(matrix).all() else plain(matrix)


def nonzero(scales: Floats) -> Floats:
    """Replace scales that are not positive by 1, so that they are safe to divide by."""
    return np.where(scales > 0, scales, 1.0)


def eigenvalues(matrix: Floats) -> NDArray[np.complex128]:
    """Return all the eigenvalues. Those of a large matrix come from the diagonal blocks of its triangular form."""
    if len(matrix) <= DENSE_COMPARTMENTS:
        return np.linalg.eigvals(matrix).astype(complex)
    from scipy.sparse import csgraph, csr_array

    _, block = csgraph.connected_components(csr_array(matrix != 0), connection="strong")
    values = matrix.diagonal().astype(complex)
    for label in np.flatnonzero(np.bincount(block) > 1):
        members = np.flatnonzero(block == label)
        values[members] = np.linalg.eigvals(matrix[np.ix_(members, members)])
    return values


def sparse_solution(matrix: Any, right: Floats) -> Floats | None:
    """Solve a square sparse system. Return None if it is singular or nearly so, or has an entry that is not finite."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    if not (np.isfinite(matrix.data).all() and np.isfinite(right).all()):
        return None
    rows = nonzero(dense(abs(matrix).max(axis=1)).ravel())
    matrix = diags_array(1 / rows) @ matrix
    columns = nonzero(dense(abs(matrix).max(axis=0)).ravel())
    try:
        factors = splu((matrix @ diags_array(1 / columns)).tocsc())
    except RuntimeError:
        return None
    return factors.solve(right / rows) / columns if abs(factors.U.diagonal()).min() > 1e-11 else None

"""Totals that no flow changes."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..system import System


def conserved(system: System) -> NDArray[np.float64]:
    """Return a basis of the conserved totals in reduced row echelon form, with a column for each compartment."""
    return _conserved(system.stoichiometry.tobytes(), system.stoichiometry.shape)


@lru_cache(maxsize=32)
def _conserved(data: bytes, shape: tuple[int, int]) -> NDArray[np.float64]:
    changes = np.frombuffer(data).reshape(shape)
    # The Gram matrix has the same left null space, and is small however many flows there are.
    values, vectors = np.linalg.eigh(changes @ changes.T)
    laws = vectors[:, values <= values[-1] * shape[0] * np.finfo(float).eps * 8].T.copy()
    row = 0
    for column in range(shape[0]):
        if row == len(laws):
            break
        pivot = row + int(np.argmax(abs(laws[row:, column])))
        if abs(laws[pivot, column]) > 1e-8:
            laws[[row, pivot]] = laws[[pivot, row]]
            unit = laws[row] / laws[row, column]
            laws -= np.outer(laws[:, column], unit)
            laws[row] = unit
            row += 1
    exact: NDArray[np.float64] = np.where(abs(laws - laws.round()) < 1e-8, laws.round(), laws) + 0.0
    exact.flags.writeable = False
    return exact

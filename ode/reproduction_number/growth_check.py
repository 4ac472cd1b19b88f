"""A check of R0 against the ODE itself: R0 is above 1 exactly when a few cases grow."""

import numpy as np
from numpy.typing import NDArray

from ...kernel.job import Floats
from ...model.errors import ContradictionError
from ..vector_field import Field

_MOST_INFECTED = 200  # compartments; with more, the eigenvector costs more than R0 does
_AT_THRESHOLD = 1e-4  # so near 1, the sign of the growth is lost in the rounding
# Sizes of the seed, as shares of the largest count. The first is too large for a rate such as I^1.01, and the second
# too small for 1 - exp(-I), so a contradiction must show at both.
_SEEDS = (1e-9, 1e-200)


def check_growth(field: Field, state: Floats, linear: Floats, transmitting: NDArray[np.intp], r0: float) -> None:
    """Seed the disease-free state with the mix of cases that `linear`, F - V, favours, and see what the ODE does."""
    system = field.system
    if not len(transmitting):  # R0 is then 0, so no mix of cases may grow
        transmitting = np.arange(len(linear))
    if len(transmitting) > _MOST_INFECTED or abs(r0 - 1) < _AT_THRESHOLD:
        return
    values, vectors = np.linalg.eig(linear[transmitting][:, transmitting])
    mix = abs(vectors[:, values.real.argmax()])
    rows = [system.index[system.infected[i]] for i in transmitting]
    noise = _AT_THRESHOLD**2 * abs(linear).max()
    rates = []
    for share in _SEEDS:
        seeded = state.copy()
        seeded[rows] = mix * share * (state.max() or 1.0)
        rates.append(field.rhs(seeded)[rows].sum() / seeded[rows].sum())
    if all(rate < -noise if r0 > 1 else rate > noise for rate in rates):
        raise ContradictionError(
            f"{system.name}: R0 is withheld. The next-generation matrix gives {r0:.4g}, but in the ODE a few cases "
            f"{'fade' if r0 > 1 else 'grow'} at the rate {abs(rates[0]):.3g}. Check `infected`, and which flows are "
            "marked as infections: `kurtz check` lists them."
        )

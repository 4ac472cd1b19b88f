"""Each stratum's part in R0.

The elasticity of R0 to the entry K[i, j] of the next-generation matrix is v[i] K[i, j] w[j] / (R0 v.w), where v and w
are the left and right Perron vectors. Its sum along row i, or along column i, is v[i] w[i] / v.w. These sum to 1.
"""

import math

import numpy as np
from scipy.linalg import eig

from ...model.system import System
from .next_generation import NextGeneration

_TIED = 1e-7  # eigenvalues that are closer than this, relative to R0, count as one that is repeated


def compartment_parts(system: System, numbers: NextGeneration) -> dict[str, float]:
    """Return the part of each compartment in which cases begin. Return none if separate groups tie for R0."""
    if not 0 < numbers.r0 < math.inf:
        return {}
    kept = numbers.transmitting
    offspring = numbers.F[kept][:, kept] @ np.linalg.inv(numbers.V[kept][:, kept])
    born = np.flatnonzero(offspring.any(axis=1))
    values, left, right = eig(offspring[born][:, born], left=True)
    if np.count_nonzero(abs(values - numbers.r0) <= _TIED * numbers.r0) != 1:
        return {}
    parts = np.zeros(len(system.infected))
    parts[kept[born]] = abs(left * right)[:, values.real.argmax()]
    return {system.infected[i]: float(parts[i] / parts.sum()) for i in np.flatnonzero(numbers.F.any(axis=1))}


def strata_parts(system: System, numbers: NextGeneration) -> dict[str, dict[str, float]]:
    """Add up the parts by each dimension, such as "sex", and by all of them together, such as "sex, risk".

    A compartment that does not have the dimensions is listed under its own name.
    """
    strata, found = system.strata, dict[str, dict[str, float]]()
    places = [(*strata.locate(c), part) for c, part in compartment_parts(system, numbers).items()] if strata else []
    used = strata.ordered({d for _, stratum, _ in places for d in stratum})
    for dimensions in dict.fromkeys([*((d,) for d in used), used]) if used else ():
        own = found[", ".join(dimensions)] = {", ".join(at.values()): 0.0 for at in strata.each(dimensions)}
        for family, stratum, part in places:
            key = ", ".join(stratum[d] for d in dimensions) if stratum.keys() >= set(dimensions) else family
            own[key] = own.get(key, 0.0) + part
    return found

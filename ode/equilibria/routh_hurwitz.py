"""The Routh-Hurwitz conditions."""

from ...kernel.job import Floats

MOST_DEGREE = 12  # beyond it the determinants are too ill-conditioned to mean anything


def hurwitz_determinants(polynomial: Floats) -> list[float] | None:
    """Return the Hurwitz matrix's leading minors. All are positive exactly when all roots have negative real part."""
    from sympy import QQ
    from sympy.polys.matrices import DomainMatrix

    a, n = [QQ(*c.as_integer_ratio()) for c in polynomial.tolist()], len(polynomial) - 1
    if n > MOST_DEGREE:
        return None
    rows = [[a[k] if 0 <= (k := 2 * j - i + 1) <= n else QQ.zero for j in range(n)] for i in range(n)]
    matrix, largest = DomainMatrix(rows, (n, n), QQ), QQ(int(1e308))
    minors = [max(-largest, min(matrix[:size, :size].det(), largest)) for size in range(1, n + 1)]
    return [int(minor.numerator) / int(minor.denominator) for minor in minors]

"""The Routh-Hurwitz conditions."""

from fractions import Fraction

from ...kernel.job import Floats

MOST_DEGREE = 12  # beyond it the determinants are too ill-conditioned to mean anything


def hurwitz_determinants(polynomial: Floats) -> list[float] | None:
    """The leading minors of the Hurwitz matrix. All are positive if, and only if, every root has negative real part."""
    a, n = [Fraction(c) for c in polynomial.tolist()], len(polynomial) - 1
    if n > MOST_DEGREE:
        return None
    matrix = [[a[k] if 0 <= (k := 2 * j - i + 1) <= n else Fraction(0) for j in range(n)] for i in range(n)]
    minors = [_determinant([row[:size] for row in matrix[:size]]) for size in range(1, n + 1)]
    return [float(max(-Fraction(1e308), min(minor, Fraction(1e308)))) for minor in minors]


def _determinant(rows: list[list[Fraction]]) -> Fraction:
    value = Fraction(1)
    while rows:
        at = next((i for i, row in enumerate(rows) if row[0]), None)
        if at is None:
            return Fraction(0)
        pivot = rows.pop(at)
        value *= pivot[0] * (-1) ** at
        rows = [[x - row[0] / pivot[0] * p for x, p in zip(row[1:], pivot[1:], strict=True)] for row in rows]
    return value

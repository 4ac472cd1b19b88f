"""Proofs, in exact arithmetic, that an expression keeps its sign over a region. A failure proves nothing."""

from collections.abc import Sequence
from typing import Any

import sympy

_POLYA_ROUNDS = 3


def never_negative(expr: Any, unknowns: Sequence[Any], equal: Sequence[Any], at_most: Sequence[Any]) -> bool:
    """Try to prove that an expression is never negative, for positive counts with `equal` = 0 and `at_most` <= 0.

    A constraint of the form "a positive sum is (at most) c" is built in, by writing each count as c times its share of
    new positive unknowns. Any other is dropped, which only makes the region larger. What is left is a ratio of
    polynomials in positive unknowns, whose factors must be squares or have coefficients of one sign (Polya, 1928).
    """
    positive = {x: sympy.Dummy(positive=True) for x in unknowns}  # this settles the guards against empty populations
    expr = expr.xreplace(positive).xreplace({dummy: x for x, dummy in positive.items()})
    shares: dict[Any, Any] = {}
    free = list(unknowns)
    for i, constraint in enumerate([*equal, *at_most]):
        line = constraint.as_poly(*unknowns)
        if line is None or not line.is_linear or (constant := line.coeff_monomial(1)) == 0:
            continue
        weights = {x: -line.coeff_monomial(x) / constant for x in unknowns if line.coeff_monomial(x) != 0}
        if all(w > 0 and x not in shares for x, w in weights.items()) and (i < len(equal) or constant < 0):
            slack = [sympy.Dummy()] * (i >= len(equal))
            free += slack
            shares |= {x: x / w / sympy.Add(*weights, *slack) for x, w in weights.items()}
    expr = sympy.together(expr.xreplace(shares))
    if not expr.is_rational_function(*free) or expr.has(sympy.Piecewise):
        return False
    sign = 1
    for part in sympy.fraction(expr):
        lead, factors = sympy.Poly(part, *free, domain="QQ").factor_list()
        if lead == 0:
            return True
        sign *= sympy.sign(lead)
        for factor, power in factors:
            sign *= _sign(factor, free) if power % 2 else 1
    return bool(sign > 0)


def _sign(polynomial: Any, free: Sequence[Any]) -> int:
    for _ in range(_POLYA_ROUNDS):
        if len(signs := {int(sympy.sign(c)) for c in polynomial.coeffs()}) == 1:
            return signs.pop()
        polynomial *= sympy.Poly(sympy.Add(*free, int(not polynomial.is_homogeneous)), *free)
    return 0

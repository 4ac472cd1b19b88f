"""Every equilibrium of a model whose rates are ratios of polynomials, by a Groebner basis in exact arithmetic."""

import numpy as np
import sympy

from ...kernel.job import Floats
from ..vector_field import Field
from .equations import Equations
from .time_limit import GaveUpError


def all_roots(field: Field) -> list[Floats]:
    """Return the real equilibria that have no negative count, and at which no rate divides by 0."""
    equations = Equations(field, numeric=True)
    xs = equations.unknowns
    if not all(rate.is_rational_function(*xs) and not rate.has(sympy.Piecewise) for rate in equations.rates):
        raise GaveUpError("a rate is not a ratio of polynomials")
    fractions = [sympy.fraction(sympy.together(motion)) for motion in equations.motion]
    divisors = {factor for _, below in fractions for factor, _ in sympy.factor_list(below)[1]}
    inverse, z = sympy.Dummy(), sympy.Dummy()  # the first keeps divisors from 0, and the second tells solutions apart
    system = [above for above, _ in fractions] + equations.totals + [1 - inverse * sympy.Mul(*divisors)]
    system.append(z - sum(sympy.prime(2 * i + 3) ** 2 * x for i, x in enumerate(xs)))
    order = [inverse, *xs, z]
    basis = sympy.groebner([p for p in system if p != 0], *order, order="grevlex", domain="QQ")
    if basis.exprs == [1]:
        return []
    if not basis.is_zero_dimensional:
        raise GaveUpError("the equations have infinitely many solutions")
    *solved, last = basis.fglm("lex").exprs
    if (simple := sympy.sqf_part(last)) != last and sympy.degree(simple, z) < sympy.degree(last, z):
        *solved, last = sympy.groebner([*solved, simple], *order, order="lex", domain="QQ").exprs
    in_z = [sympy.Poly(x - p, z) for x, p in zip(xs, solved[1:], strict=False)]
    if len(solved) != len(order) - 1 or any(p.free_symbols - {z} for p in in_z):
        raise GaveUpError("the solutions could not be told apart")
    roots = []
    for factor, _ in sympy.Poly(last, z).factor_list()[1]:
        parts = [p.rem(factor) for p in in_z]  # one that is 0 at a root of an irreducible factor is now exactly 0
        digits = 40 + max(len(str(c.p)) + len(str(c.q)) for p in (factor, *parts) for c in p.all_coeffs())
        for (low, high), _ in factor.intervals(eps=sympy.Rational(1, 10**digits)):
            root = np.array([float(p.eval((low + high) / 2)) for p in parts])
            if root.min() >= 0:
                roots.append(root)
    return roots

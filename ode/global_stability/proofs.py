"""The conditions on Lyapunov and Dulac functions, proved where SymPy can."""

from fractions import Fraction
from typing import Any

import sympy

from ...kernel.job import Floats
from ...model.expressions.expression import Expr
from ...model.expressions.symbolic import symbol, to_sympy
from ..algebra.equations import Equations
from .region import Region
from .signs import never_negative


def _setting(region: Region) -> tuple[Equations, Any]:
    equations = Equations(region.field, numeric=True)
    equal = [*equations.totals, *to_sympy(region.equal, equations.values)]
    at_most = to_sympy(region.at_most, equations.values)
    return equations, lambda expr: never_negative(expr, equations.unknowns, equal, at_most)


def lyapunov(region: Region, function: Expr, rest: Floats) -> bool:
    """Try to prove that the function is least at `rest` and never rises. `S_star` stands for S at `rest`."""
    equations, proved = _setting(region)
    xs = equations.unknowns
    point = {x: sympy.Rational(Fraction(v).limit_denominator(10**5)) for x, v in zip(xs, rest.tolist(), strict=True)}
    stars = {symbol(f"{x.name}_star"): value for x, value in point.items()}
    written = to_sympy([function], equations.values)[0]
    needed = written.has(*stars, *(x for x, count in zip(xs, rest, strict=True) if count))
    if needed and any(motion.xreplace(point) != 0 for motion in equations.motion):
        return False  # the equilibrium is not a simple fraction, and a proof about its neighbour would be none
    v = written.xreplace(stars)
    slopes = [sympy.together(v.diff(x)) for x in xs]
    least = proved(v - v.xreplace(point)) or all(  # or else a sum of convex terms, each least there
        slope.free_symbols <= {x} and slope.xreplace(point) == 0 and proved(slope.diff(x))
        for x, slope in zip(xs, slopes, strict=True)
    )
    return bool(least and proved(-sum(slope * f for slope, f in zip(slopes, equations.motion, strict=True))))


def one_sign(region: Region, expr: Expr, sign: int, weight: Expr) -> bool:
    """Try to prove that the expression keeps this sign, and that `weight` has no pole inside the region."""
    equations, proved = _setting(region)
    value, factor = to_sympy([expr, weight], equations.values)
    divisors = [f for f, _ in sympy.factor_list(sympy.denom(sympy.together(factor)))[1]]
    return bool(all(proved(f) or proved(-f) for f in divisors) and proved(sign * value))

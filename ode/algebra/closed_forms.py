"""The closed form of an equilibrium that is already known as numbers.

Unknowns are eliminated one by one. The numbers say which factor of each equation is the one that vanishes, and which
root of a quadratic is meant, so no branch is followed in vain. The result is checked against them.
"""

import math
from collections.abc import Mapping
from typing import Any

import sympy

from ...model.expressions.symbolic import Formula, exact
from .equations import Equations, shortest
from .time_limit import GaveUpError

_LONGEST = 400  # operations, beyond which a formula is of no use to a reader


def readable(expr: Any) -> Formula:
    """Return the shortest form of an expression as a formula, or give up if it is too long to read."""
    if sympy.count_ops(expr := shortest(expr)) > _LONGEST:
        raise GaveUpError("it is too long to read")
    return Formula(expr)


def closed_form(equations: Equations, state: Mapping[str, float], isolated: bool = True) -> dict[Any, Any]:
    """Find the formulas of an equilibrium. On a continuum, counts that the equations leave open stay as numbers."""
    point = equations.values | dict(state)

    def size(expr: Any) -> float:
        """Return 0 if the terms of a sum cancel at the point, and up to 1 if they do not."""
        terms = [Formula(term)(point) for term in sympy.Add.make_args(sympy.expand(expr))]
        return abs(sum(terms)) / (sum(map(abs, terms)) or 1)

    solved = {x: sympy.S.Zero for x in equations.unknowns if state[x.name] == 0}
    left = [x for x in equations.unknowns if x not in solved]
    pending = [*equations.totals, *equations.balances()]
    latest = dict(solved)
    while left:
        pending = [equation.xreplace(latest) for equation in pending]
        if not all(equation.is_rational_function(*left) for equation in pending):
            raise GaveUpError("its equations are not ratios of polynomials")
        # Linear equations are used up first and with no factoring, which is what takes the time.
        linear = [e for e in pending if (p := e.as_poly(*left)) is not None and p.total_degree() == 1]
        if linear:
            x = next(x for x in left if linear[0].expand().has(x))
            a, b = linear[0].as_poly(x).all_coeffs()
        if linear and size(a) > 1e-7:
            latest = {x: sympy.expand(-b / a)}
            solved = {y: value.xreplace(latest) for y, value in solved.items()} | latest
            left.remove(x)
            pending.remove(linear[0])
            continue
        factors = []
        for equation in pending:
            above = sympy.factor(sympy.numer(sympy.together(equation)))
            parts = [f.base if f.is_Pow else f for f in sympy.Mul.make_args(above) if f.has(*left)]
            factors += sorted(parts, key=size)[:1]
        if not (pending := list(dict.fromkeys(factors))):
            break
        options = [
            (p.degree(), sum(p.LC().has(y) for y in left), sympy.count_ops(equation), i, j, p)
            for i, equation in enumerate(pending)
            for j, x in enumerate(left)
            if (p := equation.as_poly(x)) is not None and p.degree() in (1, 2) and size(p.LC()) > 1e-7
            if p.degree() == 1 or len(left) == 1
        ]
        if not options:
            raise GaveUpError("the equations do not come down to linear or quadratic ones")
        *_, i, j, polynomial = min(options)
        x, (a, b, *c) = left.pop(j), map(shortest, polynomial.all_coeffs())
        roots = [(-b + sign * sympy.sqrt(b**2 - 4 * a * c[0])) / (2 * a) for sign in (1, -1)] if c else [-b / a]
        latest = {x: min(roots, key=lambda root: abs(Formula(root)(point) - state[x.name]))}
        solved = {y: value.xreplace(latest) for y, value in solved.items()} | latest
        del pending[i]
    if left and isolated:
        raise GaveUpError("the equations do not fix every count")
    open_counts = {x: exact(float(f"{state[x.name]:.10g}")) for x in left}
    solved = {x: solved.get(x, x).xreplace(open_counts) for x in equations.unknowns}
    if not all(math.isclose(Formula(v)(point), state[x.name], rel_tol=1e-6) for x, v in solved.items()):
        raise GaveUpError("the formula that was found does not give the computed values")
    return solved

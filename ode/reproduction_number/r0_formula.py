"""The next-generation matrix in symbols, and the formulas of R0 and of the type reproduction numbers."""

from typing import Any

import sympy

from ...model.expressions.symbolic import Formula
from ..algebra.closed_forms import closed_form
from ..algebra.equations import Equations, shortest
from ..algebra.time_limit import GaveUpError
from .next_generation import NextGeneration, gains_and_changes


def matrices(equations: Equations, numbers: NextGeneration) -> tuple[Any, Any]:
    """Return the matrices F and V in symbols."""
    system = equations.system
    if numbers.growth_rate is None:
        state = closed_form(equations, numbers.state, isolated=False)
    elif sum(map(bool, numbers.state.values())) == 1:  # the size of the population cancels
        state = {x: sympy.Integer(bool(numbers.state[x.name])) for x in equations.unknowns}
    else:
        raise GaveUpError("the shares of a growing population are known only as numbers")
    infected = [equations.unknowns[system.index[c]] for c in system.infected]
    nobody = dict.fromkeys(infected, sympy.S.Zero)
    rates = [_without_vanishing_powers(rate, nobody, equations.values | numbers.state) for rate in equations.rates]
    slopes = sympy.Matrix(rates).jacobian(infected).xreplace(nobody)
    slopes = slopes.xreplace(state).applyfunc(shortest)
    if slopes.has(sympy.nan, sympy.zoo):
        raise GaveUpError("in symbols a derivative is 0 / 0 at the disease-free state, so it was taken in numbers")
    gains, changes = (sympy.Matrix(m.tolist()).applyfunc(sympy.nsimplify) for m in gains_and_changes(system))
    return gains * slopes, (gains - changes) * slopes


def _without_vanishing_powers(rate: Any, nobody: dict[Any, Any], point: dict[str, float]) -> Any:
    """Put 0 for each power of the infected, such as P^n, that adds nothing to the derivative of a rate at 0.

    SymPy would differentiate it to n P^n / P, which is 0 / 0 there. It adds nothing if its exponent is above 1, or if
    it is multiplied by something else that vanishes, as in I exp(-P^n).
    """
    powers = {
        power: sympy.Dummy()
        for power in rate.atoms(sympy.Pow)
        if not power.exp.is_Integer and power.base.xreplace(nobody) == 0 and Formula(power.exp)(point) > 0
    }
    marked, zeros = rate.xreplace(powers), dict.fromkeys(powers.values(), sympy.S.Zero)
    for power, mark in powers.items():
        if Formula(power.exp)(point) <= 1 and marked.diff(mark).xreplace(zeros | nobody) != 0:
            raise GaveUpError(f"the computed value holds, but only for this exact exponent in {Formula(power).text}")
    return marked.xreplace(zeros)


def offspring(new: Any, moves: Any, numbers: NextGeneration) -> tuple[list[int], Any]:
    """Return the states at infection, and F V^-1 among those states."""
    kept = numbers.transmitting.tolist()
    new, moves = new[kept, kept], moves[kept, kept]
    born = [i for i in range(len(kept)) if not new[i, :].is_zero_matrix]
    return [kept[i] for i in born], (new * moves.LUsolve(sympy.eye(len(kept))))[born, born].applyfunc(shortest)


def spectral_radius(matrix: Any) -> Any:
    """Return the spectral radius of a symbolic matrix, as the largest over its irreducible blocks."""
    blocks = matrix.strongly_connected_components() if matrix.rows else []
    return sympy.Max(*(_radius(matrix[block, block]) for block in blocks), evaluate=False) if blocks else sympy.S.Zero


def _radius(block: Any) -> Any:
    """Return the Perron root of an irreducible block, which is its largest real eigenvalue."""
    if block.rows == 1:
        return block[0, 0]
    _, *c = map(shortest, block.charpoly(sympy.Dummy()).all_coeffs())
    while c[-1] == 0:
        c.pop()
    if all(coefficient == 0 for coefficient in c[:-1]):
        return sympy.Pow(shortest(-c[-1]), sympy.Rational(1, len(c)), evaluate=len(c) == 1)
    if len(c) == 2:
        return -c[0] / 2 + sympy.sqrt(c[0] ** 2 / 4 - c[1])
    raise GaveUpError(f"it is the root of a polynomial of degree {len(c)}")


def type_number(matrix: Any, i: int) -> Any:
    """Return the type reproduction number (Roberts and Heesterbeek, 2003).

    It counts the cases of one type that follow from one such case, by any chain through the other types.
    """
    others = [j for j in range(matrix.rows) if j != i]
    if not others:
        return matrix[i, i]
    chains = matrix[[i], others] * (sympy.eye(len(others)) - matrix[others, others]).LUsolve(matrix[others, [i]])
    return matrix[i, i] + shortest(chains[0, 0])

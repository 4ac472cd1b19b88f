import itertools

import numpy as np

from kurtz.kernel.codegen.emit import emit
from kurtz.model.expressions.evaluate import array_function, scalar_function
from kurtz.model.expressions.expression import COMPARISONS, FUNCTIONS, Expr, name, number


def test_machine_code_numpy_and_python_agree_on_every_operation(in_lanes):
    a, b = name("a"), name("b")
    binary = ("add", "mul", "div", "share", "pow", "min", "max", *COMPARISONS)
    exprs = (
        *(Expr(op, a) for op in (*FUNCTIONS, "neg")),
        *(Expr(op, a, b) for op in binary),
        Expr("if", a, b, number(7)),
        a**3,
    )
    points = np.array(list(itertools.product([0.0, 1.0, -2.5, 0.3, 3.0, 800.0, np.inf, np.nan], repeat=2))).T
    native = in_lanes(lambda v: emit(exprs, v[0].lanes, lambda leaf: v[leaf is b]), 2)(*points)
    arrays = array_function(exprs, ("a", "b"), ())(0.0, points, ())
    scalars = np.array([scalar_function(exprs, ("a", "b"), ())(0.0, point, ()) for point in points.T.tolist()]).T
    np.testing.assert_allclose(native, arrays, rtol=1e-15)
    np.testing.assert_allclose(scalars, arrays, rtol=1e-15)

"""Derivatives, bounds, scaling and the sharing formula, each against an independent calculation."""

import pickle

import mpmath
import numpy as np
import pytest
from scipy.stats import poisson

from kurtz.model import load
from kurtz.model.expressions.calculus import enclosure, gradients
from kurtz.model.expressions.evaluate import array_function, constant
from kurtz.model.expressions.expression import Expr, name, number
from kurtz.model.expressions.parser import parse
from kurtz.model.mechanisms import contamination
from kurtz.model.structure.conservation import conserved
from kurtz.model.structure.scaling import at_scale

TEXTS = [
    "k * x * y / (x + y)",
    "x * y / (1 + y)",
    "x ^ y + y ^ 2 - 2 ^ x + x ^ -1.5",
    "exp(-k * x) * log(1 + y) / sqrt(x)",
    "sin(3 * x) * cos(x * y)",
    "min(x, y) + max(x, 1) * abs(x - y)",
    "if(x > 1, x * x, y) + floor(x) + (x <= y) + (x == 1) + (x != y)",
    "1 / (x - 1) + (x - 1) ^ 2 + (x - 2) ^ -1",
    "k",
]
EXPRS = (*map(parse, TEXTS), contamination(name("x") / 3, name("y"), number(0.8)))
POINTS = np.random.default_rng(1).uniform(0.1, 3, (2, 200))


def values(exprs, x, scale=1.0):
    return array_function(tuple(exprs), ("x", "y"), ("k",))(0.0, x, [0.7], scale)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("order", [1, 2])
def test_derivatives_match_differences(axis, order):
    variable, step = "xy"[axis], 1e-6 * np.eye(2)[axis, :, None]
    slopes = EXPRS
    for _ in range(order):
        exprs, slopes = slopes, [g.get(variable, number(0)) for g in gradients(slopes, [variable])]
    differences = (values(exprs, POINTS + step) - values(exprs, POINTS - step)) / 2e-6
    np.testing.assert_allclose(values(slopes, POINTS), differences, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("text", TEXTS)
def test_bounds_hold_and_close_in(text):
    expr = parse(text.replace("x", "t").replace("etp", "exp").replace("mat", "max"))
    bounds = array_function(enclosure([expr], name("a"), name("b"))[0], ("a", "b", "y"), ("k",))
    function = array_function((expr,), ("y",), ("k",))
    start, y = POINTS
    for width in (3.0, 0.2, 1e-10):
        low, high = bounds(0.0, [start, start + width, y], [0.7])
        inside = function(start + width * np.linspace(0, 1, 50)[:, None], [y], [0.7])[0]
        assert np.all(low <= inside + 1e-12) and np.all(inside - 1e-12 <= high)
    assert np.all(high - low < 1e-4)


@pytest.mark.parametrize("degree", [0, 1])
def test_scaling_is_w_times_f_of_x_over_w(degree):
    scaled = values(at_scale(EXPRS, ["x", "y"], degree), 30 * POINTS, 30.0)
    np.testing.assert_allclose(scaled, 30**degree * values(EXPRS, POINTS), rtol=1e-11)


def test_derived_values_keep_their_own_degree():
    total, share = at_scale([parse("x + y"), parse("x / (x + y)")], ["x", "y"], None)
    assert values([total, share], [10.0, 30.0], 10.0).tolist() == [40, 0.25]


def beta_by_enumeration(pi, nu, theta, group_size):
    """The needle's chance of being contaminated, place by place and size by size."""
    sizes = np.arange(2, 150)
    weights = poisson.pmf(sizes - 2, nu) * (sizes if group_size == "formed" else 1)
    handed = [0.0]
    while len(handed) < sizes[-1]:
        handed.append(pi + (1 - pi) * (1 - theta) * handed[-1])
    return weights @ (np.cumsum(handed)[1:] / sizes) / weights.sum()


@pytest.mark.parametrize("group_size", ["seen", "formed"])
@pytest.mark.parametrize("nu", [0, 1e-8, 0.5, 2.6, 10, 40])
def test_contamination_is_right_everywhere(nu, group_size):
    beta = contamination(name("pi"), number(nu), name("theta"), group_size)
    for pi in (0, 1e-8, 0.3, 1):
        for theta in (0, 1e-9, 0.8, 1):
            exact = beta_by_enumeration(pi, nu, theta, group_size)
            assert constant(beta, {"pi": pi, "theta": theta}) == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize("n", [0, 1, 2])
def test_phi_is_its_integral(n):
    for z in (0, 1e-9, 0.49, 0.51, 2, 9, 300):
        exact = mpmath.quad(lambda v, z=z: (1 - v) * v**n * mpmath.exp(-z * v), [0, 0.02, 0.2, 1])
        assert constant(Expr("phi", number(z), value=n)) == pytest.approx(float(exact), rel=1e-12)


def test_conserved_totals():
    assert conserved(load("contact").system).tolist() == [[1, 1, 0, 0], [0, 0, 1, 1]]
    assert conserved(load("idu").system).shape == (0, 3)


def test_a_deep_expression_survives_pickling_and_evaluation():
    expr = name("x")
    for _ in range(3000):
        expr = Expr("add", expr, number(1))
    assert pickle.loads(pickle.dumps(expr)) is expr
    assert constant(expr, {"x": 1}) == 3001

"""Tables as data, against the tree of tests, NumPy's interpolation and exhaustive search."""

import pickle

import numpy as np
import pytest

import kurtz
from kurtz.model.errors import LimitError, ModelError
from kurtz.model.expressions.calculus import enclosure, gradients
from kurtz.model.expressions.evaluate import array_function, constant, scalar_function
from kurtz.model.expressions.expression import TIME, name, number
from kurtz.model.expressions.symbolic import to_sympy
from kurtz.model.expressions.time_table import TimeTable, look_up, table_knots, tree_of_tests
from kurtz.model.formats.equations import equations_text
from kurtz.model.structure.signs import may_be_negative


def arrivals(times, values, **more):
    tables, flows = {"r": {"times": times, "values": values}}, {"in": {"to": "X", "rate": "r"}}
    return kurtz.Model(t_end=10, compartments={"X": 0}, tables=tables, flows=flows, **more)


@pytest.mark.parametrize("linear", [True, False])
@pytest.mark.parametrize("rows", [2, 3, 8, 21])
def test_values_equal_the_tree_of_tests_and_bounds_are_exact(rows, linear):
    rng = np.random.default_rng(rows)
    times, values = np.sort(rng.normal(size=rows)), rng.normal(size=rows)
    expr = look_up(TimeTable(times, values, linear), TIME)
    tree = tree_of_tests(times.tolist(), list(map(number, values)), linear, TIME)
    t = np.sort([*times, *np.nextafter(times, -9), *rng.normal(size=30), -np.inf, np.inf])
    found, expected = array_function((expr, tree), (), ())(t, (), ())
    np.testing.assert_array_equal(found, expected)
    assert [scalar_function((expr,), (), ())(x, (), ())[0] for x in t.tolist()] == expected.tolist()
    if linear:
        np.testing.assert_allclose(found, np.interp(t, times, values), atol=1e-12)
    bounds, (i, j) = enclosure([expr], TIME, name("end"))[0], np.triu_indices(len(t))
    extremes = [[expected[a : b + 1].min(), expected[a : b + 1].max()] for a, b in zip(i, j, strict=True)]
    np.testing.assert_array_equal(array_function(bounds, ("end",), ())(t[i], [t[j]], ()).T, extremes)
    assert scalar_function(bounds, ("end",), ())(-9.0, [9.0], ()) == [expected.min(), expected.max()]


def test_knots_and_slopes():
    line, steps = (TimeTable([0, 1, 2, 4, 5], [0, 2, 4, 1, 1], linear) for linear in (True, False))
    assert table_knots([look_up(line, TIME)]).tolist() == [0, 2, 4]
    assert table_knots([look_up(steps, TIME), look_up(line, number(1))]).tolist() == [1, 2, 4]
    slope, none = gradients([look_up(line, name("x")), look_up(steps, name("x"))], ["x"])
    assert [constant(slope["x"], {"x": x}) for x in (-1, 0, 1.5, 3, 9)] == [0, 2, 2, -1.5, 0]
    assert none == {}


def test_the_longest_table_is_saved_and_pickled(tmp_path):
    times, values = np.linspace(0, 10, 100_000), np.random.default_rng(0).random(100_000)
    model = arrivals(times, values)
    assert kurtz.load(model.save(tmp_path / "m.toml")) == model
    assert pickle.loads(pickle.dumps(model.system.rates[0])) is model.system.rates[0]
    assert equations_text(model) == "X' = r"
    with pytest.raises(LimitError, match="100,000 rows cannot be written"):
        model.save(tmp_path / "m.xml")
    with pytest.raises(ModelError, match="from 1 to 100,000"):
        arrivals(range(100_001), range(100_001))


def test_a_table_of_expressions_keeps_its_derivatives_and_has_a_lower_limit():
    rate = arrivals([0, 4], [1, "k"], parameters={"k": 3}).system.rates[0]
    assert scalar_function((gradients([rate], ["k"])[0]["k"],), (), ("k",))(1.0, (), [3.0]) == [0.25]
    with pytest.raises(ModelError, match="at most 1,000 rows"):
        arrivals(range(1001), ["k", *range(1000)], parameters={"k": 3})


def test_a_held_table_is_exact_and_a_level_table_is_a_constant():
    held = arrivals(range(0, 6000, 3), range(2000), t_held=4).system
    assert held.autonomous
    assert constant(held.rates[0]) == pytest.approx(4 / 3)
    assert str(to_sympy(held.rates)[0]) == "4/3"
    assert arrivals([0, 1], [2, 2]).system.autonomous


@pytest.mark.parametrize("lowest", [-1, 0])
def test_the_sign_of_a_table_is_that_of_its_values(lowest):
    system = arrivals([0, 1], [1, 2]).system
    assert may_be_negative(look_up(TimeTable([0, 1], [1, lowest], True), TIME), system) == (lowest < 0)


@pytest.mark.parametrize("values", [[1, np.nan], [1, True], [1, 10**400]])
def test_a_bad_value_is_refused(values):
    with pytest.raises(ModelError, match="cannot be used"):
        arrivals([0, 1], values)


@pytest.mark.parametrize("interpolation", ["linear", "step"])
def test_the_ode_integrates_a_table_with_a_short_pulse(interpolation):
    rng = np.random.default_rng(2)
    times, values = np.sort([0, 10, 5, 5 + 1e-6, 5 + 2e-6, *rng.uniform(0, 10, 30)]), rng.random(35)
    values[times == 5 + 1e-6] = 1e6
    table = {"times": times, "values": values, "interpolation": interpolation}
    heights = values[:-1] if interpolation == "step" else (values[1:] + values[:-1]) / 2
    found = kurtz.simulate(arrivals([0], [0]).replace(tables={"r": table}), "ode", [10])["X"]
    assert np.ravel(found)[-1] == pytest.approx(np.diff(times) @ heights, rel=1e-7)

"""The machine code alone, with no help from SciPy unless a test says so, against closed forms and SciPy's path."""

import numpy as np
import pytest
from scipy.integrate._ivp import dop853_coefficients
from scipy.linalg import expm

from kurtz.model import load
from kurtz.ode import Field, integrate
from kurtz.ode.compiled import tableau
from kurtz.ode.compiled.equations import Equations
from kurtz.ode.compiled.status import Status
from kurtz.ode.integration.solution import solve_with_scipy
from kurtz.ode.parameter_sets import SetSolver

pytestmark = pytest.mark.filterwarnings("error")


def compiled(model, times, sensitivities=(), flows=False, fallback=False):
    found = SetSolver(model.system, sensitivities, flows)([model.system.values], None, times, fallback=fallback)
    assert found.status.tolist() == [Status.SOLVED]
    return found


def with_scipy(model, times, flows=False):
    return solve_with_scipy(model.system, np.array(times, float), np.array(model.system.initial), flows)


def test_the_tableau_is_scipys():
    theirs = dop853_coefficients
    pairs = (tableau.STAGES, theirs.A), (tableau.ERRORS, [theirs.E5, theirs.E3]), (tableau.INTERPOLATION, theirs.D)
    for ours, rows in pairs:
        assert list(ours) == [{i: weight for i, weight in enumerate(row) if weight} for row in rows]
    assert list(tableau.NODES) == theirs.C.tolist()


@pytest.mark.parametrize("name", ["idu", "fsw_extended", "seir"])
def test_values_flows_and_feedback_match_scipys_path(name):
    model = load(name)
    times = np.linspace(0, model.t_end, 41)
    found, expected = compiled(model, times, flows=True), with_scipy(model, times, flows=True)
    assert found.values[0] == pytest.approx(expected.values, rel=2e-9)
    assert found.flows[0] == pytest.approx(expected.flows, rel=2e-9)
    assert Equations(model.system, False, (), ())._feedback() == np.flatnonzero(Field(model.system).feedback).tolist()


def test_shares_of_less_than_one_person(sir):
    whole, shares = (compiled(sir(S=990 * unit, I=10 * unit), [50]).values for unit in (1, 1e-5))
    assert shares == pytest.approx(1e-5 * whole, rel=1e-9)


def test_deep_trough_and_its_sensitivity(build):
    model = build({"S": 0, "I": 1}, "> S: 1", "> I: b * S * I", "I >: 2 * I", parameters={"b": 0.01})
    t = np.linspace(0, 400, 9)
    found, exact = compiled(model, t, ["b"]), np.exp(0.005 * t**2 - 2 * t)
    assert exact.min() < 1e-80
    assert found.values[0, :, 1] == pytest.approx(exact, rel=1e-8, abs=0)
    assert found.sensitivities[0, :, 0, 1] == pytest.approx(exact * t**2 / 2, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("exp(-((t - 61.3) / 1e-3)^2)", 1e-3 * np.pi**0.5),
        ("if(t > 61.3, 1, 0) * if(t < 61.3001, 1, 0)", 1e-4),
        ("max(0, 1e-2 - abs(t - 61.3))", 1e-4),
        ("floor(t / 30)", 30 + 60 + 30),
        ("1 + sin(t)", 101 - np.cos(100)),
    ],
)
def test_no_pulse_is_stepped_over(build, rate, area):
    assert compiled(build({"X": 0}, f"> X: {rate}"), [100]).values[0, 0, 0] == pytest.approx(area, rel=1e-7)


@pytest.mark.parametrize("kind", ["linear", "step"])
def test_a_long_table_is_integrated_exactly(build, kind):
    times, values = np.linspace(0, 100, 20_001), np.random.default_rng(1).uniform(0, 0.1, 20_001)
    model = build({"X": 1}, "X >: k * X", tables={"k": {"times": times, "values": values, "interpolation": kind}})
    areas = np.cumsum(np.diff(times) * (values[:-1] if kind == "step" else (values[1:] + values[:-1]) / 2))
    assert integrate(model.system, [50, 100]).values[:, 0] == pytest.approx(np.exp(-areas[[9999, -1]]), rel=1e-10)
    # LSODA starts anew at each of 40 rows, and each start may cost twice its tolerance of 1e-11.
    assert with_scipy(model, [times[40]]).values[0, 0] == pytest.approx(np.exp(-areas[39]), rel=40 * 2e-11)


def test_events_follow_the_shared_rules(build):
    events = [
        {"when": "X > 2", "set": {"X": 1, "n": "n + 1"}},
        {"when": "n >= 3", "set": {"r": "r / 2"}, "once": True},
        {"when": "X > 2", "set": {"Y": "Y + X"}},
        {"at": 0, "set": {"Y": 5}},
        {"when": "t >= 0", "set": {"Y": 100}, "at_start": False},
        {"at": 10, "set": {"Y": "2 * Y"}},
    ]
    model = build({"X": 1, "Y": 0}, "> X: r * X", parameters={"r": 1, "n": 0}, events=events)
    times = np.linspace(0, 10, 21)
    found = compiled(model, times).values[0]
    assert found == pytest.approx(with_scipy(model, times).values, rel=1e-8)
    assert found[-1, 1:].tolist() == [2 * (5 + 8), 0.5, 8]


@pytest.mark.parametrize("stiff", [False, True])
@pytest.mark.parametrize("trigger", [{"at": "c"}, {"when": "X <= 8 * exp(-0.5 * c)", "once": True}])
def test_sensitivities_across_an_event(build, trigger, stiff):
    flows = ["X >: k * X", *["A > B: 1e6 * A", "B > A: 1e6 * B"] * stiff]
    events = [trigger | {"set": {"X": "a * X + t"}}]
    model = build({"X": 8, "A": 1, "B": 0}, *flows, parameters={"k": 0.5, "a": 3, "c": 2}, events=events)

    def exact(k, a, c, start):
        when = c if "at" in trigger else (np.log(start / 8) + 0.5 * c) / k
        return (a * start * np.exp(-k * when) + when) * np.exp(-k * (5 - when))

    slopes = [exact(*(np.array([0.5, 3, 2, 8]) + 1e-20j * step)).imag / 1e-20 for step in np.eye(4)]
    found = compiled(model, [1, 5], ["k", "a", "c", "X"], fallback=stiff)
    assert found.sensitivities[0, 1, :, 0] == pytest.approx(slopes, rel=1e-7)


def test_sensitivities_across_a_switch_in_a_rate(build):
    model = build({"X": 0, "Y": 0}, "> X: if(X < c, r, 1)", "> Y: min(X, c)", parameters={"c": 6, "r": 3})
    found = compiled(model, [10], ["c", "r"])  # X = c + 10 - c / r, and Y = 10 c - c^2 / (2 r)
    assert found.sensitivities[0, 0] == pytest.approx(np.array([[2 / 3, 8], [2 / 3, 2]]), rel=1e-9)


def test_sensitivities_of_sharing_and_of_flows_match_differences():
    system = load("idu").with_scenario("needle_exchange").system
    p = np.array(system.values) * np.where(np.array(system.parameters) == "nu", [[1], [0.05]], 1)
    found = SetSolver(system, ["nu", "theta"], True)(p, None, [5, 20], fallback=False)
    plain = SetSolver(system, flows=True)
    for k, word in enumerate(["nu", "theta"]):
        step = 1e-5 * (np.array(system.parameters) == word)
        above, below = (plain(p + sign * step, None, [5, 20], 1e-13) for sign in (1, -1))
        for slopes, part in ((found.sensitivities, "values"), (found.flow_sensitivities, "flows")):
            expected = (getattr(above, part) - getattr(below, part)) / 2e-5
            assert slopes[:, :, k] == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_two_events_at_one_time_have_no_derivative(build):
    events = [{"at": "c", "set": {"X": "2 * X"}}, {"at": 2, "set": {"X": "X + 1"}}]
    system = build({"X": 1}, "X >: X", parameters={"c": 2}, events=events).system
    found = SetSolver(system, ["c"])([[2], [3]], None, [5])
    assert found.status.tolist() == [Status.NO_DERIVATIVE, Status.SOLVED]


def test_a_set_does_not_depend_on_its_neighbours(build):
    events = [{"when": "I > 100", "set": {"S": "S / 2"}}, {"at": "20 / b", "set": {"I": "I + 5"}}]
    flows = "S > I: b * (1 + sin(t) / 2) * S * I / 1000", "I > S: 0.1 * I"
    solver = SetSolver(build({"S": 990, "I": 10}, *flows, parameters={"b": 1}, events=events).system, ["b"])
    sets, times = np.linspace(0.05, 2, 11)[:, None], np.linspace(0, 60, 31)
    together = solver(sets, None, times, fallback=False)
    assert not together.status.any()
    for i in range(len(sets)):
        alone = solver(sets[[i]], None, times, fallback=False)
        assert (alone.values[0] == together.values[i]).all()
        assert (alone.sensitivities[0] == together.sensitivities[i]).all()


def test_each_set_has_its_own_status(build):
    flows = "A > B: k * A", "B > A: 2 * k * B", "B >: 0.1 * B", "> A: g * A^2"
    solver = SetSolver(build({"A": 100, "B": 0}, *flows, parameters={"k": 1, "g": 0}).system)
    sets, starts = [[1, 0], [1e6, 0], [1, 1], [1, -1], [1, 0]], [[100, 0]] * 4 + [[-1, 0]]
    assert solver(sets, starts, [50], fallback=False).status.tolist() == [0, Status.STIFF, 1, 1, Status.INVALID]
    found = solver(sets, starts, [50])
    for i, k in enumerate([1, 1e6]):
        exact = expm(50 * np.array([[-k, 2 * k], [k, -2 * k - 0.1]])) @ [100, 0]
        assert found.values[i, 0] == pytest.approx(exact, rel=1e-7)
    assert np.isnan(found.values[2:]).all()
    assert "blows up" in str(found.errors[2]) and 'flow "f3"' in str(found.errors[3])

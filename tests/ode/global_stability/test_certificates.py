"""Bifurcations, and Lyapunov and Dulac functions."""

import numpy as np
import pytest

import kurtz
from kurtz.experiments.papers.fsw import REGION, VOLTERRA
from kurtz.ode import bifurcation, r0_map
from kurtz.ode.algebra import time_limit


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(time_limit, "SECONDS", 30)


@pytest.fixture
def backward(build):
    """With x = I / 100, the endemic states solve b (1 + 4 x)(1 - x) = 1: a fold at x = 3/8, b = 0.64."""
    flows = ("S > I: b * S * I / 100 * (1 + 4 * I / 100)", "I > S: I")
    return build({"S": 50, "I": 50}, *flows, infected="I", parameters={"b": 0.8})


@pytest.fixture
def brusselator(build):
    flows = ("> X: 1", "X > Y: b * X", "Y > X: X^2 * Y", "X >: X")
    return build({"X": 1, "Y": 1}, *flows, parameters={"b": 3})


def test_two_endemic_states_below_the_threshold(backward):
    analysis = kurtz.analyze(backward)
    assert analysis.complete
    assert [e.stable for e in analysis.equilibria] == [True, False, True]
    roots = 100 * np.sort(np.roots([-4, 3, 1 - 1 / 0.8]))
    assert [form["I"]({"b": 0.8}) for form in analysis.formulas.equilibria[1:]] == pytest.approx(roots)


def test_a_backward_bifurcation(backward):
    diagram = bifurcation(backward, "b", 0.3, 1.5)
    assert [(p.kind, p.value, p.state["I"]) for p in diagram.points] == [
        ("fold", pytest.approx(0.64), pytest.approx(37.5, rel=1e-5)),
        ("transcritical", pytest.approx(1), 0),
    ]
    _, endemic = sorted(diagram.branches, key=lambda branch: branch.states[:, 1].max())
    x = endemic.states[:, 1] / 100
    assert endemic.values * (1 + 4 * x) * (1 - x) == pytest.approx(1)
    assert np.array_equal(endemic.stable, x > 3 / 8)
    assert x.min() < 1e-4


def test_a_hopf_point_and_its_cycle(brusselator):
    assert [(p.kind, p.value) for p in bifurcation(brusselator, "b", 1, 4).points] == [("Hopf", pytest.approx(2))]
    analysis = kurtz.analyze(brusselator)
    assert analysis.limit.kind == "cycle"
    assert [(e.stable, e.reached) for e in analysis.equilibria] == [(False, False)]
    assert analysis.dulac("1 / (X * Y)").outcome == "counterexample"


def test_a_total_that_moves_with_the_parameter():
    (point,) = bifurcation(kurtz.load("contact"), "K_N", 20, 200).points
    assert (point.kind, point.value) == ("transcritical", pytest.approx(np.sqrt(5000)))


def test_r0_over_two_parameters():
    found = r0_map(kurtz.load("sir"), {"beta": (0.1, 0.3), "gamma": (0.1, 0.5)}, points=3)
    assert found.r0 == pytest.approx(np.outer([0.1, 0.2, 0.3], 1 / np.array([0.1, 0.3, 0.5])))


@pytest.mark.parametrize(
    ("name", "scenario", "function", "where", "outcome"),
    [
        ("sis", "dies_out", None, (), "proof"),
        ("sis", "endemic", "I - I_star - I_star * log(I / I_star)", (), "proof"),
        ("sita", "dies_out", None, (), "proof"),
        ("contact", "dies_out", None, (), "proof"),
        ("sita", "endemic", None, (), "none found"),
        ("idu", "dies_out", "I", (), "none found"),
        ("fsw", "endemic", VOLTERRA, REGION, "none found"),
        ("idu", "endemic", "I", (), "counterexample"),
        ("idu", "dies_out", "I + 3 * A", (), "counterexample"),
        ("idu", "dies_out", "7", (), "counterexample"),
        ("sita", "dies_out", "I", (), "counterexample"),  # enough susceptibles make cases grow
        ("fsw", "endemic", VOLTERRA.replace("+ alpha_f *", "+ 1e5 *"), REGION, "counterexample"),
    ],
)
def test_lyapunov_functions(name, scenario, function, where, outcome):
    analysis = kurtz.analyze(kurtz.load(name, scenario))
    check = analysis.lyapunov(function, where)
    assert check.outcome == outcome
    assert ("Proved" in str(check)) == (outcome == "proof")


def test_a_counterexample_is_real():
    model = kurtz.load("sita", "dies_out")
    start = kurtz.analyze(model).lyapunov("I").counterexample
    cases = kurtz.simulate(model.replace(initial=start), "ode", [0, 1e-4])["I"][0]
    assert cases[1] > cases[0]


def test_a_region_that_solutions_leave_is_pointed_out():
    analysis = kurtz.analyze(kurtz.load("idu", "dies_out"))
    assert not analysis.lyapunov("I", "S + I <= 700").notices
    assert "can leave" in analysis.lyapunov("I", "A <= 1").notices[0]


@pytest.mark.parametrize(
    ("name", "function", "outcome"),
    [
        ("idu", "1 / I", "none found"),
        ("idu", "1", "counterexample"),
        ("sita", "1 / I", "proof"),
        ("contact", "1", "proof"),
    ],
)
def test_dulac_functions(name, function, outcome):
    assert kurtz.analyze(name).dulac(function).outcome == outcome


def test_dulac_needs_a_plane():
    with pytest.raises(kurtz.KurtzError, match="plane"):
        kurtz.analyze("fsw").dulac("1")

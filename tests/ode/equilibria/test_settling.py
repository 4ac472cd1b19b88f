import math

import numpy as np
import pytest
from scipy.special import lambertw

from kurtz.ode import integrate, settle


@pytest.mark.parametrize(("cases", "beta"), [(10, 0.3), (1e-12, 0.3), (10, 0.05), (1, 2)])
def test_final_size(sir, cases, beta):
    n = 990 + cases
    k = beta / 0.1 / n
    left = -lambertw(-k * 990 * math.exp(-k * n)).real / k
    limit = settle(sir(I=cases, beta=beta).system)
    assert limit.kind == "equilibrium"
    assert limit.state == pytest.approx([left, 0, n - left], rel=1e-6, abs=0)
    assert limit.relaxation_time == pytest.approx(1 / (0.1 - beta * left / n), rel=1e-6)


def test_stays_disease_free_if_nobody_is_infected(sir):
    limit = settle(sir(I=0, R=10, more=["R > S: 0.01 * R"]).system)
    assert limit.state == pytest.approx([1000, 0, 0], abs=1e-9)


@pytest.mark.parametrize("cases", [1e-40, 10])
def test_passes_the_saddle(sir, cases):
    limit = settle(sir(S=1000 - cases, I=cases, more=["R > S: 1e-4 * R"]).system)
    infected = 2000 / 3 / 1001
    assert limit.state == pytest.approx([1000 / 3, infected, 1000 * infected], rel=1e-9)


@pytest.mark.parametrize(("start", "end"), [(9.999, 0), (10.001, 100), (10, 10)])
def test_bistable(build, start, end):
    model = build({"X": start}, "> X: 110 * X^2", "X >: X^3 + 1000 * X")
    assert settle(model.system).state == pytest.approx([end], rel=1e-9)


def test_at_the_threshold(build):
    limit = settle(build({"S": 90, "I": 10}, "S > I: S * I / 100", "I > S: I").system)
    assert limit.state == pytest.approx([100, 0], abs=1e-6)


def test_cycle(build):
    model = build({"X": 1, "Y": 1}, "> X: 1", "Y > X: X^2 * Y", "X > Y: 3 * X", "X >: X")
    limit = settle(model.system)
    assert limit.kind == "cycle"
    assert limit.period == pytest.approx(7.1569, abs=1e-4)  # of the Brusselator with a = 1, b = 3
    assert integrate(model.system, [limit.period], limit.state).values[0] == pytest.approx(limit.state, rel=1e-4)
    assert limit.settling_time([1, 1]) == math.inf


def test_damped_oscillation_is_no_cycle(build):
    model = build({"X": 1, "Y": 1}, "> X: 1", "Y > X: X^2 * Y", "X > Y: 1.95 * X", "X >: X")
    assert settle(model.system).state == pytest.approx([1, 1.95], rel=1e-9)


@pytest.mark.parametrize(
    ("flow", "reason"), [("> X: 1", "grows"), ("> X: X", "grows"), ("> X: X^2", "grows"), ("X >: 1", "negative")]
)
def test_unsettled(build, flow, reason):
    limit = settle(build({"X": 1}, flow).system)
    assert limit.kind == "unsettled"
    assert reason in limit.reason


def test_budget(build, monkeypatch):
    monkeypatch.setattr("kurtz.ode.equilibria.settling.EVALUATIONS", 10_000)
    model = build({"X": 1, "Y": 1}, "> X: 1", "Y > X: X^2 * Y", "X > Y: 1.999 * X", "X >: X")
    assert "still moving" in settle(model.system).reason


def test_settling_time(build):
    limit = settle(build({"X": 0}, "> X: 50", "X >: 0.5 * X", t_start=-10).system)
    assert limit.relaxation_time == pytest.approx(2)
    for band in (10, 1e-3):
        exact = 2 * math.log(100 / band)
        assert 0.999 * exact <= limit.settling_time(np.array([band])) + 10 <= 1.03 * exact
    assert limit.settling_time(np.array([200])) == -10

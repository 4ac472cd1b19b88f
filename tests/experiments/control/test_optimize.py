"""Optimal control against closed forms and published problems, and the policy under chance."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.stats import binom

import kurtz
from kurtz.cli import main
from kurtz.experiments.control import search
from kurtz.experiments.control.problem import Plan, read_problem
from kurtz.experiments.control.shooting import Shooter

LOCKDOWN = kurtz.Model(
    t_end=100,
    compartments={"S": 0.99, "I": 0.01, "R": 0},
    parameters={"u": 0},
    infected=["I"],
    flows={
        "infection": {"from": "S", "to": "I", "rate": "0.5 * (1 - u) * S * I"},
        "recovery": {"from": "I", "to": "R", "rate": "0.25 * I"},
    },
)
CURE = kurtz.Model(
    t_end=1,
    compartments={"I": 100},
    parameters={"u": 0, "v": 0},
    infected=["I"],
    flows={"cure": {"from": "I", "rate": "(u + 2 * v) * I"}},
)


def sound(best):
    return best.converged and best.feasible


def test_vaccination_of_lenhart_and_workman():
    model = kurtz.Model(
        t_end=20,
        compartments={"S": 1000, "E": 100, "I": 50, "N": 1165},
        parameters={"u": 0},
        flows={
            "birth": {"to": "S", "rate": "0.525 * N"},
            "infection": {"from": "S", "to": "E", "rate": "0.001 * S * I"},
            "onset": {"from": "E", "to": "I", "rate": "0.5 * E"},
            "exit_S": {"from": "S", "rate": "(0.5 + u) * S"},
            "exit_E": {"from": "E", "rate": "0.5 * E"},
            "exit_I": {"from": "I", "rate": "0.8 * I"},
            "growth": {"to": "N", "rate": "0.025 * N"},
            "death": {"from": "N", "rate": "0.2 * I"},
        },
    )
    best = kurtz.optimize(model, {"u": (0, 0.9)}, "integral(0.1 * I + u^2)")
    assert sound(best) and best.cost == pytest.approx(24.18568, rel=1e-3)
    assert best.trial("no control").costs[0] == pytest.approx(46.47206, rel=1e-6)


def test_a_lockdown_on_a_budget_is_one_block():
    best = kurtz.optimize(LOCKDOWN, {"u": (0, 0.5)}, "final(infections)", "integral(u) <= 10")
    assert sound(best) and best.cost == pytest.approx(0.594903, rel=1e-3)
    strict = best.schedule.index[best.schedule["u"] > 0.25]
    assert strict[0] == pytest.approx(14.18, abs=1)


def test_holding_the_peak():
    best = kurtz.optimize(LOCKDOWN, {"u": (0, 0.5)}, "integral(u)", ["peak(I) <= 0.1"])
    assert sound(best) and best.cost == pytest.approx(2.338063, rel=1e-3)
    assert kurtz.simulate(best.model, "ode", np.linspace(0, 100, 5001))["I"].max() < 0.1001


def test_the_linear_quadratic_regulator():
    """With x' = -u and the cost x^2 + u^2, the best u is sinh(1 - t) / cosh(1), and it costs tanh(1)."""
    model = kurtz.Model(t_end=1, compartments={"x": 1}, parameters={"u": 0}, flows={"out": {"from": "x", "rate": "u"}})
    best = kurtz.optimize(model, {"u": (0, 0.9)}, "integral(x^2 + u^2)")
    middles = (best.plan.edges[1:] + best.plan.edges[:-1]) / 2
    assert sound(best) and best.starts_agree and best.cost == pytest.approx(math.tanh(1), rel=1e-4)
    assert best.schedule["u"].to_numpy() == pytest.approx(np.sinh(1 - middles) / np.cosh(1), abs=5e-3)
    assert best.constant["u"] == pytest.approx(3 / 8, abs=1e-3)


def test_constant_controls_share_a_budget():
    best = kurtz.optimize(CURE, {"u": (0, 1), "v": (0, 1)}, "final(I)", "u^2 + v^2 <= 1", constant=True)
    assert sound(best) and best.cost == pytest.approx(100 * math.exp(-math.sqrt(5)), rel=1e-5)
    assert best.model.parameters["v"] == pytest.approx(2 / math.sqrt(5), abs=1e-3)


def test_a_constraint_on_a_course_holds_at_all_times():
    best = kurtz.optimize(CURE, {"u": (0, 1), "v": (0, 1)}, "final(I)", "u + v <= 1.5", intervals=3, constant="v")
    assert sound(best) and best.cost == pytest.approx(100 * math.exp(-2.5), rel=1e-5)


def test_trouble_is_reported(monkeypatch):
    best = kurtz.optimize(CURE, {"u": (0, 1)}, "u", "final(I) <= 10", constant=True)
    assert not best.feasible and 'meets "final(I) <= 10"' in " ".join(best.notices)
    best = kurtz.optimize(CURE, {"u": (0, 1)}, "-(u - 0.4)^2", constant=True)
    assert not best.starts_agree and best.cost == pytest.approx(-0.36)
    monkeypatch.setattr(search, "_ITERATIONS", 1)
    best = kurtz.optimize(CURE, {"u": (0, 1)}, "final(I) + 90 * u^2", constant=True)
    assert not best.converged and "did not converge" in str(best)


@pytest.mark.slow
def test_gradients_hold_across_events_and_tables():
    model = LOCKDOWN.replace(t_end=40, tables={"price": {"times": [0, 25, 40], "values": [1, 3, 2]}})
    model = model.replace(events=[{"at": at, "set": {"S": "0.9 * S"}} for at in (0, 10, 15)])
    problem = read_problem(model, {"u": (0, 0.5)}, "integral(price * u * incidence) + final(infections)", (), False)
    shooter, edges, unknown = Shooter(problem), np.linspace(0, 40, 5), np.arange(4)[:, None]
    levels = np.array([[0.1], [0.3], [0.2], [0.4]])

    def cost(levels):
        plan = Plan(edges, levels)
        return kurtz.simulate(problem.model_with(plan), "ode", plan.times(20_000), flows=True)[problem.minimize][0]

    shot = shooter(Plan(edges, levels), unknown)
    assert shot.summaries.sum() == pytest.approx(cost(levels), rel=1e-4)
    differences = [(cost(levels + step) - cost(levels - step)) / 2e-3 for step in 1e-3 * np.eye(4)[:, :, None]]
    assert shot.slopes.sum(axis=0) == pytest.approx(differences, abs=1e-4)


@pytest.mark.parametrize(("engine", "scale"), [("gillespie", 1), pytest.param("agents", 2, marks=pytest.mark.slow)])
def test_under_chance_the_survivors_are_binomial(engine, scale):
    limits, runs = ["final(I) <= 50.25", "integral(u) <= 5"], 1000
    settings = {"intervals": 2, "engines": engine, "replicates": runs, "scale": scale, "seed": 1, "jobs": 1}
    best = kurtz.optimize(CURE, {"u": (0, 2)}, "final(I) + integral(100 * (1 + t) * u^2)", limits, **settings)
    trial, chance = best.trial("best", engine), binom.sf(50.25 * scale, 100 * scale, 0.5025)
    assert abs(trial.costs.mean() - best.cost) < 4 * math.sqrt(25 / scale / runs)
    assert trial.broken.mean(axis=0) == pytest.approx([chance, 0], abs=4 * math.sqrt(0.25 / runs))
    assert best.trial("no control", engine).broken[:, 0].all()


@pytest.mark.parametrize(
    ("controls", "cost", "limit", "message"),
    [
        ({"w": (0, 1)}, "final(I)", (), 'no free parameter "w"'),
        ({"u": (1, 0)}, "final(I)", (), "the lower first"),
        ({"u": (0, 1)}, "I", (), "one number"),
        ({"u": (0, 1)}, "final(I) + u", (), "one number"),
        ({"u": (0, 1)}, "final(I)", "peak(I)", "not one inequality"),
        ({"u": (0, 1)}, "peak_time(I)", (), "no gradient"),
        ({"u": (0, 1)}, "-peak(I)", (), "not push it up"),
    ],
)
def test_bad_problems_are_refused(controls, cost, limit, message):
    with pytest.raises(kurtz.KurtzError, match=message):
        kurtz.optimize(CURE, controls, cost, limit)


def test_the_command_saves_a_model_that_has_the_same_cost(tmp_path):
    cost, path = "final(I) + integral(100 * (1 + t) * u^2)", CURE.save(tmp_path / "cure.toml")
    words = ["optimize", str(path), "--control", "u=0:2", "--minimize", cost, "--intervals", "2", "--engine", "ode"]
    result = CliRunner().invoke(main, [*words, "--out", str(tmp_path / "out"), "--json"], catch_exceptions=False)
    again = kurtz.simulate(tmp_path / "out" / "optimize.toml", "ode", np.linspace(0, 1, 10_001))
    assert again[cost][0] == pytest.approx(json.loads(result.stdout)["cost"], rel=1e-4)


def test_a_bound_that_is_never_reached_does_not_change_the_answer():
    model = kurtz.Model(
        t_end=1, compartments={"x": 1}, parameters={"u": 0}, flows={"out": {"from": "x", "rate": "u * x"}}
    )
    narrow, wide = (kurtz.optimize(model, {"u": (0, high)}, "integral(x^2 + u^2)") for high in (1, 1e4))
    assert (narrow.cost, wide.cost) == pytest.approx((0.801, 0.801), abs=1e-3)


@pytest.mark.parametrize("keys", [{"intervals": 5}, {"constant": True}])
def test_a_limit_on_the_time_above_a_threshold_is_met(keys):
    model = kurtz.Model(
        t_end=200,
        compartments={"S": 1 - 1e-4, "I": 1e-4},
        parameters={"u": 0},
        equations={"S": "-0.3 * (1 - u) * S * I", "I": "0.3 * (1 - u) * S * I - 0.1 * I"},
    )
    best = kurtz.optimize(model, {"u": (0, 0.8)}, "integral(u)", ["integral(I > 0.1) <= 20"], **keys)
    assert best.feasible and best.cost <= 82.9319 * (1 + 1e-4)  # that of the best constant control, by SciPy

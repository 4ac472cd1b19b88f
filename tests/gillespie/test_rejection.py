"""The loop for large models, forced upon small ones whose answers are known, and on a large one."""

import numpy as np
import pytest

import kurtz
from kurtz.gillespie.rate_graph import large_model


@pytest.fixture
def forced(monkeypatch):
    monkeypatch.setattr("kurtz.gillespie.engine.MOST_IN_LANES", 0)


@pytest.mark.parametrize(
    ("name", "kind", "n"),
    [("contact", "master_equation", 4000), ("idu", "gillespie", 2000), ("sita", "gillespie", 8000)],
)
def test_the_reference_values(forced, stochastic, misfit, name, kind, n):
    expected = stochastic[name][kind]
    assert misfit(kurtz.simulate(name, times=[expected["t"]], replicates=n, seed=1), expected) < 4


@pytest.mark.parametrize(
    "birth",
    [
        "3 * (60 - X)",
        "200 / (1 + (X / 40)^4)",
        "if(X > 45, 60, 90) + 5 * (X == 44) + 9 * (X != 46) * (X <= 47)",
        "40 * (2 + sin(X) * cos(X / 9)) + abs(X - 70) / 9",
        "max(0, 100 - X) * min(1, sqrt(X) / 8) + 30 * exp(-X / 50) * log(2 + X) + floor(X / 30)",
    ],
)
def test_every_operation_is_bounded_soundly(forced, birth):
    flows = {"in": {"to": "X", "rate": birth}, "out": {"from": "X", "rate": "X"}}
    model = kurtz.Model(t_end=2, compartments={"X": 30}, flows=flows)
    exact = kurtz.solve_master(model, [2])
    expected, x = (
        (exact.mean["X"][0], exact.sd["X"][0]),
        kurtz.simulate(model, times=[2], replicates=10_000, seed=1)["X"],
    )
    assert (x.mean(), x.std()) == pytest.approx(expected, abs=4 * expected[1] / 100)


def test_rates_that_grow_and_die_away(forced):
    flows = {"birth": {"to": "X", "rate": "3 * X"}, "death": {"from": "X", "rate": "X"}}
    x = kurtz.simulate(kurtz.Model(t_end=3, compartments={"X": 1}, flows=flows), replicates=4000, seed=1)["X"][:, -1]
    assert x.mean() == pytest.approx(np.exp(6), abs=4 * np.sqrt(2 * np.exp(12) / 4000))
    assert (x == 0).mean() == pytest.approx((np.exp(6) - 1) / (3 * np.exp(6) - 1), abs=4 * np.sqrt(2 / 9 / 4000))


def test_a_negative_rate_is_named_at_its_first_state(forced):
    model = kurtz.Model(t_end=9, compartments={"X": 100}, flows={"in": {"to": "X", "rate": "if(X < 200, 99, -1)"}})
    with pytest.raises(kurtz.KurtzError, match=r'"in": the rate is -1 .* X = 200\.'):
        kurtz.simulate(model, seed=1)


def test_groups_that_all_mix_keep_the_seed_rules_and_the_mean_of_one_group():
    groups, flows = range(60), {}
    for k in groups:
        flows[f"i{k}"] = {"from": f"S{k}", "to": f"I{k}", "rate": f"0.3 * S{k} * I / 600"}
        flows[f"r{k}"] = {"from": f"I{k}", "to": f"S{k}", "rate": f"0.1 * I{k}"}
    start = {f"{c}{k}": n for k in groups for c, n in (("S", 9), ("I", 1))}
    model = kurtz.Model(t_end=10, compartments=start, derived={"I": " + ".join(f"I{k}" for k in groups)}, flows=flows)
    runs = kurtz.simulate(model, times=[5, 10], replicates=1000, seed=1, flows=True)
    exact = kurtz.solve_master(kurtz.load("sis").replace({"beta": 0.3, "gamma": 0.1}, {"S": 540, "I": 60}), [10])
    assert runs["I"][:, 1].mean() == pytest.approx(exact.mean["I"][0], abs=4 * exact.sd["I"][0] / np.sqrt(1000))
    assert np.array_equal(runs["I0"], 1 + runs.flows["i0"] - runs.flows["r0"])
    assert np.array_equal(
        kurtz.simulate(model, times=range(11), replicates=3, seed=1, jobs=1).values[:, [5, 10]], runs.values[:3]
    )
    job = kurtz.ensemble.make_job(model, "gillespie", [5, 10], seed=1)[0]
    assert np.array_equal(kurtz.gillespie.GillespieEngine().run(job, 7, 1).values[0], runs.values[7])


@pytest.mark.parametrize("season", ["1", "(1 + sin(4 * t))"])
@pytest.mark.parametrize("divisor", ["(S{b} + I{b})", "everyone"])
def test_a_force_of_infection_that_is_kept_up_gives_the_runs_of_the_lanes(monkeypatch, season, divisor):
    groups, contacts, flows = range(7), np.random.default_rng(0).exponential(0.4, (7, 7)), {}
    contacts *= 7 if divisor == "everyone" else 1
    for a in groups:
        force = " + ".join(f"{contacts[a, b]} * I{b} / " + divisor.format(b=b) for b in groups if b != (a + 2) % 7)
        flows[f"i{a}"] = {"from": f"S{a}", "to": f"I{a}", "rate": f"{season} * S{a} * ({force})"}
        flows[f"d{a}"] = {"from": f"I{a}", "rate": f"I{a}"}
    start = {f"{c}{a}": n for a in groups for c, n in (("S", 60), ("I", a % 2))}
    model = kurtz.Model(t_end=30, compartments=start, derived={"everyone": " + ".join(start)}, flows=flows)
    assert len(large_model(model.system).graph.terms) == 7
    lanes = kurtz.simulate(model, times=[1, 3, 30], replicates=4000, seed=1).values
    monkeypatch.setattr("kurtz.gillespie.engine.MOST_IN_LANES", 0)
    large = kurtz.simulate(model, times=[1, 3, 30], replicates=4000, seed=2).values
    assert np.all(abs(large.mean(0) - lanes.mean(0)) <= 4 * np.sqrt((large.var(0) + lanes.var(0)) / 4000))

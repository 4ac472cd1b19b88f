"""Inputs that have broken other simulators, on every engine to which they apply."""

import gc
import os
import subprocess
import sys

import joblib
import numpy as np
import pytest

from kurtz.comparison import compare
from kurtz.ensemble import simulate
from kurtz.model import Model, catalog_names, load
from kurtz.model.errors import KurtzWarning, LimitError, SimulationError
from kurtz.ode import analyze

EXACT = ["gillespie", "agents", "mesa"]
STOCHASTIC = [*EXACT, "tau"]
ENGINES = ["ode", *STOCHASTIC]

Z = 4  # standard errors: a sound engine fails one such check in 16,000


def sir(susceptible=95, infected=5, beta=0.3, t_end=100):
    return Model(
        name="sir",
        t_end=t_end,
        infected=["I"],
        compartments={"S": susceptible, "I": infected, "R": 0},
        parameters={"beta": beta, "gamma": 0.1},
        derived={"N": "S + I + R"},
        flows={
            "infection": {"from": "S", "to": "I", "rate": "beta * S * I / N"},
            "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
        },
    )


def single(start, rate, end="from", t_end=10):
    """One compartment, X, and one flow out of it or into it."""
    return Model(name="single", t_end=t_end, compartments={"X": start}, flows={"only": {end: "X", "rate": rate}})


def assert_mean(runs, mean, variance):
    error = np.sqrt(np.asarray(variance) / runs.replicates) * Z if runs.engine in STOCHASTIC else 1e-6 * np.max(mean)
    assert np.all(np.abs(runs["X"].mean(axis=0) - mean) <= error)


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_replicates_have_their_own_streams_whatever_the_workers(engine):
    alone = simulate(sir(), engine, replicates=100, seed=42, jobs=1)
    with joblib.parallel_config("loky"):  # or work this small would stay in this process
        eight = simulate(sir(), engine, replicates=8, seed=42, jobs=2)
        hundred = simulate(sir(), engine, replicates=100, seed=42, jobs=2)
    assert len(np.unique(eight["I"], axis=0)) == 8
    assert np.array_equal(hundred.values, alone.values)
    assert np.array_equal(eight.values, alone.values[:8])
    assert np.array_equal(simulate(sir(), engine, replicates=10, seed=42).values, alone.values[:10])


@pytest.mark.parametrize("engine", EXACT)
def test_the_output_grid_does_not_change_the_path(engine):
    times = np.linspace(0, 100, 1001)
    fine, coarse = (simulate(sir(), engine, grid, replicates=5, seed=1) for grid in (times, times[::100]))
    assert np.array_equal(fine.values[:, ::100], coarse.values)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_value_is_the_state_at_that_instant(engine):
    runs = simulate(single(1, "10 * X"), engine, [0, 0.02, 0.1, 0.3], replicates=1000, seed=1)
    left = np.exp(-10 * runs.times)
    assert_mean(runs, left, left * (1 - left))


@pytest.mark.parametrize("engine", ENGINES)
def test_the_run_starts_at_t_start_and_not_at_the_first_output(engine):
    runs = simulate(single(20, "0.2 * X"), engine, [5, 6, 10], replicates=100, seed=1)
    left = np.exp(-0.2 * runs.times)
    assert_mean(runs, 20 * left, 20 * left * (1 - left))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("rate", "end"), [("2 * t", 10), ("if(t >= 50, if(t < 51, 100, 0), 0)", 1000)])
def test_time_in_a_rate_is_neither_frozen_nor_stepped_over(engine, rate, end):
    runs = simulate(single(0, rate, "to", end), engine, [end], 100 if engine == "mesa" else 4000, seed=1)
    assert_mean(runs, 100, 100)
    if engine != "ode":
        assert runs["X"].var() == pytest.approx(100, rel=Z * np.sqrt(2 / runs.replicates))


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_the_grid_is_filled_once_nothing_can_happen(engine):
    runs = simulate(single(3, "10 * X", t_end=1000), engine, replicates=10, seed=1)
    assert runs["X"].tolist() == [[3] + [0] * 100] * 10


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_competing_exits_never_overdraw(engine):
    exits = {to: {"from": "I", "to": to, "rate": "10 * I"} for to in "AB"}
    model = Model(
        name="exits", t_end=1, compartments={"I": 5, "A": 0, "B": 0}, flows={f"to_{k}": exits[k] for k in "AB"}
    )
    runs = simulate(model, engine, replicates=100, seed=1)
    assert runs.values.min() == 0
    assert (runs.values.sum(axis=2) == 5).all()


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_constant_outflow_stops_at_zero(engine):
    runs = simulate(single(3, "5"), engine, replicates=50, seed=1)
    assert runs["X"].min() == runs["X"][:, -1].max() == 0


def test_the_ode_warns_that_a_constant_outflow_goes_negative():
    with pytest.warns(KurtzWarning, match="X.*negative"):
        runs = simulate(single(3, "5"), "ode")
    assert runs["X"][0, -1] == pytest.approx(-47)
    assert any("negative" in notice for notice in runs.notices)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("people", [0, 4])
def test_an_empty_population_has_rate_zero(engine, people):
    model = Model(
        name="emptying",
        t_end=100,
        compartments={"S": people, "I": people},
        derived={"N": "S + I"},
        flows={
            "infection": {"from": "S", "to": "I", "rate": "2 * S * I / N"},
            "S_dies": {"from": "S", "rate": "S"},
            "I_dies": {"from": "I", "rate": "I"},
        },
    )
    runs = simulate(model, engine, replicates=20, seed=1)
    assert np.isfinite(runs.values).all()
    assert runs["N"][:, -1] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_negative_rate_names_the_flow_the_time_and_the_state(engine):
    with pytest.raises(SimulationError, match=r'"infection".*t = 0.*S = 95, I = 5'):
        simulate(sir(beta=-1), engine, seed=1)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_infinite_rate_names_the_flow_the_time_and_the_state(engine):
    with pytest.raises(SimulationError, match=r'"only".*t = 0.*X = 3'):
        simulate(single(3, "1 / (X - 3)"), engine, seed=1)


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_fractional_start_is_rounded_with_a_notice(engine):
    with pytest.warns(KurtzWarning, match="I from 2.5 to 3"):
        runs = simulate(sir(infected=2.5), engine, replicates=2, seed=1)
    assert runs["I"][:, 0].tolist() == [3, 3]
    assert "I from 2.5 to 3" in runs.notices[0]


@pytest.mark.parametrize(("engine", "error"), [("ode", 1e-6), ("tau", 2e-3)])
def test_billions_are_right(engine, error):
    runs = simulate(sir(4e9, 4e9, t_end=200), engine, replicates=2, seed=1)
    assert runs["S"] == pytest.approx(4e9 * np.exp(-3 * runs["R"] / 8e9), rel=error)  # the SIR's first integral
    assert runs["R"][0, -1] > 7e9


@pytest.mark.parametrize("engine", EXACT)
def test_billions_of_events_are_refused(engine):
    with pytest.raises(LimitError, match='"ode"'):
        simulate(sir(4e9, 4e9, t_end=200), engine, seed=1)


@pytest.mark.parametrize("engine", ENGINES)
def test_names_that_clash_elsewhere_are_ordinary(engine):
    def run(s, sa, i, e, n, beta, gamma, rate, share):
        model = Model(
            name="names",
            t_end=10,
            compartments={s: 30, sa: 0, i: 5, e: 0},
            parameters={beta: 0.9, gamma: 0.2, rate: 0.1, share: 0.5},
            derived={n: f"{s} + {sa} + {i} + {e}"},
            flows={
                "exposure": {"from": s, "to": e, "rate": f"{beta} * {s} * {i} / {n}"},
                "care": {"from": s, "to": sa, "rate": f"{rate} * {share} * {s}"},
                "onset": {"from": e, "to": i, "rate": f"{gamma} * {e}"},
            },
        )
        return simulate(model, engine, replicates=5, seed=1).values

    clashing = run("S", "Sa", "I", "E", "N", "beta", "gamma", "lambda", "np")
    assert clashing == pytest.approx(run(*(f"plain{k}" for k in range(9))), rel=1e-9)


def test_r0_of_a_closed_population():
    assert analyze(sir(990, 10)).r0 == pytest.approx(3, rel=1e-9)


def test_one_case_differs_because_half_the_runs_die_out():
    check = compare(sir(999, 1, beta=0.2, t_end=300), "gillespie", against="trajectory", replicates=1000, seed=1)
    assert check.verdict == "differs"
    assert "extinction" in check.causes
    assert check.extinct_share == pytest.approx(0.5, abs=Z * np.sqrt(0.25 / 1000))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", catalog_names())
def test_each_change_equals_its_flows(engine, name):
    model = load(name)
    times = [0, 0.02, 0.05] if model.strata else [0, 0.5, 1]  # Mesa is slow on strata that mix
    runs = simulate(model, engine, times, replicates=2, seed=1, flows=True)
    change = runs.values - runs.values[:, :1]
    moved = runs.flow_counts @ model.system.stoichiometry.T
    assert change.any()
    assert np.abs(change - moved).max() <= (0 if engine in STOCHASTIC else 1e-8)


def test_mesa_models_do_not_pile_up():
    import mesa

    def alive():
        gc.collect()
        return sum(issubclass(type(thing), mesa.Model | mesa.Agent) for thing in gc.get_objects())

    before = alive()
    simulate(sir(5, 5), "mesa", replicates=200, seed=1, jobs=1)
    assert alive() <= before


def test_no_compiler_is_needed(tmp_path):
    path = tmp_path / "single.toml"
    single(3, "10 * X").save(path)
    script = (
        "import sys; from kurtz.ensemble import simulate\n"
        "for engine in sys.argv[2:]: print(round(simulate(sys.argv[1], engine, replicates=1)['X'][0, -1]))"
    )
    bare = {k: v for k, v in os.environ.items() if k not in ("CC", "CXX")} | {"PATH": "", "KURTZ_CACHE": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script, path, *ENGINES], env=bare, capture_output=True, text=True)
    assert done.stdout.split() == ["0"] * len(ENGINES), done.stderr

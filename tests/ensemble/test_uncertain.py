"""Uncertain parameters, against the gamma-Poisson mixture and the seed rules."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import kurtz
from kurtz.cli.commands.simulate import command
from kurtz.experiments.files import run_experiment
from kurtz.model.errors import KurtzWarning, SettingsError

ARRIVALS = kurtz.Model(
    compartments={"X": 0},
    parameters={"half": 2, "rate": "2 * half"},
    derived={"twice": "2 * rate"},
    flows={"arrival": {"to": "X", "rate": "rate"}},
    t_end=1,
)
GAMMA = {"rate": stats.gamma(3, scale=2)}
BETA = {"beta": (0.2, 0.4), "I": (2, 9)}


def test_a_gamma_mixture_of_poisson_counts_is_negative_binomial():
    runs = kurtz.simulate(ARRIVALS, uncertain=GAMMA, replicates=20_000, times=[1], seed=1)
    seen = np.bincount(np.minimum(runs["X"][:, 0], 20).astype(int))
    exact = stats.nbinom(3, 1 / 3)
    assert stats.chisquare(seen, 20_000 * np.append(exact.pmf(range(20)), exact.sf(19))).pvalue > 1e-3
    spread = runs.spread("X")  # the variance of the rate, and its mean
    assert abs(spread.parameter_variance - 12) < 4 * spread.parameter_variance_se < 1.2
    assert abs(spread.chance_variance - 6) < 4 * spread.chance_variance_se < 0.6


def test_the_ode_and_its_outcomes_use_each_draw():
    runs = kurtz.simulate(ARRIVALS, "ode", uncertain=GAMMA | {"X": (1, 2)}, replicates=30, scale=10, seed=1)
    rate, start = runs.parameters.to_numpy().T
    assert runs["X"][:, -1] == pytest.approx(10 * (start + rate))
    plain = kurtz.simulate(ARRIVALS, "ode", scale=10)["twice"][0, 3]  # at a rate of 4, in people per unit time
    assert runs["twice"][:, 3] == pytest.approx(plain * rate / 4)
    assert runs.spread("X").chance_variance == 0


def test_a_run_depends_only_on_the_seed_and_its_number():
    many = kurtz.simulate("sir", uncertain=BETA, replicates=200, seed=3, jobs=2)
    few = kurtz.simulate("sir", uncertain=dict(reversed(BETA.items())), replicates=7, seed=3, jobs=1)
    assert np.array_equal(many.values[:7], few.values)
    assert not kurtz.simulate("sir", uncertain=BETA, replicates=7, seed=4).parameters.equals(many.parameters[:7])


@pytest.mark.filterwarnings("ignore:.*rounded")
@pytest.mark.parametrize("engine", ["gillespie", "tau", "agents"])
def test_a_run_is_the_plain_run_at_its_draw(engine):
    runs = kurtz.simulate("sir", engine, uncertain=BETA, replicates=3, seed=3, flows=True)
    model = kurtz.load("sir").with_values(runs.parameters.iloc[2].to_dict())
    plain = kurtz.simulate(model, engine, replicates=3, seed=3, flows=True)
    assert np.array_equal(runs.values[2], plain.values[2])
    assert runs["incidence"][2] == pytest.approx(plain["incidence"][2])


def test_rows_stay_whole_and_are_saved(tmp_path):
    table = pd.DataFrame({"beta": [0.2, 0.3, 0.4], "gamma": [0.1, 0.15, 0.2]})
    table.to_csv(tmp_path / "draws.csv", index=False)
    runs = kurtz.simulate("sir", uncertain=table, seed=1)
    assert set(map(tuple, runs.parameters.to_numpy())) == set(map(tuple, table.to_numpy()))
    assert kurtz.simulate("sir", uncertain=tmp_path / "draws.csv", seed=1).parameters.equals(runs.parameters)
    again = kurtz.load_runs(runs.save(tmp_path / "runs.npz"))
    assert np.array_equal(again["beta * I"], runs["beta * I"])
    assert again.spread("R") == runs.spread("R")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"Beta": (1, 2)}, 'Did you mean "beta"'),
        ({"beta": (2, 1)}, "lower end first"),
        ({"I": (-5, -1)}, "cannot take"),
        (pd.DataFrame({"beta": [0.2], "gama": [0.1]}), 'Did you mean "gamma"'),
    ],
)
def test_bad_input_is_refused(given, message):
    with pytest.raises(SettingsError, match=message):
        kurtz.simulate("sir", uncertain=given, seed=1)


def test_the_command_reports_the_split(tmp_path):
    done = CliRunner().invoke(command, ["sir", "--uncertain", "beta=0.2:0.4", "--seed", "1", "--out", f"{tmp_path}/a"])
    assert "chance share" in done.output
    assert pd.read_csv(tmp_path / "a" / "parameters.csv")["beta"].between(0.2, 0.4).all()


def test_a_sweep_takes_the_draws_of_simulate_and_counts_its_verdicts():
    found = kurtz.sweep("sis", uncertain={"beta": (0.2, 0.4)}, points=2, replicates=20, verdict=True, seed=1, jobs=1)
    runs = kurtz.simulate("sis", "ode", uncertain={"beta": (0.2, 0.4)}, replicates=2, seed=1)
    assert np.array_equal(found["beta"], runs.parameters["beta"])
    shares = {verdict: share for verdict, (share, *_) in found.verdict_shares().items() if share}
    assert shares == found["verdict"].value_counts(normalize=True).to_dict()


def test_an_experiment_file_gives_distributions_to_sensitivity(tmp_path):
    (path := tmp_path / "e.toml").write_text(
        'model = "sir"\nkind = "sensitivity"\noutput = "r0"\npoints = 16\nseed = 1\n'
        '[uncertain]\nbeta = [0.2, 0.4]\ngamma = "gamma:a=25,scale=0.004"\n'
    )
    indices = {index.parameter: index.value for index in run_experiment(path).indices}
    assert indices["beta"] > 0.8 and indices["gamma"] < -0.8


def test_sensitivity_warns_of_a_finished_epidemic():
    with pytest.warns(KurtzWarning, match="hardly varies"):
        kurtz.sensitivity("sir", points=16, seed=1)
    assert not kurtz.sensitivity("sir", output="R", points=16, seed=1).notices


def test_draws_that_replace_a_scenarios_value_are_pointed_out():
    model = kurtz.load("sir").replace(scenarios={"masks": {"parameters": {"beta": 0.15}}}, scenario="masks")
    with pytest.warns(KurtzWarning, match='"masks" sets beta, but the draws'):
        kurtz.simulate(model, "ode", uncertain={"beta": (0.29, 0.31)}, replicates=2, seed=1)


def test_a_fits_own_draws_are_read_back(tmp_path):
    model = kurtz.Model(t_end=1, compartments={"X": 0}, parameters={"risk_pct": 40}, equations={"X": "risk_pct"})
    path = tmp_path / "draws.csv"
    path.write_text("chain,draw,risk_pct\n0,0,39.5\n0,1,40.5\n")
    assert set(kurtz.simulate(model, "ode", uncertain=path, replicates=20, seed=1).parameters["risk_pct"]) == {
        39.5,
        40.5,
    }
    path.write_text("chain,draw,risk_pct\n0,0,39.5\n0,1,4")
    with pytest.raises(kurtz.KurtzError, match="line 3 has no end"):
        kurtz.simulate(model, "ode", uncertain=path)


@pytest.mark.slow
def test_a_file_of_200_000_draws(tmp_path):
    values = np.random.default_rng(1).uniform(0.1, 0.2, (200_000, 2))
    rows = (f"0,{draw},{beta!r},{gamma!r}\n" for draw, (beta, gamma) in enumerate(values.tolist()))
    (tmp_path / "draws.csv").write_text("chain,draw,beta,gamma\n" + "".join(rows))
    runs = kurtz.simulate("sir", "ode", uncertain=tmp_path / "draws.csv", replicates=5, seed=1)
    assert np.isin(runs.parameters["beta"], values[:, 0]).all()

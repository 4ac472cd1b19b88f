"""`kurtz fit`, from its options to its files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import kurtz
from kurtz.cli.priors import parse_priors

DEATHS = """
t_end = 1
[compartments]
I = 200
[parameters]
gamma = 1
[flows]
recovery = { from = "I", rate = "gamma * I" }
[observations]
left = { law = "poisson", mean = "I" }
"""
SEX_WORKERS = """
time_unit = "years"
t_start = 1985
t_end = 2012
infected = ["I"]
[compartments]
S = "10000 - I"
I = 100
[parameters]
beta = 0.5
decline = 0.1
mu = 0.2
size = 5
[flows]
infection = { from = "S", to = "I", rate = "beta * exp(-decline * (t - 1985)) * S * I / (S + I)" }
turnover = { from = "I", to = "S", rate = "mu * I" }
[observations.positive]
law = "negative_binomial"
observed = "floor(prevalence_percent * sample_size + 0.5)"  # a column in percent is read as a share
mean = "sample_size * prevalence"
size = "size"
"""


@pytest.fixture
def fit(run):
    Path("deaths.toml").write_text(DEATHS)
    Path("left.csv").write_text("time,left\n1,70\n1,90\n")
    return lambda line: run(f"fit deaths.toml left.csv --seed 1 --jobs 1 --out out {line}")


def test_priors_are_scipys():
    found = parse_priors(None, None, ("a=norm:2,1", "b[f, high]=lognorm:0.5,scale=2"))
    assert (found["a"].mean(), found["a"].std(), found["b[f, high]"].median()) == (2, 1, 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gamma", "NAME=LOW:HIGH"),
        ("gamma=2:1", "the lower first"),
        ("gamma=normal:2,1", '"norm"'),
        ("gamma=norm:2,-1", "norm:loc,scale"),
        ("gamma=beta:2", "beta:a,b,loc,scale"),
        ("gamma=0:1 --estimate gamma=0:2", "twice"),
        ("gama=0:1", '"gamma"'),
        ("gamma=0:1 --engine tau --engine gillespie", "ode as one of the two"),
    ],
)
def test_bad_options(fit, line, message):
    result = fit(f"--estimate {line}")
    assert result.exit_code == 2 and message in result.stderr and not Path("out").exists()


def test_the_fitted_model_holds_the_exact_maximum(fit, run):
    assert fit("--estimate gamma=0.1:5").exit_code == 0
    assert kurtz.load("out/fitted.toml").parameters["gamma"] == pytest.approx(np.log(200 / 80), rel=1e-4)
    assert "kurtz fit deaths.toml left.csv" in Path("out/fit.html").read_text()
    assert run("check out/fitted.toml").exit_code == 0


@pytest.mark.slow
def test_both_engines_save_their_own_draws_and_resume(fit, no_drawing):
    line = "--estimate gamma=0.1:5 --engine gillespie --engine ode --method mcmc --particles 32 --chains 2 --draws 100"
    line += " --checkpoint chains.npz --json --overwrite"
    found = json.loads(fit(line).stdout)
    for key, end in (("ode", "-ode"), ("process", "")):
        estimate = found[key]["estimates"]["gamma"]
        assert pd.read_csv(f"out/draws{end}.csv")["gamma"].mean() == pytest.approx(estimate)
        assert kurtz.load(f"out/fitted{end}.toml").parameters["gamma"] == estimate
        assert Path(f"chains{end}.npz").exists()
    assert json.loads(fit(line).stdout)["checks"] == found["checks"]


@pytest.mark.slow
def test_the_ode_is_trusted_where_measurement_is_the_main_noise(fit, no_drawing):
    Path("deaths.toml").write_text(DEATHS.replace('mean = "I"', 'mean = "I / 20"'))
    Path("left.csv").write_text("time,left\n0.5,6\n1,4\n1,3\n")
    result = fit("--estimate gamma=0.01:5 --engine ode --engine gillespie")
    assert "The ODE's intervals can be trusted" in result.stdout


def test_the_surveys_of_sex_workers_fit_as_they_are(run, outside, no_drawing):
    Path("workers.toml").write_text(SEX_WORKERS)
    path = outside / "data" / "dominican_fsw_sentinel.csv"
    ranges = "--estimate beta=0.1:3 --estimate decline=0:0.5 --estimate size=0.5:50"
    found = json.loads(run(f"fit workers.toml {ranges} --seed 1 --jobs 1 --json", str(path)).stdout)
    (band,), table, size = found["bands"], pd.read_csv(path), found["estimates"]["size"]
    observed, mean, low, high = (np.array(band[key]) for key in ("observed", "middle", "low", "high"))
    assert band["times"] == table["year"].tolist()
    assert abs(observed - table["prevalence_percent"] * table["sample_size"] / 100).max() <= 0.5
    assert np.mean((low <= observed) & (observed <= high)) > 0.95 - 3 * np.sqrt(0.05 * 0.95 / len(table))
    exact = stats.nbinom.logpmf(observed, size, size / (size + mean)).sum()
    assert found["log_likelihood"] == pytest.approx(exact, abs=1e-3)
    assert found["intervals"]["decline"][0] > 0


def test_a_fit_of_the_ode_alone_gives_a_caution_and_saves_r0(fit, no_drawing):
    spreading = 'infection = { from = "S", to = "I", rate = "0.5 * S * I / (S + I)" }\n[observations]'
    text = DEATHS.replace("I = 200", "S = 800\nI = 200").replace("[observations]", spreading)
    Path("deaths.toml").write_text('infected = ["I"]' + text)
    result = fit("--estimate gamma=0.1:5")
    assert "Fitting the ODE." in result.stderr and "can be far too narrow" in " ".join(result.stdout.split())
    table = pd.read_csv("out/fit.csv", index_col="name")
    assert list(table.index) == ["gamma", "R0"]
    assert table.loc["R0", "estimate"] == pytest.approx(0.5 / table.loc["gamma", "estimate"])


def test_the_odes_estimates_come_before_the_process_is_fitted(fit):
    said = fit("--estimate gamma=0.1:5 --engine ode --engine gillespie --particles 1").stderr  # the second fit refuses
    assert said.index("Fitting the ODE") < said.index("0.916") < said.index("Fitting the process")

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import kurtz
from kurtz.cli import main

# Cases arrive at the rate k and never leave, so I(t) is Poisson with mean k t. D counts something that is no person.
ARRIVALS = kurtz.Model(
    t_end=10,
    infected=["I", "D"],
    people=["S", "I"],
    compartments={"S": 100, "I": 0, "D": 0},
    parameters={"k": 4, "m": 50},
    flows={"case": {"to": "I", "rate": "k"}, "soil": {"to": "D", "rate": "m"}},
)


def sir_peak(beta, gamma=0.1):
    threshold = 1000 * gamma / np.asarray(beta)
    return 1000 - threshold * (1 + np.log(990 / threshold))


def run(*words):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("scale", [1, 5])
def test_a_contrast_of_any_outcomes(scale):
    """At half the rate, the missing cases are a Poisson process. Its integral has mean 100 and variance below 2000."""
    outcomes = ["integral(I)", "infections", "prevalence", "peak(I) > 30"]
    found = kurtz.contrast(ARRIVALS, {"half": {"k": 2}}, outcomes=outcomes, population=100 * scale, seed=1)
    area, cases, share, _ = found.differences
    assert (found.scale, list(found.outcomes), found.courses.shape) == (scale, outcomes, (2, 101, 4))
    assert [d.ode_difference for d in found.differences] == pytest.approx(
        [-100 * scale, -20 * scale, 1 / 6 - 2 / 7, -1]
    )
    assert area.difference == pytest.approx(-100 * scale, abs=4 * np.sqrt(2000 * scale / 1000))
    assert cases.difference == pytest.approx(-20 * scale, abs=4 * np.sqrt(20 * scale / 1000))
    assert found.shares == ("prevalence", "peak(I) > 30") and f"{share.baseline:.1%}" in str(found)
    assert [axes.get_title("left") for axes in found.plot().axes][:3] == [
        "integral(I)",
        "Infections so far",
        "Prevalence",
    ]


def test_bleach_averts_infections_of_people_and_not_of_needles(cases):
    model = kurtz.load(cases / "needles.toml")
    found = kurtz.contrast(model.replace(people=["S", "I"]), "bleach", replicates=100, seed=1)
    infections, *_, elimination = found.differences
    ode = [
        kurtz.simulate(m, "ode", flows=True).flows["infection"][0, -1] for m in (model, model.with_scenario("bleach"))
    ]
    assert infections.ode_difference == pytest.approx(ode[1] - ode[0])
    assert ode[0] - ode[1] == pytest.approx(157.404, abs=0.01)  # from the four equations, solved with SciPy's LSODA
    assert found.averted["bleach"] == pytest.approx(ode[0] - ode[1], abs=infections.high - infections.low)
    assert np.isnan(elimination.ode_difference) and not found.notices
    assert "separate populations (S, I; C, D)" in kurtz.contrast(model, "bleach", replicates=2, seed=1).notices[0]


def test_a_sweep_finds_the_peak_between_its_times():
    wanted = ["peak(I)", "peak(prevalence)", "infections", "infected", "I"]
    table = kurtz.sweep("sir", {"beta": [0.2, 0.5], "scale": [1, 10]}, "ode", times=[0, 200], outcomes=wanted)
    first, last = table[table["time"] == 0], table[table["time"] == 200]
    assert first["mean:peak(I)"].tolist() == pytest.approx(10 * first["scale"])
    assert last["mean:peak(I)"].tolist() == pytest.approx(sir_peak(last["beta"]) * last["scale"], rel=1e-3)
    assert last["mean:peak(prevalence)"].tolist() == pytest.approx(sir_peak(last["beta"]) / 1000, rel=1e-3)
    assert last["mean:infections"].tolist() == pytest.approx(990 * last["scale"] - last["mean:S"], rel=1e-5)
    assert not [column for column in table if "all:" in column or "flow:" in column]
    assert "peak(I) by t = 200" in str(table)


def test_outcomes_leave_the_runs_of_a_sweep_as_they_were(tmp_path):
    settings = {"vary": {"k": [1, 4]}, "replicates": 400, "seed": 1, "keep_runs": True}
    plain = kurtz.sweep(ARRIVALS, **settings)
    more = kurtz.sweep(ARRIVALS, **settings, outcomes=["integral(I)", "infections"], out=tmp_path)
    pd.testing.assert_frame_equal(more[list(plain)], plain.to_frame())
    assert np.array_equal(more.runs(1).values, plain.runs(1).values) and more.runs(1).flow_counts is None
    assert more["mean:infections"].tolist() == more["mean:infected"].tolist() == more["mean:I"].tolist()
    assert more["mean:integral(I)"][1] == pytest.approx(200, abs=4 * np.sqrt(4000 / 3 / 400))
    pd.testing.assert_frame_equal(kurtz.load_sweep(tmp_path).to_frame(), more.to_frame())
    with pytest.raises(kurtz.KurtzError, match="differs in: outcomes"):
        kurtz.sweep(ARRIVALS, **settings, outcomes="peak(I)", out=tmp_path)


def test_a_folder_without_outcomes_keeps_its_digest(tmp_path):
    shutil.copytree(Path(__file__).parent / "sweeps" / "format-1", tmp_path / "old")
    table = kurtz.load_sweep(tmp_path / "old")
    assert table.experiment.outcomes == () and table.reused == table.experiment.batches == 2


def test_a_sweeps_verdict_is_about_its_outcomes():
    """The mean of I is exactly the ODE's. That of (I - t)^2 is the variance, t, where the ODE always has 0."""
    model = ARRIVALS.replace(parameters={"k": 1, "m": 1})
    verdicts = [
        kurtz.sweep(model, {"S": [100]}, replicates=2, seed=1, verdict=True, outcomes=text)["verdict"][0]
        for text in ("final(I)", "final((I - t)^2)")
    ]
    assert verdicts == ["agrees", "differs"]


@pytest.mark.parametrize(("output", "exact"), [("integral(I)", 150), ("infections", 30), ("infected", 30)])
def test_sensitivity_of_any_outcome(output, exact):
    """At scale 3 each of these is k times `exact`, and k is uniform on a range of width 2."""
    found = kurtz.sensitivity(ARRIVALS, {"k": (3, 5), "m": (10, 90)}, output, points=32, scale=3, seed=1)
    assert found.table[f"mean:{output}"].tolist() == pytest.approx(exact * found.table["k"])
    assert found.parameter_variance == pytest.approx(exact**2 / 3, rel=0.1)
    assert (found.indices[0].parameter, found.indices[0].value) == ("k", pytest.approx(1))


def test_files_and_commands(tmp_path, monkeypatch, cases):
    monkeypatch.chdir(tmp_path)
    shutil.copy(cases / "needles.toml", ".")
    Path("c.toml").write_text(
        'kind = "contrast"\nmodel = "needles.toml"\npeople = ["S", "I"]\noutcomes = "max(people, 1)"\npopulation = 50\n'
        "replicates = 2\nt_end = 1\n"
    )
    with pytest.warns(kurtz.KurtzWarning, match="whole"):
        assert kurtz.run_experiment("c.toml").scale == 0.1
    found = json.loads(run("contrast", "c.toml", "--scale", 2, "--json"))
    assert [(d["outcome"], d["baseline"]) for d in found["differences"]] == [("max(people, 1)", 1000)]
    swept = json.loads(
        run(*["sweep", "sir", "--vary", "beta=0.3", "--engine", "ode", "--outcome", "peak(I)", "--json"])
    )
    assert swept["rows"][0]["mean:peak(I)"] == pytest.approx(sir_peak(0.3), rel=1e-3)
    for flag in ("--outcome", "--output"):
        assert "what moves peak(I)" in run("sensitivity", "sir", flag, "peak(I)", "--points", 8)
    printed = run(*["simulate", "sir", "--engine", "ode", "--outcome", "infections", "--out", "runs"])
    saved = pd.read_csv("runs/runs.csv")
    assert "Infections so far" in printed and saved["infections"].tolist() == pytest.approx(990 - saved["S"], abs=1e-3)


def test_a_model_with_many_compartments_is_drawn_from_its_epidemic_curve(cases):
    model = kurtz.load(cases / "age16.toml")
    runs = kurtz.simulate(model, "ode")
    first, second, *others = runs.plot().axes
    assert (first.get_title("left"), second.get_title("left")) == ("People infected", "Incidence")
    assert first.lines[0].get_ydata() == pytest.approx(sum(runs[name][0] for name in model.infected))
    assert {axes.get_title("left") for axes in others} <= set(model.infected)

"""Results and commands on a stratified model, against sums made by hand."""

import numpy as np
import pandas as pd
import pytest

import kurtz
from kurtz.cli.options import changed
from kurtz.experiments.contrast_arms import changes

MEMBERS = [f"[{sex}, {risk}]" for sex in "fm" for risk in ("low", "high")]


@pytest.fixture(scope="module")
def model():
    """Each person recovers alone, so a compartment is binomial. D has no strata, and is shared by all of them."""
    return kurtz.Model(
        t_end=5,
        infected=["I"],
        strata={"sex": ["f", "m"], "risk": ["low", "high"]},
        compartments={"I[sex, risk]": [[400, 100], [300, 200]], "R[sex, risk]": 0, "D": 7},
        parameters={"gamma[sex, risk]": [[0.1, 0.2], [0.3, 0.4]]},
        flows={"recovery": {"from": "I", "to": "R", "rate": "gamma * I"}},
    )


def still_infected(gamma):
    return float(np.array([400, 100, 300, 200]) @ np.exp(-5 * np.array(gamma)))


def test_tables_count_nobody_twice_and_saved_runs_reopen(model, tmp_path):
    runs = kurtz.simulate(model, times=[0, 5], replicates=3, seed=1, flows=True)
    assert np.array_equal(runs.flows["recovery"], runs["R"])
    assert np.array_equal(runs.flows["recovery[f,high]"], runs["R[f, high]"])
    frame = pd.read_csv(runs.save(tmp_path / "runs.csv"))
    assert list(frame)[:4] == ["replicate", "time", "sex", "risk"]
    sums = frame.groupby(["replicate", "time"]).sum(numeric_only=True)
    assert np.array_equal(sums["I"], runs["I"].ravel()) and (sums["D"] == 7).all()
    assert np.array_equal(sums["flow:recovery"], runs["R"].ravel())
    assert np.array_equal(frame.query("sex == 'm' and risk == 'low'")["I"], runs["I[m, low]"].ravel())
    assert np.array_equal(runs.to_frame(further="I")["total:I"].dropna(), runs["I"].ravel())
    summary = runs.summary().query("time == 0 and family == 'I'")
    assert list(summary["mean"]) == [1000, 400, 100, 300, 200] and list(summary["sex"][1:]) == list("ffmm")
    assert kurtz.load_runs(runs.save(tmp_path / "runs.npz")).to_frame().equals(runs.to_frame())
    solved = kurtz.solve(model, times=[5], flows=True)
    assert solved["I"][0, 0] == pytest.approx(still_infected([0.1, 0.2, 0.3, 0.4]), rel=1e-5)
    assert solved.to_frame()["flow:recovery"].sum() == pytest.approx(solved.flows["recovery"][0, 0])


def test_totals_decide_a_comparison(model):
    check = kurtz.compare(model, against="trajectory", replicates=64, seed=1)
    separate = tuple("I" + member for member in MEMBERS)  # with no mixing, each is an infection of its own
    assert check.outcomes == ("I", "R", "D", "infected", *separate)
    assert {gap.outcome for gap in check.gaps if not gap.decides} == {"R" + member for member in MEMBERS}
    flows = model.to_dict()["flows"] | {"relapse": {"from": "R", "to": "I", "rate": "R * sum(I) / 5000"}}
    check = kurtz.compare(model.replace(flows=flows), against="trajectory", replicates=64, seed=1)
    assert check.outcomes == ("I", "R", "D", "infected")
    assert {gap.outcome for gap in check.gaps if not gap.decides} == {c + m for c in "IR" for m in MEMBERS}


def test_the_sd_of_a_total_allows_for_covariance():
    moving = kurtz.Model(
        t_end=5,
        strata={"place": ["a", "b"]},
        compartments={"X[place]": [100, 0]},
        flows={"move": {"from": "X", "to": "X[place + 1]", "rate": "0.2 * X"}, "die": {"from": "X", "rate": "0.1 * X"}},
    )
    alive = np.exp(-0.5)
    found = kurtz.predict(moving).trajectory.total(["X[a]", "X[b]"])
    assert found.sd[-1] == pytest.approx(np.sqrt(100 * alive * (1 - alive)), rel=1e-5)
    flows = moving.to_dict()["flows"] | {"birth": {"to": "X", "rate": "5"}}
    assert kurtz.predict(moving.replace(flows=flows)).totals["X"] == pytest.approx({"ode": 100, "sd": 10, "bias": 0})


@pytest.mark.parametrize(
    ("vary", "gamma"),
    [
        ({"gamma[f,high]": [0.5]}, [0.1, 0.5, 0.3, 0.4]),
        ({"gamma[f, high]": [0.5], "gamma": [0.1]}, [0.1, 0.5, 0.1, 0.1]),
        ({"factor:gamma": [2]}, [0.2, 0.4, 0.6, 0.8]),
    ],
)
def test_a_sweep_varies_a_member_or_a_family(model, vary, gamma):
    table = kurtz.sweep(model, vary, engine="ode", jobs=1).to_frame()
    assert table["mean:I"].iloc[-1] == pytest.approx(still_infected(gamma), rel=1e-5)


def test_the_changes_of_a_family_are_one_line(model):
    (change,) = changes(model, model.with_values({"gamma": 0.9}))
    assert (change.what, change.value) == ("gamma[f, low] (one of 4 changes in gamma)", "0.9")


def test_options_keep_the_comma_of_a_stratum(model):
    other = changed(model, ["gamma[f,high]=0.7"], "I[f, high],I[m,high]")
    assert other.infected == ("I[f, high]", "I[m, high]") and other.parameters["gamma[f, high]"] == 0.7

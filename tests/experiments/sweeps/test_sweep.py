import numpy as np
import pandas as pd
import pytest

import kurtz
from kurtz.ode import r0, settle
from kurtz.ode.equilibria.batch_equilibria import long_run

pytestmark = pytest.mark.filterwarnings("ignore::kurtz.KurtzWarning")


def test_each_row_is_what_simulate_and_analyze_give():
    vary = {"lambda": [1, 6], "I": [50], "scale": [1, 2]}
    table = kurtz.sweep("idu", vary, replicates=40, seed=3, times=[5, 50], flows=True, keep_runs=True)
    assert len(table) == 8 and table["error"].isna().all()
    model = kurtz.load("idu").replace({"lambda": 6}, {"I": 50})
    runs, analysis = (
        kurtz.simulate(model, times=[5, 50], replicates=40, scale=2, seed=3, flows=True),
        kurtz.analyze(model),
    )
    rows = table[table["point"] == 3]
    assert rows["mean:I"].tolist() == pytest.approx(runs["I"].mean(axis=0))
    assert rows["sd:S"].tolist() == pytest.approx(runs["S"].std(axis=0, ddof=1))
    assert rows["mean:infections"].tolist() == pytest.approx(runs.flows["infection"].mean(axis=0))
    assert rows["r0"].iloc[0] == pytest.approx(analysis.r0)
    assert rows["equilibrium:I"].iloc[0] == pytest.approx(2 * analysis.equilibria[-1].state["I"])
    assert table["extinct_share"][1] == 1
    assert np.array_equal(table.runs(3).values, runs.values)


def test_a_point_in_many_batches_is_merged_exactly(monkeypatch):
    monkeypatch.setattr("kurtz.experiments.sweeps.experiment._BATCH_SECONDS", 1e-9)
    table = kurtz.sweep("sir", {"beta": [0.2, 0.3]}, replicates=300, seed=1, keep_runs=True)
    final = kurtz.simulate("sir", times=[200], replicates=300, seed=1)["R"]
    assert table.experiment.batches == 6 and np.array_equal(table.runs(1)["R"], final)
    assert [table["mean:R"][1], table["sd:R"][1]] == pytest.approx([final.mean(), final.std(ddof=1)], rel=1e-12)


@pytest.mark.parametrize("name", kurtz.catalog_names())
def test_solving_many_points_at_once_is_solving_each(name):
    base, rng = kurtz.load(name), np.random.default_rng(1)
    free = {word: base.parameters[word] for word in base.system.parameters}
    models = [base.replace({w: x * rng.uniform(0.4, 1) for w, x in free.items()}) for _ in range(12)]
    numbers, states = long_run(models)
    assert numbers == pytest.approx([r0(m.system) for m in models], rel=1e-8)
    assert states == pytest.approx(np.array([settle(m.system).state for m in models]), rel=1e-6, abs=1e-7)


def test_each_point_of_a_bistable_model_goes_to_its_own_equilibrium():
    flows = {"in": {"to": "X", "rate": "(a + 10) * X^2"}, "out": {"from": "X", "rate": "10 * a * X + X^3"}}
    model = kurtz.Model(t_end=1, compartments={"X": 4.05}, parameters={"a": 1}, flows=flows)
    table = kurtz.sweep(model, {"a": {"low": 1, "high": 8}}, "ode", points=71)
    assert table["equilibrium:X"].tolist() == pytest.approx(np.where(table["a"] < 4.05, 10, 0))


@pytest.mark.parametrize("design", ["lhs", "sobol"])
def test_a_sample_has_a_point_in_each_stratum(design):
    vary = {"beta": (0.1, 0.5), "gamma": {"low": 0.01, "high": 1, "log": True}}
    table = kurtz.sweep("sis", vary, "ode", design=design, points=16, seed=1)
    assert sorted((table["beta"] - 0.1) // 0.025) == sorted(np.log10(100 * table["gamma"]) // 0.125) == list(range(16))
    assert table["r0"].tolist() == pytest.approx(table["beta"] / table["gamma"])


def test_a_point_that_fails_is_recorded_and_the_rest_go_on():
    with pytest.warns(kurtz.KurtzWarning, match="3 of 4 points failed"):
        points = pd.DataFrame({"lambda": [-1, 6, 6, 6], "alpha": [0.2, 2, 0.2, 0.2], "scale": [1, 1, 1e12, 1]})
        table = kurtz.sweep("idu", points, replicates=8, seed=1)
    for reason, words in zip(table["error"], ["the rate is -", "must be a chance", "events"], strict=False):
        assert words in reason
    assert table["mean:I"].notna().tolist() == [False, False, False, True] and np.isnan(table["r0"][0])


def test_the_map_of_verdicts(tmp_path):
    table = kurtz.sweep("idu", {"lambda": [4], "scale": [0.25, 8]}, replicates=8, verdict=True, seed=1)
    assert table["verdict"].tolist() == ["differs", "agrees"] and "extinction" in table["causes"][0]
    assert "holds at 1 point and fails at 1" in str(table)
    assert "Where the ODE holds" in [axes.get_title("left") for axes in table.plot(names=["lambda", "scale"]).axes]


@pytest.mark.parametrize("engine", ["ode", "tau", "agents", "mesa"])
def test_any_engine(engine):
    model = kurtz.load("sis").replace(initial={"S": 20}, t_end=5)
    table = kurtz.sweep(model, {"gamma": [0.1]}, engine, 5, seed=2)
    assert table["mean:I"][0] == pytest.approx(kurtz.simulate(model, engine, [5], 5, seed=2)["I"].mean())


@pytest.mark.parametrize(
    ("vary", "settings", "words"),
    [
        ({"Beta": [1]}, {}, 'Did you mean "beta"'),
        ({"beta": []}, {}, "empty"),
        ({"beta": [1, "x"]}, {}, "'x' cannot be used"),
        ({"beta": [1, 2, 3]}, {"design": "lhs"}, "not a range"),
        ({"beta": {"low": 0, "high": 1, "log": True}}, {}, "above 0"),
        ({"beta": range(2000), "gamma": range(2000)}, {}, "the limit is"),
        ({"beta": [1]}, {"engine": "ode", "verdict": True}, "compared with"),
        ({"beta": [1, 2]}, {"replicates": 10**9, "keep_runs": True}, "GiB"),
        (3, {}, "cannot be used"),
    ],
)
def test_bad_settings_are_named(vary, settings, words):
    with pytest.raises(kurtz.KurtzError, match=words):
        kurtz.sweep("sir", vary, **settings)


def test_an_experiment_file(tmp_path):
    (tmp_path / "points.csv").write_text("beta\n0.2\n0.4\n")
    path = tmp_path / "e.toml"
    path.write_text('Model = "sir"\nseed = "5"\nreplicates = 7\ntable = "points.csv"\nset = { gamma = 0.2 }\nout = "o"')
    same = kurtz.sweep(kurtz.load("sir").replace({"gamma": 0.2}), {"beta": [0.2, 0.4]}, replicates=7, seed=5)
    assert kurtz.run_experiment(path).to_frame().equals(same.to_frame()) and (tmp_path / "o" / "sweep.csv").exists()
    path.write_text('model = "sir"\nreplicate = 7\n[vary]\nbeta = [1]')
    with pytest.raises(kurtz.KurtzError, match=r'line 2.*Did you mean "replicates"'):
        kurtz.run_experiment(path)


def test_an_integral_sees_a_campaign_that_is_shorter_than_a_step():
    events = [{"at": 50.01, "set": {"on": 1}}, {"at": 50.03, "set": {"on": 0}}]
    model = kurtz.Model(t_end=100, compartments={"X": 5}, parameters={"on": 0, "price": 1}, events=events)
    found = kurtz.sweep(model, {"price": [1, 3]}, engine="ode", outcomes=["integral(on * price * X)"]).to_frame()
    assert found.filter(like="mean:integral").iloc[:, 0].dropna().tolist()[-1] == pytest.approx(0.02 * 3 * 5, rel=1e-3)

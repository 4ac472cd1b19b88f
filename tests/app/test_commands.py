import json
import math
from pathlib import Path

import pandas as pd
import pytest

import kurtz

COMPARE = "compare sis.toml --engine gillespie --scale 1 --seed 1"


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_compare_prints_a_verdict_and_writes_the_figure_and_numbers(run):
    result = run(f"{COMPARE} --scale 2 --strict")
    assert result.exit_code == 0
    assert "The ODE holds at scale 1 (200 people) and scale 2 (400" in result.stdout
    folder = Path("kurtz-results/sis-compare")
    assert str(folder) in result.stderr
    assert (folder / "compare.png").read_bytes().startswith(b"\x89PNG")
    table = pd.read_csv(folder / "compare.csv")
    assert sorted(table["ode"][table["against"] == "equilibrium"]) == pytest.approx([100] * 3 + [200] * 3)
    assert strict_json((folder / "compare.json").read_text())["seed"] == 1


@pytest.mark.usefixtures("no_drawing")
@pytest.mark.parametrize(("more", "verdict"), [("--set I=1", "differs"), ("--replicates 2", "inconclusive")])
def test_only_strict_turns_a_finding_into_a_failure(run, more, verdict):
    result = run(f"{COMPARE} {more} --json")
    assert result.exit_code == 0
    assert strict_json(result.stdout)["checks"][0]["verdict"] == verdict
    assert run(f"{COMPARE} {more} --strict").exit_code == 1


@pytest.mark.usefixtures("no_drawing")
def test_compare_gives_what_python_gives(run):
    result = run(
        f"{COMPARE} --against trajectory --times 1,2 --tolerance 0.2 --replicates 40 --from-equilibrium --json"
    )
    settings = {"against": "trajectory", "times": [1, 2], "tolerance": 0.2, "replicates": 40, "from_equilibrium": True}
    survey = kurtz.survey(kurtz.load("sis.toml"), engines=["gillespie"], scales=[1], seed=1, **settings)
    assert result.exit_code == 0
    written = pd.read_csv("kurtz-results/sis-compare/compare.csv")
    for column in ("time", "mean", "low", "margin"):
        assert list(written[column]) == pytest.approx(list(survey.to_frame()[column]))


@pytest.mark.usefixtures("no_drawing")
def test_simulate_follows_the_exact_decay(run):
    result = run(
        "simulate sis.toml --engine ode --set beta=0 --set gamma=1/2 --set I=8 --scale 3 --times 0:0.3:0.1 --json"
    )
    rows = [row for row in strict_json(result.stdout)["summary"] if row["name"] == "I"]
    assert [row["time"] for row in rows] == [0, 0.1, 0.2, 0.3]
    assert [row["mean"] for row in rows] == pytest.approx([24 * math.exp(-row["time"] / 2) for row in rows])


@pytest.mark.usefixtures("no_drawing")
def test_simulate_saves_the_runs_that_python_gives(run):
    result = run("simulate sis.toml --replicates 3 --seed 5 --t-end 2 --flows --out here")
    runs = kurtz.simulate(kurtz.load("sis.toml").replace(t_end=2), replicates=3, seed=5, flows=True)
    pd.testing.assert_frame_equal(pd.read_csv("here/runs.csv"), runs.to_frame())
    assert "3 runs of gillespie at scale 1, seed 5" in result.stdout


@pytest.mark.usefixtures("no_drawing")
def test_a_warning_is_one_line_and_json_stays_strict(run):
    result = run("simulate sis.toml --set I=2.5 --replicates 1 --json")
    assert result.stderr.splitlines()[0] == "Warning: sis: The start was rounded to whole people: I from 2.5 to 3."
    assert len(result.stderr.splitlines()) == 2
    assert strict_json(result.stdout)["summary"][0]["sd"] is None


def test_settings_apply_after_the_scenario(run):
    assert strict_json(run("analyze sis.toml --scenario mild --set gamma=0.5 --json").stdout)["r0"] == pytest.approx(
        2.5
    )
    assert not Path("kurtz-results").exists()


def test_models_lists_the_catalog_and_prints_files_that_load(run):
    listing = run("models").stdout
    assert set(kurtz.catalog_names()) <= set(listing.splitlines())
    assert "dies_out" in listing
    Path("mine.toml").write_bytes(run("models idu").stdout_bytes)
    assert kurtz.load("mine.toml") == kurtz.load("idu")
    assert [model["name"] for model in strict_json(run("models --json").stdout)] == list(kurtz.catalog_names())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("compair idu", 'Did you mean "compare"?'),
        ("compare nowhere.toml", "nowhere.toml"),
        ("compare sis.toml --scenario mold", "mild"),
        ("compare sis.toml --engine gilespie", 'Did you mean "gillespie"?'),
        ("compare sis.toml --scale 0", "scale"),
        ("compare sis.toml --tolerance nan", "tolerance"),
        ("analyze sis.toml --set Beta=1", 'Did you mean "beta"?'),
        ("analyze sis.toml --set beta", "NAME=VALUE"),
        ("analyze sis.toml --set beta=1+", "beta"),
        ("analyze sis.toml --set beta=inf", "beta"),
        ("simulate sis.toml --set I=-1", "-1"),
        ("simulate sis.toml --times 1,x", "0,10,50"),
        ("simulate sis.toml --times 0:nan:1", "0,10,50"),
        ("simulate sis.toml --times 0:5:0", "forwards"),
        ("simulate sis.toml --times 0:1e12:1", "larger STEP"),
        ("simulate sis.toml --times 2,1", "increasing"),
        ("simulate sis.toml --times 1 --t-end 2", "not both"),
        ("simulate sis.toml --seed -1 --out new/folder", "seed"),
        ("models iduu", 'Did you mean "idu"?'),
    ],
)
def test_bad_input_exits_2_with_a_short_message_and_leaves_nothing(run, line, words):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert len(result.stderr.splitlines()) <= 4
    assert [path.name for path in Path().iterdir()] == ["sis.toml"]


def test_ctrl_c_exits_130_quietly(run, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("kurtz.comparison.compare_all", interrupted)
    result = run(COMPARE)
    assert (result.exit_code, result.output) == (130, "")
    assert not Path("kurtz-results").exists()


def test_analyze_draws_what_is_asked_for(run):
    result = run("analyze sis.toml --threshold beta --lyapunov auto --portrait S,I --bifurcation beta=0.5:3 --out a")
    for words in ("R0 = beta/gamma", "R0 = 1 at beta = 1.", "transcritical at beta = 1,", "Lyapunov function"):
        assert words in result.stdout
    assert {path.stem for path in Path("a").glob("*.png")} == {"course", "flows", "portrait", "bifurcation"}


def test_sweep_resumes_and_runs_from_a_file(run, no_drawing, tmp_path):
    first = run("sweep sis.toml --vary beta=2:3 --points 3 --replicates 5 --out o --json")
    assert [row["r0"] for row in json.loads(first.stdout)["rows"]] == pytest.approx([2, 2.5, 3])
    (tmp_path / "e.toml").write_text('model = "sis.toml"\nreplicates = 9\nout = "o"\n[vary]\nbeta = [2, 2.5, 3]')
    assert "3 of 3 batches were already in o" in run("sweep e.toml --replicates 5").stdout
    other = run("sweep e.toml")
    assert other.exit_code == 2 and "differs in: replicates" in other.stderr


def test_contrast_and_sensitivity(run, no_drawing):
    assert "mild averts" in run("contrast sis.toml --replicates 20").stdout
    found = json.loads(run("sensitivity sis.toml --vary beta --vary gamma=0.5:1 --points 16 --output r0 --json").stdout)
    assert {index["parameter"]: index["value"] > 0 for index in found["indices"]} == {"beta": True, "gamma": False}


def test_check_gives_every_fault_with_its_line(run, tmp_path):
    assert run("new").exit_code == 0 and run("new").exit_code == 2
    assert "no errors and 0 warnings" in run("check model.toml --strict").stdout
    text = (tmp_path / "sis.toml").read_text()
    (tmp_path / "sis.toml").write_text(text.replace("gamma * I", "1"))
    warned = run("check sis.toml --strict")
    assert (
        warned.exit_code == 1
        and 'line 12, parameter "gamma"' in warned.stdout
        and 'line 16, flow "recovery"' in warned.stdout
    )
    (tmp_path / "sis.toml").write_text(
        text.replace("gamma * I", "gama * I").replace('to = "I"', 'to = "J"').replace("t_end", "tend")
    )
    faults = run("check sis.toml")
    assert faults.exit_code == 2 and all(
        words in faults.stderr for words in ("line 3", "line 15", "line 16", 'mean "gamma"')
    )


def test_convert_says_what_is_lost(run, tmp_path):
    assert "mechanism of infection" in run("convert idu idu.xml").stderr
    assert run("convert idu.xml back.toml").exit_code == 0 and run("convert idu.xml back.toml").exit_code == 2
    assert "sharing" in (tmp_path / "back.toml").read_text()
    assert r"\frac{d{S}}{dt}" in run("convert sis.toml --to latex").stdout
    assert json.loads(run("analyze idu.xml --infected I,A --json").stdout)["model"]["infected"] == ["I", "A"]

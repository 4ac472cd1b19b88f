import json
import re

import numpy as np
import pytest

from kurtz.ensemble import expected_events, get_engine, make_job, simulate
from kurtz.model import Model, load
from kurtz.model.errors import LimitError, SettingsError


@pytest.mark.parametrize(
    ("setting", "value", "words"),
    [
        ("times", [], "not a list of numbers"),
        ("times", "10", "not a list of numbers"),
        ("times", [[0, 1], [2]], "not a list of numbers"),
        ("times", [0, 2, 1], "1 follows 2"),
        ("times", [1, 1], "each once"),
        ("times", [0, np.nan], "finite"),
        ("times", [-1, 1], "t_start = 0"),
        *[("scale", value, "above 0") for value in (0, -1, np.inf, np.nan, "2", True, 10**400)],
        *[("seed", value, "whole number") for value in (-1, 1.5, "1", 2**64)],
        *[("replicates", value, "1 or more") for value in (0, 2.5, True)],
        *[("jobs", value, "number of cores") for value in (0, 1.5, "all")],
        ("max_events", 0, "above 0"),
        ("flows", "infection", "Give True"),
        ("engine", "Gilespie", 'Did you mean "gillespie"?'),
        ("engine", None, "Choose from ode"),
        ("model", 3, "not a Model"),
    ],
)
def test_a_bad_setting_is_named_with_its_mend(sir, setting, value, words):
    with pytest.raises(SettingsError, match=f"^{setting}: .*{re.escape(words)}"):
        simulate(**{"model": sir, setting: value})


def test_defaults(sir):
    runs = simulate(sir.replace(t_start=-50))
    assert (runs.engine, runs.replicates) == ("gillespie", 100)
    assert np.array_equal(runs.times, np.linspace(-50, 100, 101))


def test_a_drawn_seed_is_recorded(sir):
    first, second = simulate(sir), simulate(sir)
    assert first.seed != second.seed
    assert np.array_equal(simulate(sir, seed=first.seed).values, first.values)


def test_numpy_numbers_and_the_largest_seed_are_kept_exactly(sir):
    runs = simulate(sir, times=np.arange(3), replicates=1e1, scale=np.int32(2), seed=np.uint64(2**64 - 1))
    about = json.loads(json.dumps(runs.metadata()))
    assert (about["seed"], about["replicates"], about["scale"]) == (2**64 - 1, 10, 2)


def test_a_model_may_be_a_name_or_a_path(sir, tmp_path):
    sir.save(tmp_path / "sir.toml")
    assert make_job(tmp_path / "sir.toml", "ode")[0].model == sir
    assert make_job("idu", "ode")[0].model == load("idu")


def test_an_engine_keeps_the_name_it_was_asked_by():
    assert [engine.name for engine in [get_engine("agents"), get_engine("mesa")]] == ["agents", "mesa"]


@pytest.mark.filterwarnings("error")
def test_float_fuzz_is_rounded_in_silence_and_the_ode_not_at_all(sir):
    job, notices = make_job(sir.replace(initial={"I": 0.07, "R": 0.29}), "gillespie", scale=100)
    assert (job.initial.tolist(), notices) == ([9500, 7, 29], [])
    assert make_job(sir, "ode", scale=0.5)[0].initial.tolist() == [47.5, 2.5, 0]
    assert make_job(sir.replace(initial={"S": 2**53 - 1}), "gillespie")[0].initial[0] == 2**53 - 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"replicates": 10**9}, "GiB"),
        ({"times": range(10**12)}, "GiB"),
        ({"scale": 1e15}, "S starts at 9.5e+16"),
        ({"scale": 1e308, "engine": "ode"}, "S starts at inf"),
        ({"scale": 1e9}, '"ode", lower the scale, shorten the run or raise max_events'),
        ({"max_events": 50}, "one replicate would take about"),
    ],
)
def test_work_beyond_a_limit_is_refused(sir, settings, words):
    with pytest.raises(LimitError, match=re.escape(words)):
        simulate(sir, **settings)


def one_flow(start, flow):
    return Model(name="one", t_end=10, compartments={"X": start}, flows={"only": flow})


@pytest.mark.parametrize(
    ("model", "scale", "events"),
    [
        (one_flow(1000, {"from": "X", "rate": "0.1 * X"}), 50, 50_000 * (1 - np.exp(-1))),
        (one_flow(10, {"to": "X", "rate": "0.5 * X"}), 1, 10 * (np.exp(5) - 1)),
        (one_flow(300, {"from": "X", "rate": "1e12"}), 1, 300),  # the ODE's own count would be 1e13
    ],
)
def test_expected_events_against_closed_forms(model, scale, events):
    assert expected_events(make_job(model, "gillespie", scale=scale)[0]) == pytest.approx(events, rel=0.05)


def test_an_explosion_is_refused():
    with pytest.raises(LimitError, match="one replicate would take"):
        simulate(one_flow(10, {"to": "X", "rate": "X^2"}))


def test_a_failed_estimate_does_not_stop_a_run():
    # The rate is defined for whole people only, so the ODE cannot leave its start.
    runs = simulate(one_flow(2, {"from": "X", "rate": "9 + sqrt((X - 1) * (X - 2))"}), replicates=5, seed=1)
    assert runs["X"][:, -1].tolist() == [0] * 5

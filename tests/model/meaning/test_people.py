"""Who is counted as a person, with what weight, and what is said about it."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import kurtz
from kurtz.cli import main

PEOPLE = {"X0": 1, "X1": 1, "P00": 2, "P01": 2, "P11": 2}
INFECTED = {"X1": 1, "P01": 1, "P11": 2}


@pytest.fixture
def pairs(cases):
    return kurtz.load(cases / "pairs.toml")


def assert_counts_people(runs):
    assert runs["infections"][0, -1] == pytest.approx(6252, abs=0.5)
    assert runs["people"] == pytest.approx(1000)
    assert runs["prevalence"][0, -1] == pytest.approx(0.7115, abs=5e-5)
    assert runs["prevalence"] == pytest.approx(runs["prev"])


@pytest.mark.filterwarnings("error::kurtz.KurtzWarning")
def test_weights_count_the_people_in_pairs(pairs):
    assert_counts_people(kurtz.simulate(pairs.replace(people=PEOPLE, infected=INFECTED), "ode", flows=True))


def test_weights_are_inferred_and_shown(pairs):
    with pytest.warns(kurtz.KurtzWarning, match="counted with .* as 2"):
        assert_counts_people(kurtz.simulate(pairs, "ode", flows=True))


def test_a_population_and_a_prediction_use_the_weights(pairs):
    model = pairs.replace(people=PEOPLE, infected=INFECTED)
    assert kurtz.simulate(model, "ode", population=500).scale == pytest.approx(0.5)
    assert kurtz.predict(model).infected.ode[-1] == pytest.approx(711.5, abs=0.05)


def test_every_run_balances_its_weighted_infections(pairs):
    runs = kurtz.simulate(pairs.replace(people=PEOPLE, infected=INFECTED), times=[0, 20], seed=1, flows=True)
    assert np.array_equal(runs["infections"], runs.flows["inf"] + runs.flows["f01i"])


@pytest.mark.parametrize("suffix", [".toml", ".xml"])
def test_weights_are_saved(pairs, tmp_path, suffix):
    saved = kurtz.load(pairs.replace(people=PEOPLE, infected=INFECTED).save(tmp_path / f"pairs{suffix}"))
    assert saved.system.census.people == PEOPLE
    assert saved.system.census.infected == INFECTED


@pytest.mark.parametrize("weight", [0, -1, "two", float("nan")])
def test_a_bad_weight_is_refused(pairs, weight):
    with pytest.raises(kurtz.KurtzError, match="people"):
        pairs.replace(people=PEOPLE | {"P00": weight})


def with_deaths(dead):
    return kurtz.Model(
        t_end=100,
        infected=["I"],
        compartments={"S": 990, "I": 10, dead: 0},
        equations={"S": "-0.5 * S * I / (S + I) + 0.1 * I", "I": "0.5 * S * I / (S + I) - 0.11 * I", dead: "0.01 * I"},
    )


@pytest.mark.parametrize("dead", ["D", "Z", "Rd"])
def test_the_dead_are_pointed_out_beside_the_number(dead, recwarn):
    runs = kurtz.simulate(with_deaths(dead), "ode")
    runs["I"]
    assert not recwarn.list
    with pytest.warns(kurtz.KurtzWarning, match=rf'includes {dead}.*people = \["S", "I"\]'):
        runs["prevalence"]
    living = kurtz.simulate(with_deaths(dead).replace(people=["S", "I"]), "ode")
    assert living["prevalence"][0, -1] == pytest.approx(1 - 0.1 / 0.49)
    assert not recwarn.list


def test_cumulative_cases_are_no_people():
    data = kurtz.load("sir").to_dict()
    data["compartments"]["Cumulative_Cases"] = 0
    data["flows"]["infection"] = {"from": "S", "to": {"I": 1, "Cumulative_Cases": 1}, "rate": "beta * S * I / 1000"}
    model = kurtz.Model(**data)
    with pytest.warns(kurtz.KurtzWarning, match="not counted as people: Cumulative_Cases"):
        assert kurtz.simulate(model, "ode")["people"] == pytest.approx(1000)


@pytest.mark.parametrize("name", kurtz.catalog_names())
def test_the_catalog_needs_no_notice(name):
    assert [reading for reading in kurtz.load(name).system.readings if reading.kind != "known"] == []


def test_check_prints_the_whole_reading(cases, pairs):
    assert any("f01i" in sentence and "new infections" in sentence for sentence in pairs.reading)
    assert any("P00" in sentence and "as 2" in sentence for sentence in pairs.reading)
    printed = CliRunner().invoke(main, ["check", str(cases / "pairs.toml")]).output
    assert all(sentence in " ".join(printed.split()) for sentence in pairs.reading)
    as_json = CliRunner().invoke(main, ["check", str(cases / "pairs.toml"), "--json"]).output
    assert json.loads(as_json)["reading"] == pairs.reading


def test_an_event_joins_the_compartments_between_which_it_moves_people():
    data = kurtz.load("sir").to_dict()
    data["compartments"]["V"] = 0
    data["events"] = [{"at": 5, "set": {"S": "0.9 * S", "V": "V + 0.1 * S"}}]
    assert not any("separate populations" in sentence for sentence in kurtz.Model(**data).reading)


def test_draws_that_change_the_population_are_pointed_out():
    data = kurtz.load("sir").to_dict()
    data["parameters"]["size"] = 1000
    data["compartments"]["S"] = "size - I"
    with pytest.warns(kurtz.KurtzWarning, match="though 500 were asked for"):
        kurtz.simulate(kurtz.Model(**data), "ode", uncertain={"size": (2000, 4000)}, population=500, seed=1)


def test_a_multiplier_that_may_be_a_weight_is_shown():
    model = kurtz.Model(
        t_end=1,
        strata={"age": ["young", "old"]},
        compartments={"S[age]": [800, 50], "I[age]": [100, 50]},
        parameters={"w[age]": [0.5, 0.5]},
        derived={"standardised": "w * I / (S + I)"},
        flows={"recovery": {"from": "I", "to": "S", "rate": "0.1 * I"}},
    )
    assert any("may be a weight" in notice for notice in kurtz.simulate(model, "ode").notices)


@pytest.mark.parametrize("forgetting", [0, 0.1])
def test_a_tally_that_a_rate_reads_is_no_people(forgetting):
    new = "0.0005 * S * I / (1 + 0.002 * M)"
    model = kurtz.Model(
        t_end=300,
        infected=["E", "I"],
        compartments={"S": 990, "E": 0, "I": 10, "R": 0, "M": 10},
        parameters={"k": 0.2, "forgetting": forgetting},
        equations={
            "S": f"-{new}",
            "E": f"{new} - k * E",
            "I": "k * E - 0.1 * I",
            "R": "0.1 * I",
            "M": "k * E - forgetting * M",
        },
    )
    with pytest.warns(kurtz.KurtzWarning, match="not counted as people: M"):
        assert kurtz.simulate(model, "ode")["people"] == pytest.approx(1000)


def test_a_stratum_with_no_people_has_no_prevalence():
    model = kurtz.Model(
        t_end=1,
        infected=["I"],
        people=["S[host]", "I[host]"],
        strata={"kind": ["host", "vector"]},
        compartments={"S[kind]": 90, "I[kind]": 10},
        flows={"infection": {"from": "S", "to": "I", "rate": "0.01 * S * sum(I)"}},
    )
    with pytest.raises(kurtz.KurtzError, match="no compartment of that stratum"):
        kurtz.simulate(model, "ode")["prevalence[vector]"]


def test_a_count_of_the_dead_that_grows_for_ever_leaves_r0():
    model = kurtz.Model(
        t_end=200,
        infected=["I"],
        compartments={"S": 4e6, "I": 1, "D": 0},
        equations={
            "S": "136 - 0.2 * S * I / (S + I) - 3.4e-5 * S",
            "I": "0.2 * S * I / (S + I) - 0.19999 * I",
            "D": "0.1 * I",
        },
    )
    analysis = kurtz.analyze(model)
    assert analysis.r0 == pytest.approx(0.2 / 0.19999)
    assert '"D" grows without bound. No rate reads it' in analysis.limit.reason


def test_groups_in_fractions_are_shown_to_count_alike():
    model = kurtz.Model(
        t_end=10,
        infected=["i"],
        strata={"group": ["rest", "core"]},
        compartments={"s[group]": 0.99, "i[group]": 0.01},
        parameters={"size[group]": [0.98, 0.02]},
        equations={"s": "-s * sum(size * i) + 0.2 * i", "i": "s * sum(size * i) - 0.2 * i"},
    )
    with pytest.warns(kurtz.KurtzWarning, match="of the same size"):
        kurtz.simulate(model, "ode")["prevalence"]


def test_a_total_with_its_own_equation_is_no_people():
    model = kurtz.Model(
        t_end=10,
        infected=["I"],
        compartments={"S": 990, "I": 10, "N": 1000},
        parameters={"A": 10, "mu": 0.01, "alpha": 0.1},
        equations={
            "S": "A - S * I / N - mu * S",
            "I": "S * I / N - (mu + alpha) * I",
            "N": "A - mu * N - alpha * I",
        },
    )
    assert model.system.people == ("S", "I")


def test_a_total_with_its_own_equation_is_shown_to_drift_in_stochastic_runs():
    model = kurtz.Model(
        t_end=10,
        infected=["I"],
        people=["S", "I"],
        compartments={"S": 990, "I": 10, "N": 1000},
        parameters={"b": 0.02, "crowding": 2e-5},
        equations={
            "S": "b * N - S * I / N - crowding * N * S",
            "I": "S * I / N - crowding * N * I",
            "N": "b * N - crowding * N^2",
        },
    )
    assert any("drifts away from the sum" in sentence for sentence in model.system.shown("process"))


def test_admissions_and_discharges_are_separate_flows():
    model = kurtz.Model(
        t_end=10,
        infected=["S"],
        compartments={"X": 60, "S": 40},
        parameters={"m": 40, "free": 60, "mu": 0.1, "gamma": 0.03, "beta": 0.01},
        equations={
            "S": "m * mu + beta * S * X - (gamma + mu) * S",
            "X": "free * mu + gamma * S - beta * S * X - mu * X",
        },
    )
    assert {*model.flows} == {"S_in", "X_to_S", "S_to_X", "S_out", "X_in", "X_out"}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"S": "0.7 * S", "R": "R + 0.3 * S", "X": "X + 0.3 * S"}, "may add to the people"),
        ({"I": "0.1 * I", "X": "X + 0.9 * I"}, "includes X, which nobody ever leaves"),
    ],
)
def test_what_an_event_fills_is_shown(settings, words):
    data = kurtz.load("sir").to_dict()
    data["compartments"]["X"] = 0
    model = kurtz.Model(**data, events=[{"at": 5, "set": settings}])
    assert any(words in sentence for sentence in model.system.shown("people"))


def test_those_whom_the_models_own_total_leaves_out_are_shown():
    new = "0.4 * S * I / (S + I)"
    equations = {"S": f"-{new}", "I": f"{new} - 0.1 * I", "A": "0.1 * I - 0.5 * A"}
    model = kurtz.Model(t_end=10, infected=["I"], compartments={"S": 990, "I": 10, "A": 0}, equations=equations)
    assert any("includes A, which the model's own total" in sentence for sentence in model.system.shown("people"))


@pytest.mark.parametrize("losses", ["beta * S * I / N + mu * S", "(beta * I / N + mu) * S"])
def test_births_and_deaths_stay_apart_however_the_losses_are_factored(losses):
    model = kurtz.Model(
        t_end=10,
        infected=["I"],
        compartments={"S": 990, "I": 10},
        parameters={"beta": 0.3, "mu": 0.1, "N": 1000},
        equations={"S": f"mu * N - ({losses})", "I": "beta * S * I / N - mu * I"},
    )
    assert {*model.flows} == {"S_in", "S_out", "S_to_I", "I_out"}


def sir_with(name, equation):
    equations = {"S": "-b * S * I / N", "I": "b * S * I / N - g * I", "R": "g * I", name: equation}
    start = {"S": 990, "I": 10, "R": 0, name: 0}
    parameters = {"b": 0.3, "g": 0.1, "N": 1000}
    return kurtz.Model(t_end=100, infected=["I"], compartments=start, parameters=parameters, equations=equations)


def test_a_count_of_those_in_hospital_is_no_more_people():
    with pytest.warns(kurtz.KurtzWarning, match="not counted as people: H"):
        assert kurtz.simulate(sir_with("H", "0.5 * g * I - 0.05 * H"), "ode")["people"] == pytest.approx(1000)


def test_a_tally_of_person_time_does_not_grow_exponentially():
    limit = kurtz.analyze(sir_with("Q", "S + R + 0.7 * I")).limit
    assert limit.growth_rate is None
    assert '"Q" grows without bound' in limit.reason


def test_the_dead_before_their_burial_are_shown():
    new = "0.0005 * S * (I + D)"
    equations = {"S": f"-{new}", "I": f"{new} - 0.1 * I", "R": "0.05 * I", "D": "0.05 * I - 0.1 * D"}
    start = {"S": 990, "I": 10, "R": 0, "D": 0}
    model = kurtz.Model(t_end=60, infected=["I", "D"], compartments=start, equations=equations)
    assert any("includes D, which may hold the dead" in sentence for sentence in model.system.shown("people"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"infected": {"SI": 1, "II": 2}}, "weights in `people` too"),
        ({"infected": ["SI", "II"], "people": {"SS": 2, "SI": 2, "II": 2}}, "weights in `infected` too"),
    ],
)
def test_weights_in_only_one_key_are_shown(keys, words):
    flows = {
        "outside": {"from": "SS", "to": "SI", "rate": "0.4 * SS * (SI + 2 * II) / 1000"},
        "within": {"from": "SI", "to": "II", "rate": "0.3 * SI"},
    }
    model = kurtz.Model(t_end=1, compartments={"SS": 490, "SI": 10, "II": 0}, flows=flows, **keys)
    with pytest.warns(kurtz.KurtzWarning, match=words):
        kurtz.simulate(model, "ode")["prevalence"]


def test_the_disease_free_state_of_pairs_keeps_all_the_people(pairs):
    closed = pairs.replace({"mu": 0, "B": 0, "phi": 0.1}).with_flow("cure", from_="X1", to="X0", rate="0.5 * X1")
    model = closed.replace(initial={"X1": 200, "P01": 50, "P11": 50}, people=PEOPLE, infected=INFECTED)
    state = kurtz.analyze(model).next_generation.state
    assert sum(PEOPLE[c] * state[c] for c in PEOPLE) == pytest.approx(sum(PEOPLE[c] * model.initial[c] for c in PEOPLE))

"""Rates with two signs, and parameters that are taken from the start."""

import numpy as np
import pytest

import kurtz
from kurtz.model.restart import restarted
from kurtz.model.structure.net_flows import one_way
from kurtz.ode.vector_field import Field


def test_logistic_growth_above_its_capacity(cases):
    model, exact = kurtz.load(cases / "logistic.xml"), 50_000 / (1 - 0.5 * np.exp(-0.5))
    assert kurtz.simulate(model, "ode", [100])["X"].item() == pytest.approx(exact, rel=1e-8)
    with pytest.warns(kurtz.KurtzWarning, match='"growth" may have either sign'):
        runs = kurtz.simulate(model, "gillespie", [100], 32, seed=1, flows=True)
    assert runs["X"].mean() == pytest.approx(exact, abs=4 * runs["X"].std() / 32**0.5)
    assert not runs.flows["growth"].any() and any("split by sign" in notice for notice in runs.notices)


def test_a_split_by_sign_keeps_the_slope_where_the_rate_is_zero(cases):
    split, _ = one_way(kurtz.load(cases / "logistic.xml"))
    assert Field(split.system).jacobian(np.array([50_000.0])).item() == pytest.approx(-0.005)


def test_a_reversible_infection_becomes_infection_and_recovery(cases):
    split, _ = one_way(kurtz.load(cases / "reversible_sis.xml").replace(infected=["I"]))
    assert [flow.infection for flow in split.system.flows] == [True, False, False]
    assert Field(split.system).rates(np.array([900.0, 100.0])) == pytest.approx([27, 1, 10])


@pytest.mark.parametrize(
    "rate",
    ["k * (A - B) * (1 - A / 9)", "sin(t) * A - b * B", "A * (1 - B / 5)^3", "gap / (1 + A)", "-k * B", "-2", "0 * A"],
)
def test_a_split_keeps_the_ode_and_has_no_negative_rate(rate):
    model = kurtz.Model(
        t_end=9,
        compartments={"A": 5, "B": 5},
        parameters={"k": 0.5, "b": "2 * k"},
        derived={"gap": "A - b * B"},
        flows={"f": {"from": "A", "to": "B", "rate": rate, "net": True}},
    )
    whole, split = (Field(m.replace({"k": 0.7}).system) for m in (model, one_way(model)[0]))
    for t, *x in np.random.default_rng(1).uniform(0, 12, (30, 3)):
        assert split.rhs(np.array(x), t) == pytest.approx(whole.rhs(np.array(x), t))
        assert (split.rates(np.array(x), t) >= 0).all()


@pytest.mark.parametrize("engine", ["ode", "gillespie"])
def test_an_unmarked_negative_rate_points_to_net(engine):
    model = kurtz.Model(t_end=1, compartments={"X": 9}, flows={"f": {"to": "X", "rate": "X * (1 - X / 5)"}})
    with pytest.raises(kurtz.KurtzError, match="net = true") as error:
        kurtz.simulate(model, engine, seed=1)
    assert "max(0" not in str(error.value)


def test_a_parameter_follows_the_species_that_it_is_taken_from(cases, tmp_path):
    model = kurtz.load(cases / "initial_assignment.xml").replace(infected=["I"])
    saved = kurtz.load(model.save(tmp_path / "m.toml"))
    for changed in (model.replace(initial={"S": 1996}), saved.with_values({"S": 1996}), model.with_values({"N": 2e3})):
        assert changed.parameters["N0"] == 2000 and kurtz.analyze(changed).r0 == pytest.approx(2)
    assert restarted(model, {"S": 1996}).parameters["N0"] == 1000


def test_a_start_that_is_defined_by_itself():
    with pytest.raises(kurtz.KurtzError, match="defined by itself"):
        kurtz.Model(t_end=1, compartments={"S": "N"}, parameters={"N": "initial(S)"})


def test_a_restart_keeps_what_was_taken_from_the_first_start(cases):
    model = kurtz.load(cases / "initial_assignment.xml")
    assert kurtz.ode.held_at(model.replace(events=[{"at": 50, "set": {"S": 1}}]), 60).parameters["N0"] == 1000


def test_theory_takes_the_noise_of_both_ways(cases):
    """At the equilibrium of an SIS model, the variance is N / R0."""
    assert kurtz.predict(cases / "reversible_sis.xml").sd["I"] ** 2 == pytest.approx(1000 * 0.11 / 0.3)


def test_rate_rules_become_flows_with_the_same_ode(outside):
    model = kurtz.load(outside / "biomodels" / "BIOMD0000000950.xml")
    nets = {c: {"to": c, "rate": rate, "net": True} for c, rate in model.equations.items()}
    paired, plain = (kurtz.simulate(m, engine="ode") for m in (model, model.replace(equations={}, flows=nets)))
    assert {"S_h_to_A_h", "S_h_to_I_h", "E_v_to_I_v"} <= model.flows.keys()
    assert not any(flow.net for flow in model.flows.values())
    assert paired.values == pytest.approx(plain.values, rel=1e-5, abs=1e-4)

import json
from dataclasses import replace

import numpy as np
import pytest

import kurtz
from kurtz.gillespie import GillespieEngine


@pytest.mark.parametrize(
    ("name", "settings"),
    [("contact", {}), ("idu", {}), ("fsw", {"scale": 30}), ("sita", {"scale": 1000, "from_equilibrium": True})],
)
def test_where_the_ode_holds(name, settings):
    check = kurtz.compare(name, seed=1, **settings)
    assert (check.verdict, check.causes, check.extinct_share) == ("agrees", [], 0)


@pytest.mark.parametrize("name", ["sita", "fsw"])
def test_where_the_infection_dies_out(name):
    check = kurtz.compare(name, seed=1)
    assert (check.verdict, check.causes[0]) == ("differs", "extinction")
    assert check.extinct_share > 0.9


def test_the_gap_is_that_of_the_master_equation(stochastic):
    for gap in kurtz.compare("contact", seed=2, replicates=4000).gaps[1::2]:
        assert gap.low < stochastic["contact"]["quasi_stationary"]["mean"][gap.compartment] - gap.ode < gap.high < 0


def test_a_tight_tolerance_shows_the_finite_size_bias():
    check = kurtz.compare("idu", tolerance=0.02, seed=1)
    assert (check.verdict, check.causes, check.worst.compartment) == ("differs", ["finite-size bias"], "S")


class Biased(GillespieEngine):
    def run(self, job, first, count):
        return super().run(replace(job, model=job.model.replace(parameters={"p": 0.11})), first, count)


def test_a_biased_engine_differs():
    check = kurtz.compare("contact", Biased(), seed=1)
    assert (check.verdict, check.causes) == ("differs", ["mechanism"])


@pytest.mark.parametrize("replicates", [1, 2, 5])
def test_too_few_runs_are_inconclusive_and_the_advice_is_good(replicates):
    check = kurtz.compare("contact", replicates=replicates, seed=1)
    assert check.verdict == "inconclusive"
    assert kurtz.compare("contact", replicates=4 * check.replicates_needed, seed=2).verdict == "agrees"


def test_no_spread_is_no_proof():
    """Every one of 20 runs is 0, but one run in 200 is 400, so the mean is 2, as in the ODE."""
    rare = kurtz.Model(t_end=1, compartments={"X": 0}, flows={"in": {"to": {"X": 400}, "rate": 0.005}})
    check = kurtz.compare(rare, against="trajectory", times=[1], replicates=20, seed=1)
    assert (check.worst.mean, check.verdict) == (0, "inconclusive")


def test_a_run_cut_short_has_not_settled():
    check = kurtz.compare("contact", against="equilibrium", t_end=10, seed=1)
    assert (check.verdict, check.causes) == ("inconclusive", ["not settled"])
    assert kurtz.compare("contact", t_end=10, seed=1).against == "trajectory"


def test_growth_has_no_equilibrium_and_no_verdict():
    growth = kurtz.Model(t_end=10, compartments={"X": 0}, flows={"in": {"to": "X", "rate": 50}})
    check = kurtz.compare(growth, against="equilibrium", seed=1)
    assert (check.verdict, check.causes) == ("inconclusive", ["not settled"])
    assert kurtz.compare(growth, seed=1).verdict == "agrees"


def test_an_infection_that_fades_in_the_ode_too_agrees():
    check = kurtz.compare(kurtz.load("idu", "dies_out"), seed=1)
    assert (check.verdict, check.extinct_share) == ("agrees", 1)


def test_the_ode_starts_from_the_rounded_state():
    decay = kurtz.Model(t_end=1, compartments={"X": 2.5}, flows={"out": {"from": "X", "rate": "X"}})
    with pytest.warns(kurtz.KurtzWarning):
        check = kurtz.compare(decay, against="trajectory", times=[1], seed=1)
    assert check.worst.ode == pytest.approx(3 / np.e)


def test_workers_change_nothing_and_the_result_is_plain_data():
    one, two = (json.dumps(kurtz.compare("idu", seed=3, jobs=jobs).to_dict()) for jobs in (1, 2))
    assert one == two


def test_a_survey_leaves_out_what_an_engine_refuses():
    pairs = {"in": {"to": {"X": 2}, "rate": 20}, "out": {"from": "X", "rate": "X"}}
    survey = kurtz.compare_all(kurtz.Model(t_end=20, compartments={"X": 40}, flows=pairs), scales=[1], seed=1)
    assert {check.engine for check in survey.checks} == {"gillespie"}
    assert 'flow "in"' in str(survey)

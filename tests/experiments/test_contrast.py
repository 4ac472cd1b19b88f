import numpy as np
import pytest

import kurtz
from kurtz.experiments.contrast_arms import Change, changes, make_arms

IMPORTS = kurtz.Model(
    t_end=10,
    infected=["I"],
    compartments={"S": 100, "I": 0},
    parameters={"k": 4},
    flows={"case": {"to": "I", "rate": "k"}},
    scenarios={"late": {"events": [{"at": 5, "set": {"k": 2}}]}, "none": {"parameters": {"k": 0.1}}},
)


def test_against_poisson_counts_on_one_clock():
    """The scenario sees the first 30 units of the baseline's 40, so the difference is Poisson with mean 10."""
    found = kurtz.contrast(IMPORTS, replicates=4000, seed=1, paired=True)
    late, none = ({d.outcome: d for d in found.differences if d.scenario == s} for s in ("late", "none"))
    cases = late["infections"]
    assert found.averted["late"] == pytest.approx(10, abs=4 * np.sqrt(10 / 4000))
    assert cases.high - cases.difference == pytest.approx(1.96 * np.sqrt(10 / 4000), rel=0.1)
    assert cases.variance_saved == pytest.approx(1 - 10 / 70, abs=0.02)
    assert (cases.ode_difference, late["prevalence"].ode_value) == pytest.approx((-10, 30 / 130))
    assert none["elimination"].difference == pytest.approx(np.exp(-1), abs=4 * np.sqrt(0.25 / 4000))
    assert late["elimination"].low < 0 < late["elimination"].high  # no spread is not proof
    assert "late averts 10" in str(found) or "late averts 9.9" in str(found)


@pytest.mark.parametrize(
    ("name", "scenario"),
    [("idu", "needle_exchange"), ("sita", "therapy_scale_up"), ("contact", "condoms"), ("fsw", "testing")],
)
def test_the_catalogs_programmes_avert_what_the_ode_says_in_a_large_population(name, scenario):
    cases = kurtz.contrast(name, scenario, engine="tau", replicates=50, scale=1e4, t_end=30, seed=1).differences[0]
    assert cases.high < 0 and abs(cases.difference - cases.ode_difference) < cases.high - cases.low
    assert kurtz.load(name).scenarios[scenario]["description"].startswith("Illustrative")


def test_changes_in_place_of_a_scenario():
    found = kurtz.contrast(IMPORTS, {"_same": {"k": 4}}, replicates=10, seed=1)
    assert found.averted == {"_same": 0}
    assert " _same" in [text.get_text() for text in found.plot().legends[0].texts]


def test_a_scenario_goes_on_top_of_the_baseline():
    """With k = 0.1 and then 2 from t = 5, there are 10.5 cases against the baseline's 1."""
    for found in (
        kurtz.contrast(IMPORTS, "late", baseline="none", replicates=2),
        kurtz.contrast(IMPORTS.with_scenario("none"), "late", replicates=2),
    ):
        assert found.differences[0].ode_difference == pytest.approx(9.5)
        assert found.to_dict()["changes"]["late"] == [
            {"what": "event", "baseline": None, "value": "{at = 5, set = {k = 2}}"}
        ]
        assert "late: adds event {at = 5, set = {k = 2}}" in str(found)


@pytest.mark.parametrize(("name", "scenario"), [("idu", "needle_exchange"), ("fsw", "testing")])
def test_a_programme_keeps_the_baselines_values_and_an_empty_scenario_is_the_file(name, scenario):
    base, file = kurtz.load(name, "dies_out"), kurtz.load(name)
    arms = make_arms(base, None)
    assert (arms[scenario].parameters, arms[scenario].initial) == (base.parameters, base.initial)
    assert (arms["endemic"].parameters, arms["endemic"].initial) == (file.parameters, file.initial)
    assert [change.what for change in changes(base, arms[scenario])] == ["event"]


def test_an_event_of_both_arms_happens_once():
    half = {"at": 5, "set": {"k": "k / 2"}}
    model = IMPORTS.replace(scenarios={"a": {"events": [half]}, "b": {"events": [half], "parameters": {"k": 8}}})
    found = kurtz.contrast(model, baseline="a", replicates=2)
    assert found.differences[0].ode_value == pytest.approx(8 * 5 + 4 * 5)
    assert found.changes == {"b": (Change("k", "4", "8"),)}


def test_an_event_after_the_horizon_has_a_notice():
    short, whole = (kurtz.contrast(IMPORTS, "late", t_end=end, replicates=2).notices for end in (4, 10))
    (notice,) = set(short) - set(whole)
    assert notice.startswith('late: Event "1": its time is t = 5 and the run ends at t = 4')

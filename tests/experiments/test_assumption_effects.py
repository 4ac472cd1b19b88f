"""`assumptions` against exact answers, and against `compare` on the same settings."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import kurtz
from kurtz.experiments.assumption_effects import Change
from kurtz.model.display import plain

Z = 4
SIS = kurtz.Model(
    t_end=30,
    time_unit="weeks",
    compartments={"S": 200, "I": 400},
    parameters={"beta": 3, "gamma": 1},
    infected=["I"],
    flows={
        "infection": {
            "from": "S",
            "to": "I",
            "contact": {"rate": "beta", "among": ["S", "I"], "infectivity": {"I": 1}},
        },
        "recovery": {"from": "I", "to": "S", "rate": "gamma * I"},
    },
    scenarios={"masks": {"events": [{"at": 10, "set": {"beta": 2}}]}},
)


@pytest.fixture(scope="module")
def sis():
    return kurtz.assumptions(SIS, replicates=20, seed=1, jobs=1)


@pytest.fixture(scope="module")
def idu():
    return kurtz.assumptions("idu", scale=3, replicates=8, t_end=40, seed=1, jobs=1)


def row(found, setting):
    return next(effect for effect in found.effects if effect.setting == setting)


def test_endemic_levels_of_sis(sis):
    """The level does not depend on the law of the stay. With activity a, a share x a / (1 + x a) is infected."""
    law = stats.gamma(1)
    x = optimize.brentq(lambda x: 3 * law.expect(lambda a: a * a / (1 + x * a)) - 1, 0.1, 10)
    for setting, shift in (("cv 1", law.expect(lambda a: x * a / (1 + x * a)) * 1.5 - 1), ("gamma, shape 20", 0)):
        effect = row(sis, setting)
        for found in (effect, effect.prevalence, effect.incidence):
            assert found.low < shift < found.high < shift + 0.06
    most = row(sis, "cv 1").compartments[0]
    assert (most.outcome, most.unit, most.ode) == ("S", "people", pytest.approx(200))
    assert (effect.incidence.unit, effect.incidence.ode) == ("infections per week", pytest.approx(400))
    assert sis.effects[0].assumption == sis.ranking[0].assumption == "regular partners"


def test_the_chance_of_an_outbreak_is_that_of_the_branching_process(sis):
    for effect, shape in ((sis.finite_size, 1), (row(sis, "gamma, shape 20"), 20)):
        lost = optimize.brentq(lambda q, k=shape: (1 + 3 * (1 - q) / k) ** -k - q, 0, 0.9)
        error = np.sqrt(lost * (1 - lost) / sis.outbreak.replicates)
        assert effect.outbreak.value == pytest.approx(1 - lost, abs=Z * error)
    assert 0 < effect.outbreak.low < 1 / 3 - lost < effect.outbreak.high


def test_infections_averted_are_those_of_the_logistic_curve(sis):
    def incidence(t):
        share = 0.5 / (1 - 0.25 * np.exp(-t))
        return 2 * share * (1 - share)

    exact = 1 - integrate.quad(incidence, 0, 20)[0] / (20 * 2 / 3)
    assert sis.intervention.window == (10, 30)
    assert sis.intervention.ode == pytest.approx(exact, rel=1e-4)
    own = sis.finite_size.averted
    assert own.low < 0 < own.high < 0.03
    assert row(sis, "cv 1.5").averted.high < 0  # the most active people are infected with or without masks


@pytest.mark.parametrize("name", ["sis", "idu"])
def test_each_row_agrees_with_compare(name, request):
    found = request.getfixturevalue(name)
    for effect in found.rows:
        check = kurtz.compare(
            found.model.relax(**effect.relax),
            "agents",
            "equilibrium",
            found.scale,
            seed=2,
            replicates=effect.replicates,
            jobs=1,
            outcomes=["prevalence", "incidence", *(change.outcome for change in effect.compartments)],
            times=np.linspace(*effect.window, 50),
            from_equilibrium=True,
        )
        if effect.extinct_share > 0.5:
            assert check.extinct_share > 0.25
            continue
        gaps = {gap.outcome: gap for gap in check.gaps}
        for change in (effect.prevalence, effect.incidence, *effect.compartments):
            gap, half = gaps[change.outcome], (change.high - change.low) / 2 * change.ode
            theirs = gap.mean if gap.survivors_mean is None else gap.survivors_mean
            assert change.value == pytest.approx(theirs, abs=np.sqrt(2) * half), (effect.setting, change.outcome)
            assert "group_size" in effect.relax or change.ode == pytest.approx(gap.ode, rel=0.01)


def test_lasting_groups_are_ranked_by_the_susceptibles_that_they_move(idu):
    groups = row(idu, "dissolve at 0.53 per year")
    assert groups.compartments[0].outcome == "S"
    assert groups.compartments[0].shift > 0.1 > abs(groups.shift)
    assert {"activity_cv", "group_dissolution", "stay"} == set(idu.together.relax)


def test_an_extreme_or_unsettled_row_does_not_make_the_headline(sis):
    huge = (Change(1e4, 50, 49, 51, "S", "people", 200),)
    for setting, drifting, leads in (("shape 20", False, False), ("shape 5", True, False), ("shape 5", False, True)):
        effects = tuple(
            replace(e, compartments=huge, drifting=drifting) if e.setting.endswith(setting) else e for e in sis.effects
        )
        headline = str(replace(sis, effects=effects)).splitlines()[0]
        assert ("stay in I" in headline) == leads


def test_strata_give_totals_and_a_refusal_is_a_notice():
    data = SIS.to_dict() | {"strata": {"age": ["young", "old"]}, "scenarios": {}}
    data["compartments"] = {"S[age]": 100, "I[age]": 200}
    data["parameters"]["C[age, age]"] = [[0.7, 0.3], [0.3, 0.7]]
    data["flows"]["infection"]["contact"]["mixing"] = "C"
    found = kurtz.assumptions(kurtz.Model(**data), replicates=4, t_end=10, seed=1, jobs=1)
    assert {c.outcome: round(c.ode) for c in found.finite_size.compartments} == {"S": 200, "I": 400}
    assert {"unequal activity", "stay in I"} <= {effect.assumption for effect in found.effects}
    ran = any(effect.assumption == "regular partners" for effect in found.effects)
    assert ran != any(notice.startswith("Not run: regular partners") for notice in found.notices)
    assert found.outbreak.compartment.startswith("I[")
    assert found.intervention is None


def test_an_intervention_that_cannot_be_measured_is_refused_before_any_run():
    with pytest.raises(kurtz.KurtzError, match='"masks"'):
        kurtz.assumptions(SIS, intervention="mask")
    with pytest.raises(kurtz.KurtzError, match="later t_end"):
        kurtz.assumptions(SIS, intervention="masks", t_end=5)


def test_every_view_has_every_row(sis):
    assert all(effect.setting in str(sis) for effect in sis.effects)
    assert [len(axes.get_yticks()) for axes in sis.plot().axes] == [len(sis.rows)] * 5
    assert sis.to_frame()["averted_value"].tolist() == [effect.averted.value for effect in sis.rows]
    assert json.loads(json.dumps(plain(sis.to_dict())))["together"]["relax"] == sis.together.relax

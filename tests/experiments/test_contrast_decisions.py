"""Percentages, chances, costs, uncertain parameters and verdicts of a contrast, against exact answers."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import kurtz
from kurtz.ensemble.uncertain import split_variance
from kurtz.experiments.contrasts.estimates import ratio_interval
from kurtz.model.errors import SettingsError

IMPORTS = kurtz.Model(
    t_end=10,
    time_unit="years",
    infected=["I"],
    compartments={"S": 100, "I": 0},
    parameters={"k": 4, "left": 1, "spending": 0},
    flows={"case": {"to": "I", "rate": "left * k"}},
    scenarios={
        "campaign": {
            "events": [{"at": 2.003, "set": {"spending": 1000, "left": 0.5}}, {"at": 2.007, "set": {"spending": 0}}]
        }
    },
)


def run(scenarios, **settings):
    return kurtz.contrast(IMPORTS, scenarios, **{"outcomes": "infections", "seed": 1} | settings)


@pytest.mark.parametrize("paired", [False, True])
def test_the_chance_of_helping_does_not_depend_on_pairing(paired):
    """On shared random numbers the scenario is never higher. Independent counts have a Skellam difference."""
    found = run({"less": {"left": 0.9}, "same": {"left": 1}}, replicates=2000, paired=paired)
    less, gap = found.differences[0], stats.skellam(40, 36)
    assert less.chance_lower == pytest.approx(gap.sf(0) + gap.pmf(0) / 2, abs=less.chance_high - less.chance_low)
    assert less.percent_averted == pytest.approx(10, abs=less.percent_high - less.percent_low)
    assert found.chance_helps["same"] == pytest.approx(0.5) and found.verdicts["same"] == "agrees"


def test_a_campaign_shorter_than_a_step_is_costed_and_discounted():
    found = run("campaign", cost="integral(spending + 7 * (t > 9.0042))", discount=0.05).cost_effectiveness["campaign"]

    def worth(start, end):
        return (1.05**-start - 1.05**-end) / np.log(1.05)

    assert found.cost.baseline == pytest.approx(7 * worth(9.0042, 10), rel=1e-6)
    assert found.cost.difference == pytest.approx(1000 * worth(2.003, 2.007), rel=1e-4)
    assert found.ode_ratio == pytest.approx(1000 * worth(2.003, 2.007) / (2 * worth(2.003, 10)), rel=1e-4)
    assert found.ratio == pytest.approx(found.ode_ratio, abs=found.high - found.low)


def test_an_effect_that_may_be_nothing_or_is_a_harm():
    found = run({"idle": {"spending": 5}, "harm": {"left": 2}}, cost="integral(spending)", replicates=100)
    idle, harm = found.cost_effectiveness.values()
    assert idle.low == pytest.approx(50 / idle.effect.high) and idle.high == np.inf
    assert np.isnan([idle.ratio, harm.ratio, harm.low]).all() and "no upper limit" in " ".join(str(found).split())


@pytest.mark.parametrize("effect", [0.02, 0.3, 2])
def test_the_interval_of_a_ratio_covers_however_small_the_effect(effect):
    noise, covered = np.random.default_rng(1).normal(size=(1000, 2, 100)), 0
    for own, shared in noise:
        top, bottom = 1 + own + shared, effect + shared
        # A contrast widens these half-widths on purpose, for a rare pair that it has not seen.
        low, high = ratio_interval(top, bottom, *(stats.t.ppf(0.975, 99) * stats.sem(x) for x in (top, bottom)))
        covered += low <= 1 / effect <= high
    assert covered == pytest.approx(950, abs=3 * np.sqrt(1000 * 0.05 * 0.95))


def test_a_poisson_mixture_splits_into_parameters_and_chance():
    """With k uniform on (2, 6), the expected difference is -5 k, and independent arms add a variance of 15 k."""
    found = run({"half": {"left": 0.5}}, outcomes=["infections", "incidence"], uncertain={"k": (2, 6)}, replicates=2000)
    (cases, rate), k = found.differences, found.draws["k"]
    assert (cases.ode_difference, rate.difference) == pytest.approx((-5 * k.mean(), -k.mean() / 2))
    assert cases.parameter_spread**2 == pytest.approx(25 * 16 / 12, abs=4 * np.sqrt((53**2 + 33**2) / 500))
    assert cases.chance_spread**2 == pytest.approx(60, abs=4 * 60 * np.sqrt(2 / 500))
    gap = stats.skellam(10 * k, 5 * k)
    exact = (gap.sf(0) + gap.pmf(0) / 2).mean()
    assert cases.chance_lower == pytest.approx(exact, abs=cases.chance_high - cases.chance_low)
    assert found.verdicts == {"half": "agrees"}


@pytest.mark.parametrize("value", [1, 4])
def test_an_arm_keeps_a_value_that_it_sets_even_if_the_model_has_the_same(value):
    found = run({"fixed": {"k": value}}, uncertain={"k": (7, 9)}, replicates=20)
    assert found.differences[0].ode_value == pytest.approx(10 * value) and found.differences[0].ode_baseline > 70
    assert any("fixed keeps its own k" in notice for notice in found.notices)


@pytest.mark.parametrize("bad", [{"cost": "I"}, {"discount": 3, "effect": "infections"}, {"discount": 0.03}])
def test_bad_costs_are_refused(bad):
    with pytest.raises(SettingsError, match=next(iter(bad))):
        run("campaign", **bad)


def test_needle_exchange_differs_from_the_ode_since_few_stay_infected():
    found = kurtz.contrast("idu", "needle_exchange", seed=1)
    assert found.verdicts == {"needle_exchange": "differs"}
    assert found.arm_causes == {"needle_exchange": {"needle_exchange": ("extinction", "finite-size bias")}}


def test_the_manuals_path_from_data_to_a_report(tmp_path, monkeypatch):
    text = (Path(__file__).parents[2] / "docs" / "decisions.md").read_text(encoding="utf-8")
    model, code = (re.search(rf"```{kind}\n(.*?)```", text, re.DOTALL)[1] for kind in ("toml", "python"))
    monkeypatch.chdir(tmp_path)
    Path("clinic.toml").write_text(model, encoding="utf-8")
    exec(code, scope := {})
    found, rate = scope["found"], np.log(1.03)
    assert np.isin(found.draws["beta"].round(9), scope["fit"].draws["beta"].round(9)).all()
    whole = kurtz.contrast(scope["fit"].model, "screen", uncertain=scope["fit"], replicates=20, seed=1)
    assert whole.draws["beta"] == pytest.approx(found.draws["beta"][:20])
    cost = 20 * 0.3 * 500 * (np.exp(-4 * rate) - np.exp(-10 * rate)) / rate
    assert found.cost_effectiveness["screen"].cost.difference == pytest.approx(cost, rel=1e-6)
    assert "The cost per discounted infection averted is" in Path("screen.html").read_text(encoding="utf-8")


def test_a_percentage_has_its_period_and_is_also_given_from_the_first_event():
    found = run("campaign")
    d, text = found.differences[0], " ".join(str(found).split())
    assert d.percent_averted == pytest.approx(50 * 0.7997, abs=d.percent_high - d.percent_low)
    assert d.onset == 2.003 and d.onset_percent == pytest.approx(50, abs=d.onset_percent_high - d.onset_percent_low)
    assert "from t = 0 to 10" in text and "from t = 2.003 to 10" in text and "taken as known" in text
    assert run("campaign", since=2.003).differences[0].percent_averted == pytest.approx(d.onset_percent)
    assert run({"half": {"left": 0.5}}, replicates=2).differences[0].onset is None


def test_since_starts_counts_integrals_and_discounting():
    found = run("campaign", since=4.321, cost="integral(7 * left)", discount=0.05, replicates=20)
    assert found.differences[0].ode_baseline == pytest.approx(4 * 5.679)
    cost = found.cost_effectiveness["campaign"].cost
    assert cost.baseline == pytest.approx(7 * (1 - 1.05**-5.679) / np.log(1.05), rel=1e-6)
    with pytest.raises(SettingsError, match="since: 10 is not a time"):
        run("campaign", since=10)


def test_a_spread_that_is_lost_in_chance_is_not_resolved():
    settings = {"uncertain": {"k": (3.99, 4.01)}, "cost": "integral(spending)", "replicates": 200}
    found = run({"half": {"left": 0.5, "spending": 3}}, **settings)
    d, c, text = found.differences[0], found.cost_effectiveness["half"], " ".join(str(found).split())
    assert d.parameter_spread_low == 0 and d.parameter_spread_high > 5 * 0.02 / np.sqrt(12)
    assert (c.ode_low, c.ode_high) == pytest.approx(6 / np.quantile(found.draws["k"], [0.975, 0.025]), rel=1e-4)
    assert "not resolved (below" in text and "Monte Carlo error" in text and "taken as known" not in text


@pytest.mark.parametrize("sd", [0, 0.3, 2])
def test_the_interval_of_the_spread_covers(sd):
    noise = np.random.default_rng(1).normal(size=(1000, 3, 200))
    found = [split_variance(sd * shared + a, sd * shared + b).parameter_sd_interval for shared, a, b in noise]
    level = 0.95 if sd > 0.5 else 0.975  # an interval is never narrower than chance allows, so none lies below 0.37
    covered = sum(low <= sd <= high for low, high in found)
    assert covered == pytest.approx(1000 * level, abs=3 * np.sqrt(1000 * level * (1 - level)))


def test_a_fit_in_the_wrong_place_is_explained():
    model = kurtz.Model.from_dict(IMPORTS.to_dict() | {"observations": {"seen": {"law": "poisson", "mean": "I"}}})
    fit = kurtz.fit(model, pd.DataFrame({"t": [1, 2, 3], "seen": [4, 9, 11]}), estimate={"k": (1, 9)}, seed=1)
    with pytest.raises(SettingsError, match=r"give fit\.model"):
        kurtz.contrast(fit, "campaign")
    with pytest.raises(SettingsError, match=r'no draws.*method="mcmc"'):
        run("campaign", uncertain=fit)


def test_the_share_from_an_event_whose_time_is_drawn():
    model = kurtz.Model(
        t_end=10,
        infected=["I"],
        compartments={"S": 100, "I": 0},
        parameters={"left": 1, "T": 2},
        flows={"case": {"to": "I", "rate": "40 * left"}},
        scenarios={"halved": {"events": [{"at": "T", "set": {"left": 0.5}}]}},
    )
    result = kurtz.contrast(model, "halved", uncertain={"T": (6, 8)}, outcomes="infections", seed=1, replicates=500)
    difference = result.differences[0]
    assert 7.9 < difference.onset < 8 and "latest draw" in " ".join(result.notices)
    assert difference.onset_percent == pytest.approx(
        50, abs=difference.onset_percent_high - difference.onset_percent_low
    )

"""Verdicts on models that grow, end, have seasons or have many small compartments."""

import math
import re

import numpy as np
import pytest

import kurtz

pytestmark = pytest.mark.filterwarnings("ignore::kurtz.KurtzWarning")


def flat(result):
    return " ".join(str(result).split())


def biomodel(outside, number):
    return kurtz.load(next(outside.rglob(f"BIOMD{number:010d}*.xml")))


def gap_of(check, outcome):
    return max((gap for gap in check.gaps if gap.outcome == outcome), key=lambda gap: gap.severity)


@pytest.mark.parametrize("against", [None, "equilibrium", "trajectory"])
def test_stages_of_under_one_person_do_not_hide_extinction(cases, against):
    check = kurtz.compare(cases / "stages.toml", against=against, seed=1)
    assert (check.verdict, check.causes, check.worst.outcome) == ("differs", ["extinction"], "infected")
    assert "ODE holds" not in flat(check)


def test_the_floor_of_one_person_is_not_for_the_total_infected(cases):
    check = kurtz.compare(cases / "stages.toml", seed=1)
    assert gap_of(check, "infected").margin == pytest.approx(0.1 * 112 * (1 - 1 / 1.08))
    assert (gap_of(check, "I3").margin, gap_of(check, "I3").decides) == (1, False)


@pytest.mark.parametrize("against", [None, "equilibrium", "trajectory"])
def test_there_is_no_verdict_once_rounding_has_removed_every_case(against):
    check = kurtz.compare("sir", scale=0.04, against=against, seed=1)
    assert check.verdict == "inconclusive"
    assert "leaves nobody in I" in flat(check) and "--population 100 " in flat(check)


@pytest.mark.parametrize("number", [249, 1045])
def test_a_published_model_in_fractions_gets_no_verdict_for_one_person(outside, number):
    assert "another model" in kurtz.compare(biomodel(outside, number), scale=1, seed=1).no_verdict


def test_a_model_in_fractions_is_given_the_population_from_which_it_holds():
    """One first case in 1,000 people dies out in half the runs, and ten do so in one run of 1,024."""
    flows = {"infection": {"from": "S", "to": "I", "rate": "2 * S * I"}, "exit": {"from": "I", "to": "S", "rate": "I"}}
    model = kurtz.Model(t_end=30, compartments={"S": 0.999, "I": 0.001}, flows=flows)
    found = kurtz.compare_all(model, seed=1, against="equilibrium")
    assert [(round(check.people), check.verdict) for check in found.checks] == [
        (1000, "differs"),
        (10_000, "agrees"),
        (100_000, "agrees"),
    ]
    assert found.trusted_people == 10_000 and "The ODE holds from 10,000 people" in flat(found)
    assert "taken to be I." in flat(found)
    alone = kurtz.compare(model, seed=1)
    assert (alone.people, alone.verdict) == (10_000, "agrees")
    assert kurtz.compare(model, population=1000, seed=1).extinct_share == pytest.approx(0.5, abs=0.06)


def test_population_is_the_scale_that_starts_with_so_many_people(cases):
    needles = kurtz.load(cases / "needles.toml").replace(people=["S", "I"])
    check = kurtz.compare(needles, population=5000, seed=1)
    assert (check.scale, check.people, check.people_tested) == (10, 5000, pytest.approx(5000))
    assert gap_of(check, "infected").mean == gap_of(check, "I").mean and "counted as people" not in flat(check)
    with pytest.raises(kurtz.KurtzError, match="not both"):
        kurtz.compare(needles, population=5000, scale=2)


def test_without_people_it_says_what_was_counted(cases):
    assert re.search("C, D.*counted as people", flat(kurtz.compare(cases / "needles.toml", seed=1)))


@pytest.mark.parametrize("against", [None, "equilibrium"])
def test_a_slow_linear_model_agrees(cases, against):
    check = kurtz.compare(cases / "slow.toml", against=against, seed=1)
    assert (check.verdict, check.against) == ("agrees", against or "trajectory")


def test_runs_are_never_set_against_an_equilibrium_that_the_ode_has_not_reached(cases):
    check = kurtz.compare(cases / "slow.toml", against="equilibrium", t_end=100, seed=1)
    assert (check.verdict, check.causes) == ("inconclusive", ["not settled"])
    assert gap_of(check, "S").ode == pytest.approx(np.mean(1e4 * np.exp(-1e-4 * np.linspace(50, 100, 51))))
    assert "--against trajectory" in flat(check)


def test_a_published_model_that_is_too_slow_is_tested_along_its_trajectory(outside):
    check = kurtz.compare(biomodel(outside, 949), seed=1)
    assert (check.verdict, check.against, check.span) == ("agrees", "trajectory", (0, 100))


def test_the_horizon_and_the_long_run_each_have_their_years(cases):
    found = kurtz.compare_all(cases / "sica.toml", scales=[0.1], seed=1)
    horizon, long_run = found.checks
    assert (horizon.verdict, horizon.causes, horizon.span) == ("differs", ["timing"], (1987, 2050))
    assert (long_run.verdict, long_run.span) == ("agrees", (2167, 2257))
    assert "From t = 1987 to 2050" in flat(found) and "In the long run (t = 2167 to 2257)" in flat(found)
    assert "It says nothing about the time before t = 2167" in flat(long_run)


@pytest.mark.parametrize("against", [None, "trajectory"])
def test_the_tail_of_a_finished_epidemic_decides_nothing(cases, against):
    check = kurtz.compare(cases / "closed.toml", against=against, seed=1)
    assert check.verdict == "agrees" and check.replicates <= 512


@pytest.mark.slow
@pytest.mark.parametrize("number", [957, 958, 970, 991])
def test_published_epidemics_that_end_get_a_verdict(outside, number):
    assert kurtz.compare(biomodel(outside, number), seed=1).verdict == "agrees"


def test_runs_that_stay_infected_after_the_ode_has_lost_the_infection_still_differ(cases):
    """The margin from the peak is no free pass: a twentieth of the peak that lasts is outside it."""

    class Lingering(kurtz.gillespie.GillespieEngine):
        def run(self, job, first, count):
            batch = super().run(job, first, count)
            batch.values[:, :, 1] = np.maximum(batch.values[:, :, 1], 1500)
            return batch

    assert kurtz.compare(cases / "closed.toml", Lingering(), seed=1).verdict == "differs"


@pytest.mark.parametrize("name", ["seasonal", "test_and_treat"])
def test_a_model_that_never_settles_is_tested_along_its_trajectory(cases, name):
    check = kurtz.compare(cases / f"{name}.toml", seed=1)
    assert (check.verdict, check.against) == ("agrees", "trajectory")
    ladder = kurtz.converge(cases / f"{name}.toml", seed=1, scales=[1, 2], budget=1)
    assert ladder.trusted_scale in (1, 2) and ladder.checks[0].against == "trajectory"


def test_many_compartments_get_a_verdict_on_totals_and_the_epidemic_curve(cases):
    check = kurtz.compare(cases / "age16.toml", "tau", "trajectory", scale=10, seed=1)
    assert (check.verdict, check.outcomes) == ("agrees", ("infected", "susceptible", "others"))
    assert check.plot().axes[0].get_title("left") == "People infected"


def test_the_loss_of_one_infection_of_two_is_extinction(cases):
    check = kurtz.compare(cases / "two_infections.toml", seed=1)
    assert (check.verdict, check.causes, check.lost) == ("differs", ["extinction"], {"I": 0, "J": 1})
    assert "infection in J died out" in flat(check)


@pytest.mark.parametrize("against", ["equilibrium", "trajectory"])
def test_runs_at_another_stable_state(cases, against):
    check = kurtz.compare(cases / "bistable.toml", against=against, seed=1)
    assert (check.verdict, check.causes) == ("differs", ["other stable state"])


def test_an_epidemic_from_few_cases_differs_by_its_timing_and_not_in_its_peak():
    """With no recovery, no run can die out. Each is the ODE's logistic curve after a delay of Gumbel's law."""
    flows = {"infection": {"from": "S", "to": "I", "rate": "S * I / 20000"}}
    model = kurtz.Model(t_end=16, infected=["I"], compartments={"S": 19999, "I": 1}, flows=flows)
    check = kurtz.compare(model, against="trajectory", seed=1)
    assert (check.verdict, check.causes) == ("differs", ["timing"])
    assert kurtz.compare(model, outcomes=["peak(incidence)"], seed=1).verdict == "agrees"


def test_runs_that_drift_apart_round_a_cycle_differ_by_timing():
    flows = {
        "in": {"to": "X", "rate": 2000},
        "out": {"from": "X", "rate": "X"},
        "convert": {"from": "X", "to": "Y", "rate": "3 * X"},
        "return": {"from": "Y", "to": "X", "rate": "X^2 * Y / 2000^2"},
    }
    brusselator = kurtz.Model(t_end=150, compartments={"X": 2000, "Y": 2000}, flows=flows)
    check = kurtz.compare(brusselator, seed=1)
    assert (check.against, check.verdict, check.causes[0]) == ("trajectory", "differs", "timing")


def test_outcomes_that_are_one_number_for_each_run(cases):
    check = kurtz.compare(cases / "closed.toml", outcomes=["peak(I)", "final(R)", "peak_time(I)"], seed=1)
    assert (check.verdict, check.against, [gap.time for gap in check.gaps]) == ("agrees", "trajectory", [None] * 3)
    peak = 1e5 - 1e5 / 3 * (1 + math.log(3 * 0.9995))
    assert (check.gaps[0].ode, check.gaps[0].margin) == pytest.approx((peak, 0.1 * peak), rel=1e-3)


def test_the_margin_of_a_peak_time_does_not_depend_on_the_calendar(cases):
    model = kurtz.load(cases / "closed.toml")
    early, late = (
        kurtz.compare(model.replace(t_start=t, t_end=t + 100), outcomes="peak_time(I)", seed=1).worst for t in (0, 1990)
    )
    assert (late.ode - 1990, late.margin) == pytest.approx((early.ode, early.margin))


def test_the_floor_of_a_share_is_what_one_person_adds_to_it():
    check = kurtz.compare("idu", outcomes=["prevalence", "A / people"], tolerance=0.01, replicates=8, seed=1)
    people = sum(check.course.equilibrium[c] for c in "SIA")
    assert check.gaps[0].margin == pytest.approx(0.01 * check.gaps[0].ode)
    assert check.gaps[1].margin == pytest.approx((1 - check.gaps[1].ode) / (people + 1), rel=1e-3)


def test_an_outcome_that_can_be_negative_has_an_interval_that_can_be():
    gap = kurtz.compare("idu", outcomes="I - 36", replicates=4, seed=1).worst
    assert gap.low == pytest.approx(2 * gap.gap - gap.high, abs=0.5 * (gap.high - gap.low)) and gap.ode + gap.low < 0


@pytest.mark.parametrize(
    ("outcome", "words"), [("1 / I", "not a finite number"), ("elimination", "cannot show"), ("J", "unknown name")]
)
def test_outcomes_that_cannot_be_compared(outcome, words):
    with pytest.raises(kurtz.KurtzError, match=words):
        kurtz.compare("sir", outcomes=outcome, against="trajectory", seed=1)


def test_the_range_of_one_community_is_that_of_the_exact_law():
    flows = {"in": {"to": "X", "rate": 100}, "out": {"from": "X", "rate": "X"}}
    check = kurtz.compare(kurtz.Model(t_end=30, compartments={"X": 100}, flows=flows), replicates=2000, seed=1)
    assert (check.spread.low, check.spread.high) == pytest.approx((84, 117), abs=1.5)  # of Poisson(100)
    assert re.search(r"90% of runs have X at t = 30 between 8\d and 11\d", flat(check))


@pytest.mark.parametrize("start", [{"S": 29, "I": 36, "A": 18}, {}, {"S": 100_000, "I": 100_000}])
def test_the_trusted_population_is_those_who_are_there(start):
    ladder = kurtz.converge(kurtz.load("idu").replace(initial=start), seed=1, scales=[0.5, 1, 2], budget=1)
    assert ladder.trusted_people == pytest.approx(83.5, abs=1)


def test_tau_stands_in_where_exact_runs_would_take_too_long():
    check = kurtz.compare("sis", scale=1e6, seed=1)
    assert (check.engine, check.verdict) == ("tau", "agrees") and "tau-leaping stands in" in flat(check)


def test_the_flags_that_an_inconclusive_verdict_gives_do_settle_it():
    text = flat(kurtz.compare("idu", max_replicates=40, seed=1))
    more, wider = re.search(r"give --max-replicates (\d+) or --tolerance ([\d.]+\d)", text).groups()
    assert kurtz.compare("idu", max_replicates=int(more), seed=1).verdict == "agrees"
    assert kurtz.compare("idu", max_replicates=40, tolerance=float(wider), seed=1).verdict == "agrees"


def test_the_wait_is_announced_with_the_compiling_in_it(monkeypatch):
    monkeypatch.setattr("kurtz.comparison.prepared_check.startup_seconds", lambda *_: 100.0)
    said = []
    kurtz.compare_all("sis", ["gillespie"], seed=1, announce=said.append)
    assert 100 < said[0] < 110


def sirs_in_parts(rng, parts):
    """An SIRS model whose infected are cut into equal parallel parts, which changes no total."""
    people, r0, waning = int(rng.choice([40, 3000])), rng.uniform(1.1, 4), rng.choice([0, 0.5])
    stages = [f"I{k}" for k in range(parts)]
    flows = {"wane": {"from": "R", "to": "S", "rate": f"{waning} * R"}}
    for c in stages:
        flows[f"to {c}"] = {"from": "S", "to": c, "rate": f"{r0 / parts} * S * ({' + '.join(stages)}) / {people}"}
        flows[f"from {c}"] = {"from": c, "to": "R", "rate": c}
    start = {"S": people - 12, "R": 0} | dict.fromkeys(stages, 12 // parts)
    return kurtz.Model(t_end=40, infected=stages, compartments=start, flows=flows)


def test_cutting_a_compartment_into_parts_does_not_change_the_verdict_on_totals():
    seen = set()
    for seed in range(10):
        whole, cut = (sirs_in_parts(np.random.default_rng(seed), parts) for parts in (1, 12))
        first = kurtz.compare(whole, outcomes=["infected", "S", "R"], seed=seed, max_replicates=8192)
        second = kurtz.compare(cut, seed=seed, max_replicates=8192)
        assert [gap.margin for gap in second.gaps[:3]] == pytest.approx([gap.margin for gap in first.gaps], rel=0.02)
        assert first.verdict == second.verdict or "inconclusive" in (first.verdict, second.verdict)
        seen.add((first.verdict, second.verdict))
    assert {("agrees", "agrees"), ("differs", "differs")} <= seen

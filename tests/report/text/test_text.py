import math
from dataclasses import replace

import pytest

import kurtz
from kurtz.report import render
from kurtz.report.text.conclusion import conclusion
from kurtz.report.text.wording import number, percent, table


def flat(text):
    return " ".join(str(text).split())


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (29.04, "29.0"),
        (0.05583, "0.0558"),
        (9.996, "10.0"),
        (12345.6, "12,346"),
        (1e-9, "1e-09"),
        (math.nan, "-"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


def test_a_share_is_never_rounded_to_none_or_all():
    assert [percent(share) for share in (0, 0.001, 0.5, 0.999, 1, None)] == ["0%", "<1%", "50%", ">99%", "100%", "-"]


def test_columns_line_up():
    assert table(["a", "b"], [["long", "1"], ["x", "100"]], "<>") == "a       b\nlong    1\nx     100"


def test_agreement_is_claimed_only_for_means(agrees):
    text = flat(agrees)
    assert "In the long run (t = 10 to 20): The ODE holds at scale 1 (200 people)" in text
    assert "the means of S, I and infected are within 10% of its equilibrium" in text
    assert "90% of runs have infected at t = 20 between" in text
    for gap in agrees.gaps:
        assert f"{gap.compartment} 100 {number(gap.mean)} " in text


def test_extinction_is_named_with_its_share_and_the_survivors(dies_by_chance):
    text = flat(dies_by_chance)
    assert "does not hold" in text and "ODE holds" not in text
    assert f"died out by chance in {dies_by_chance.extinct_share:.0%} of runs" in text
    assert f"is {number(dies_by_chance.worst.survivors_mean)}." in text


def test_too_few_runs_are_not_agreement(sis):
    text = flat(kurtz.compare(sis, replicates=2, seed=1))
    assert "not yet clear" in text and "2 runs cannot tell" in text
    assert "The ODE holds" not in text and "does not hold" not in text


@pytest.mark.parametrize(
    ("verdict", "causes", "words"),
    [
        ("differs", ["mechanism"], "does not hold for agents at scale 1"),
        ("differs", [], "No cause was identified"),
        ("inconclusive", [], "not yet clear"),
    ],
)
def test_one_engine_that_agrees_does_not_speak_for_another(agrees, verdict, causes, words):
    text = flat(conclusion([agrees, replace(agrees, engine="agents", verdict=verdict, causes=causes)]))
    assert words in text
    assert "The ODE holds" not in text
    assert "With gillespie, the means of S, I and infected are within" in text


def test_a_larger_scale_is_advised_only_while_the_largest_fails(agrees, dies_by_chance):
    assert "kurtz converge" in conclusion([dies_by_chance])
    text = flat(conclusion([dies_by_chance, replace(agrees, scale=10)]))
    assert "does not hold at scale 1 " in text and "The ODE holds at scale 10 " in text
    assert "kurtz converge" not in text


def test_agreement_owns_up_to_lost_runs(agrees):
    assert "died out in 3% of the runs" in flat(conclusion([replace(agrees, extinct_share=0.03)]))


def test_analysis(sis):
    text = flat(kurtz.analyze(sis))
    assert "R0 = 2.000000" in text and "above 1" in text
    assert "1. disease-free 2. endemic S 200.000 100.000 I 0 100.000 stability unstable stable" in text
    assert "settles at S = 100.0, I = 100.0" in text


def test_runs(sis):
    runs = kurtz.simulate(sis.replace(parameters={"beta": 0}), times=[50], replicates=4, seed=1)
    text = flat(render(runs, "text"))
    assert "S 200.0 0 0 200 200 200" in text
    assert "in 4 of 4 runs (100%)" in text


def test_a_view_that_does_not_exist_is_refused(agrees):
    with pytest.raises(kurtz.KurtzError, match="text, figure"):
        render(agrees, "film")

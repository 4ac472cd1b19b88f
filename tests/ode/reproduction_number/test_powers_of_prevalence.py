"""Transmission that falls with a power of prevalence, as in Granich et al. (2009), and how it is reported."""

import math

import pytest

import kurtz
from kurtz.ode import r0
from kurtz.report.text.analysis import analysis_text


def hiv(n=1.0, infection="b * exp(-a * (I / (S + I))^n) * S * I / (S + I)"):
    flows = {
        "birth": {"to": "S", "rate": "0.025 * (S + I)"},
        "infection": {"from": "S", "to": "I", "rate": infection, "infection": True},
        "death": {"from": "S", "rate": "0.018 * S"},
        "disease": {"from": "I", "rate": "g * I"},
    }
    values = {"b": 0.5, "a": 9, "n": n, "g": 0.1}
    return kurtz.Model(t_end=50, compartments={"S": 990, "I": 10}, parameters=values, flows=flows, infected="I")


@pytest.mark.parametrize("n", [0.5, 1, 2])
def test_r0_and_its_formula_do_not_depend_on_the_power(n):
    found = kurtz.analyze(hiv(n), at=0)
    assert (found.r0, found.r0_elasticities["n"]) == pytest.approx((5, 0))
    assert found.formulas.r0.text == "b/g"
    assert found.effective_number == pytest.approx(5 * 0.99 * math.exp(-9 * 0.01**n))


@pytest.mark.parametrize("rate", ["S * sqrt(I)", "S * I^0.99999", "S * sqrt(I) * exp(-sqrt(I))"])
def test_a_rate_with_no_derivative_is_refused(rate):
    with pytest.raises(kurtz.KurtzError, match="no derivative"):
        r0(hiv(infection=rate).system)


def test_the_shares_of_a_shrinking_population_are_given():
    from scipy.optimize import brentq

    share = brentq(lambda p: (0.5 * math.exp(-9 * p) - 0.1 + 0.018) * (1 - p) - 0.025, 0, 1)
    text = " ".join(analysis_text(kurtz.analyze(hiv()), full=True).split())
    assert f"S = {1 - share:.1%}, I = {share:.1%}" in text and f"tends to {share:.1%}" in text
    assert "S = 0 " not in text


def test_a_wide_matrix_is_listed_by_entry():
    b, g = "transmission_" * 5 + "rate", "recovery_" * 7 + "rate"
    flows = {
        "infection": {"from": "S", "to": "E", "rate": f"{b} * S * I"},
        "onset": {"from": "E", "to": "I", "rate": f"{g} * E"},
        "recovery": {"from": "I", "to": "S", "rate": f"{g} * I"},
    }
    start = {"S": 99, "E": 0, "I": 1}
    model = kurtz.Model(t_end=9, compartments=start, parameters={b: 0.02, g: 1}, flows=flows, infected=["E", "I"])
    assert f"\n  (I; E) = -{g}\n" in analysis_text(kurtz.analyze(model), full=True)


def test_eigenvalues_that_leave_out_an_undefined_slope_are_not_shown():
    flows = {
        "infection": {"from": "S", "to": "I", "rate": "2 * S * I / (S + I) * exp(-sqrt(I / (S + I)))"},
        "recovery": {"from": "I", "to": "S", "rate": "I"},
    }
    analysis = kurtz.analyze(kurtz.Model(t_end=50, infected=["I"], compartments={"S": 990, "I": 10}, flows=flows))
    assert [e.differentiable for e in analysis.equilibria] == [False, True]
    assert "-1.000" not in str(analysis)  # the true eigenvalue is +1

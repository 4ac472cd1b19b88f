"""Formulas, elasticities and thresholds against those of the papers and the textbooks."""

import math
import time

import numpy as np
import pytest

import kurtz
from kurtz.model.expressions.evaluate import constant
from kurtz.model.expressions.parser import parse
from kurtz.ode.algebra import time_limit
from kurtz.ode.equilibria.routh_hurwitz import hurwitz_determinants

BRACKET = "(1 - (nu - 1 + (1 - nu * (1 - theta)) * exp(-nu * theta)) / (nu^2 * theta))"
PRINTED = {
    "idu": f"lambda * alpha / ((mu + kappa) * theta) * {BRACKET}",
    "contact": "sqrt(k^2 * p^2 * K_N^2 / (A * B))",
    "sita": "beta * Lambda / (N * (theta + gamma + mu + m) * (mu + m))",
    "fsw": "(eta * Lambda_f * gamma_m + beta_f * beta_m * (gamma_f + xi_f * alpha_f))"
    " / (gamma_f * gamma_m * (xi_f + gamma_f))",
    "seir": "beta / gamma",
}


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """So that a busy machine gives the same results."""
    monkeypatch.setattr(time_limit, "SECONDS", 30)


def same(formula, text, names):
    for draw in np.random.default_rng(1).uniform(0.05, 1, (20, len(names))):
        values = dict(zip(names, draw, strict=True))
        expected = pytest.approx(constant(parse(text), values), rel=1e-9)
        assert formula(values) == expected
        assert constant(parse(formula.text), values) == expected


@pytest.mark.parametrize("name", PRINTED)
def test_the_formula_is_the_papers(name):
    analysis = kurtz.analyze(kurtz.load(name, "dies_out"))
    formulas = analysis.formulas
    same(formulas.type_numbers["I_f"] if name == "fsw" else formulas.r0, PRINTED[name], analysis.model.parameters)


def test_the_endemic_state_of_contact_in_closed_form():
    analysis = kurtz.analyze("contact")
    printed = "K_P * (K_N^2 * k^2 * p^2 - A * B) / (k * p * K_N * (k * p * K_N + B))"
    same(analysis.formulas.equilibria[1]["I_P"], printed, analysis.model.parameters)
    assert analysis.complete
    assert not kurtz.analyze("idu").complete


def test_host_and_vector(build):
    flows = ("S > I: a * b * S * Z / 100", "I > S: r * I", "Y > Z: a * c * Y * I / 100", "Z > Y: g * Z")
    p = {"a": 0.3, "b": 0.5, "c": 0.4, "r": 0.1, "g": 0.2}
    analysis = kurtz.analyze(build({"S": 99, "I": 1, "Y": 500, "Z": 0}, *flows, infected="IZ", parameters=p))
    same(analysis.formulas.r0, "sqrt(5 * a^2 * b * c / (r * g))", p)
    assert analysis.next_generation.type_numbers == pytest.approx({"I": 4.5, "Z": 4.5})
    assert analysis.r0_elasticities == pytest.approx({"a": 1, "b": 0.5, "c": 0.5, "r": -0.5, "g": -0.5})
    assert analysis.threshold("g") == pytest.approx(0.9)


def staged(build, stages):
    names = [f"I{k}" for k in range(stages)]
    force = " + ".join(f"b{k} * I{k}" for k in range(stages))
    flows = ["> S: 100 * mu", "S >: mu * S", f"S > I0: S * ({force}) / 100", *(f"{c} >: mu * {c}" for c in names)]
    flows += [f"{a} > {b}: g * {a}" for a, b in zip(names, [*names[1:], ""], strict=True)]
    p = {"mu": 0.02, "g": 0.5} | {f"b{k}": 0.3 + k / 100 for k in range(stages)}
    return build({"S": 99} | dict.fromkeys(names, 1), *flows, infected=names, parameters=p)


def test_staged_progression(build):
    model = staged(build, 3)
    same(
        kurtz.analyze(model).formulas.r0,
        "(b0 + b1 * g / (g + mu) + b2 * g^2 / (g + mu)^2) / (g + mu)",
        model.parameters,
    )


def test_fifty_compartments_give_numbers_and_say_why_no_formulas(build):
    analysis = kurtz.analyze(staged(build, 49))
    r0 = sum((0.3 + k / 100) * (0.5 / 0.52) ** k for k in range(49)) / 0.52
    assert (analysis.r0, analysis.equilibria[1].state["S"]) == pytest.approx((r0, 100 / r0))
    assert analysis.formulas.r0 is None
    assert "20 compartments" in analysis.formulas.gave_up[0]


def test_endless_work_is_stopped():
    ticks = []

    def spin():
        while True:
            ticks.append(sum(range(1000)))

    with pytest.raises(time_limit.GaveUpError, match="stopped"):
        time_limit.bounded(spin, 0.05)
    count = len(ticks)
    time.sleep(0.05)
    assert len(ticks) == count


def test_time_spent_waiting_does_not_count_against_the_work():
    assert time_limit.bounded(lambda: time.sleep(0.3) or "done", 0.1) == "done"


def test_elasticities_and_relaxation_of_sis():
    analysis = kurtz.analyze("sis")
    assert analysis.endemic_elasticities["I"] == pytest.approx({"beta": 0.5, "gamma": -0.5})  # 1 / (R0 - 1)
    assert analysis.equilibria[1].relaxation_time == pytest.approx(5)
    assert analysis.equilibria[1].characteristic_polynomial == pytest.approx([1, 0.2])


def test_no_threshold_outside_a_parameters_range():
    analysis = kurtz.analyze("idu")
    assert analysis.threshold("theta") is None  # even a needle that is always flushed leaves R0 above 1
    assert analysis.threshold("alpha") == pytest.approx(0.2 / analysis.r0)


def test_routh_hurwitz_agrees_with_the_roots():
    for coefficients in np.random.default_rng(1).uniform(0, 6, (200, 4)):
        polynomial = np.append(1, coefficients)
        assert (min(hurwitz_determinants(polynomial)) > 0) == (np.roots(polynomial).real.max() < 0)


def test_the_extensions():
    plain = kurtz.load("fsw_extended").replace(parameters={"xi_m": 0, "mu": 0, "tau": 0})
    extended, fsw = kurtz.simulate(plain, "ode"), kurtz.simulate("fsw", "ode")
    assert all(np.allclose(extended[name], fsw[name], rtol=1e-7) for name in fsw)
    more = 1 + 0.5 / (1 + 1 / 35)  # the time spent sharing in A, for each year in I
    assert math.isclose(kurtz.analyze("idu_aids_sharing").r0, kurtz.analyze("idu").r0 * more)

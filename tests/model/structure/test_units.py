import numpy as np
import pytest

import kurtz
from kurtz.model.outcomes import read_outcome


def sis(rate, derived=None, **parameters):
    flows = {"infection": {"from": "S", "to": "I", "rate": rate}, "cure": {"from": "I", "to": "S", "rate": "g * I"}}
    start = {"S": 900, "I": 100}
    return kurtz.Model(t_end=5, compartments=start, parameters={"g": 0.1, **parameters}, flows=flows, derived=derived)


@pytest.mark.parametrize("engine", ["ode", "gillespie"])
@pytest.mark.parametrize("scale", [1, 10])
def test_a_share_of_a_constant_population_is_the_same_at_every_scale(engine, scale):
    model = kurtz.load("sita").replace(derived={"prev": "I / N", "percent": "100 * I / N", "rest": "N - I"})
    runs = kurtz.simulate(model, engine, [0], scale=scale, replicates=1, seed=1)
    assert [runs[name].item() for name in ("prev", "percent", "rest")] == pytest.approx([0.12, 12, 440 * scale])


@pytest.mark.parametrize("scale", [1, 10, 0.2])
@pytest.mark.parametrize(
    ("rate", "parameters"),
    [
        ("b * S * I / N", {"b": 0.3, "N": 1000}),
        ("b * S * I / 1000", {"b": 0.3}),
        ("b * S * I / (S + I)", {"b": 0.3}),
        ("b * S * I", {"b": 0.0003}),
        ("b * S * I / (1 + a * I)", {"b": 0.0003, "a": 0.01}),
    ],
)
def test_a_derived_incidence_is_its_flow(rate, parameters, scale):
    times = np.linspace(0, 5, 501)
    for model in (sis(rate, {"new": rate}, **parameters), sis("new", {"new": rate}, **parameters)):
        runs = kurtz.simulate(model, "ode", times, scale=scale, flows=True)
        assert np.trapezoid(runs["new"][0], times) == pytest.approx(runs.flows["infection"][0, -1], rel=1e-5)


@pytest.mark.parametrize(
    ("text", "degree"),
    [
        ("I / 1000", 0),
        ("1000 - S", 1),
        ("I / 2", 1),
        ("1000 * I / (S + I)", 0),
        ("b * I / 1000", 0),
        ("g * I", 1),
        ("S * I", 2),
        ("sqrt(I)", 0.5),
        ("max(I - 50, 0)", 1),
        ("I > 50", 0),
    ],
)
def test_degrees_that_the_rates_settle(text, degree):
    model = sis("b * S * I / 1000", b=0.3)
    assert read_outcome(model, text).degree(model.system) == (degree, "")


@pytest.mark.parametrize(("text", "value", "taken"), [("I / 1000", 0.1, "a share"), ("I / 100000", 0.01, "a count")])
def test_a_unit_that_cannot_be_told_is_said(text, value, taken):
    with pytest.warns(kurtz.KurtzWarning, match=f"cannot be told.*like {taken}"):
        assert kurtz.simulate("sir", "ode", [0], scale=10)[text.replace("I", "(10 * I)")].item() == pytest.approx(value)
    runs = kurtz.simulate(sis("b * S * I / (S + I)", {"x": text}, b=0.3), "ode", [0], scale=10)
    assert '"x" cannot be told' in runs.notices[0] and f"like {taken}" in runs.notices[0]
    assert kurtz.sweep(runs.model, {"scale": [1, 10]}, "ode").notices == runs.notices
    assert runs["x"].item() == pytest.approx(value)
    assert not kurtz.simulate(runs.model, "ode", [0]).notices  # at scale 1 there is nothing to guess


def test_a_sum_of_unlike_terms_is_doubted():
    model = kurtz.load("sir")
    assert "different units" in read_outcome(model, "I + I / N").degree(model.system)[1]

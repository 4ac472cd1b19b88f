import math
import pickle
import re
from pathlib import Path

import pytest

import kurtz
from kurtz.model.expressions.evaluate import constant
from kurtz.model.expressions.parser import parse

SIR = {
    "t_end": 200,
    "infected": ["I"],
    "compartments": {"S": 990, "I": 10, "R": 0},
    "parameters": {"R0": 3, "gamma": "1/10", "beta": "R0 * gamma"},
    "derived": {"N": "S + I + R"},
    "flows": {
        "infection": {"from": "S", "to": "I", "rate": "beta * S * I / N"},
        "recovery": kurtz.Flow(from_="I", to="R", rate="gamma * I"),
    },
}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1 * 6", 3),
        ("8 / 4 / 2 * 3", 3),
        ("1 - 2 - 3", -4),
        ("1 < 2 < 2", 0),
        ("not 1 > 2 and 3 or 0", 1),
        ("if(2 >= 2, min(5, 3, 4), 1 / 0)", 3),
        ("6 × 2⁻¹ − 1e−1", 2.9),
        ("exp(1)", math.e),
    ],
)
def test_grammar(text, value):
    assert constant(parse(text)) == pytest.approx(value)


@pytest.mark.parametrize("name", kurtz.catalog_names())
def test_a_model_survives_a_file_a_dict_and_a_pickle(name, tmp_path):
    for model in map(kurtz.load(name).with_scenario, kurtz.load(name).scenarios):
        saved = kurtz.load(model.save(tmp_path / "m.toml", overwrite=True))
        assert len({model, saved, kurtz.Model(**model.to_dict()), pickle.loads(pickle.dumps(model))}) == 1


def test_format_1_is_still_read():
    model = kurtz.load(Path(__file__).with_name("format-1.toml"), "dies_out")
    assert (model.parameters["nu"], model.initial["I"], model.system.events[0].at) == (2.6, 1000, 10)


def test_replace_makes_a_new_model_and_dependent_values_follow():
    model = kurtz.Model(**SIR)
    assert model.replace(parameters={"gamma": 0.5}).parameters["beta"] == 1.5
    assert model.parameters["beta"] == pytest.approx(0.3)
    with pytest.raises(AttributeError):
        model.t_end = 1
    with pytest.raises(TypeError):
        model.parameters["beta"] = 1


def test_a_change_holds_over_the_scenario_and_spares_the_others():
    changed = kurtz.load("idu", "dies_out").replace(parameters={"lambda": 3, "alpha": 0.1})
    assert [changed.parameters[p] for p in ("lambda", "alpha", "nu")] == [3, 0.1, 2.6]
    assert [changed.with_scenario("endemic").parameters[p] for p in ("lambda", "alpha", "nu")] == [6, 0.1, 10]


def flow(**words):
    return {"flows": {"f": {"from": "S", "to": "I"} | words}}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (flow(rate="Beta * S"), 'flow "f": unknown name "Beta" in "Beta * S". Did you mean "beta"?'),
        (flow(rate="0 * β"), 'Did you mean "beta"?'),
        (flow(rate="beta S"), "To multiply, write *"),
        (flow(rate="__import__('os')"), "unknown function"),
        (flow(rate="0,5 * S"), "decimal"),
        (flow(rate="(" * 10_000 + "1" + ")" * 10_000), "nesting"),
        (flow(rate="9^9^9^9"), "not a finite number"),
        (flow(rate=1, to="i"), 'Did you mean "I"?'),
        (flow(rat=1), 'Did you mean "rate"?'),
        (flow(contact={"rate": 1, "among": ["S"], "infectivity": {"I": 1}}), '"I" takes part'),
        ({"derived": {"N": "M", "M": "N + 1"}}, "defined by itself"),
        ({"derived": {"N": 1, "S": 1}}, "already in [compartments]"),
        ({"parameters": {"beta": "S", "gamma": 1}}, "Move it to [derived]"),
        ({"compartments": {"S": -1, "I": 0, "R": 0}}, "cannot be negative"),
        ({"t_end": 0}, "not after t_start"),
        ({"t_end": None}, '"t_end" is missing'),
        ({"format": 99}, "Upgrade"),
        ({"scenarios": {"a": {"parameters": {"gama": 1}}}}, 'scenario "a", parameter "gama"'),
        ({"scenarios": {"a": {"parameters": {"gamma": "1/0"}}}}, 'scenario "a", parameter "gamma"'),
        ({"events": [{"set": {"I": 0}}]}, "event 1: give either"),
    ],
)
def test_a_fault_is_named(change, words):
    with pytest.raises(kurtz.KurtzError, match=re.escape(words)):
        kurtz.Model(**SIR | change)


@pytest.mark.parametrize("name", ["idu", "contact", "sita"])
def test_new_values_alone_give_the_same_model_as_replace(name):
    for model in map(kurtz.load(name).with_scenario, kurtz.load(name).scenarios):
        values = {word: model.parameters[word] / 2 for word in model.system.parameters}
        quick, whole = model.with_values(values), model.replace(values)
        assert (quick, quick.parameters, quick.initial) == (whole, whole.parameters, whole.initial)
        assert (quick.system.values, quick.system.rates) == (whole.system.values, whole.system.rates)
    with pytest.raises(kurtz.KurtzError, match="cannot be negative"):
        kurtz.load("contact").with_values({"K_N": -1.0})

import re

import libsbml
import numpy as np
import pytest

import kurtz

ODD = kurtz.Model(
    name="<odd & 1>",
    t_start=2000,
    t_end=2020,
    compartments={"S": "K - I", "I": 5, "R": 0},
    parameters={"K": 100, "β": 0.9, "beta": "β / 4", "a b": "2 * beta"},
    derived={"N": "S + I + R", "many": "I > 10 or not R"},
    tables={"season": {"times": [2001, 2005], "values": [1, 0.6]}},
    flows={
        "S": {"from": "S", "to": "I", "rate": "β * season * S * I / N"},
        "cure": {"from": "I", "to": {"R": 2}, "rate": "beta * I * (1 + (t > 2010.1)) + 0.01 * sqrt(I) * min(R, 1)"},
    },
    events=[{"when": "I > 20", "set": {"β": "β / 2", "I": "I - 5"}, "once": True}, {"at": 2003.3, "set": {"S": 80}}],
)
MODELS = [kurtz.load(name, scenario) for name in kurtz.catalog_names() for scenario in kurtz.load(name).scenarios]


@pytest.mark.parametrize("model", [*(m for m in MODELS if m.scenario != "dies_out"), ODD], ids=repr)
def test_it_is_valid_and_means_the_same(model, tmp_path, agrees_with_roadrunner):
    path = model.save(tmp_path / "m.xml")
    document = libsbml.readSBML(str(path))
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0, document.getErrorLog().toString()
    agrees_with_roadrunner(model, path, min(model.t_end - model.t_start, 100))
    assert kurtz.load(path) == model
    path.write_text(re.sub("<annotation>.*</annotation>", "", path.read_text("utf-8")), "utf-8")
    times = np.linspace(0, 19, 5)
    back, own = kurtz.simulate(kurtz.load(path), "ode", times), kurtz.simulate(model, "ode", times + model.t_start)
    for word, read_back in zip(model.initial, (back.model if model.strata else model).initial, strict=True):
        assert back[read_back] == pytest.approx(own[word], rel=1e-7)


def test_a_change_made_elsewhere_wins_over_the_annotation(tmp_path):
    path = kurtz.load("sir").save(tmp_path / "m.xml")
    path.write_text(path.read_text().replace('value="0.3"', 'value="0.4"'))
    with pytest.warns(kurtz.KurtzWarning, match="changed since kurtz wrote it"):
        model = kurtz.load(path)
    assert kurtz.analyze(model).r0 == pytest.approx(4) and model.t_end == 200

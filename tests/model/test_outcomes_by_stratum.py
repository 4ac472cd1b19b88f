"""Built-in outcomes and flows with an index, against sums of single strata."""

import numpy as np
import pytest

import kurtz
from kurtz.model.errors import SettingsError

MODEL = {
    "t_end": 2,
    "infected": ["Y"],
    "strata": {"sex": ["f", "m"], "act": ["low", "core"]},
    "compartments": {"X[sex, act]": [[90, 40], [70, 30]], "Y[sex, act]": [[10, 15], [8, 12]]},
    "parameters": {"beta[sex]": [0.7, 0.5]},
    "flows": {
        "infection": {"from": "X", "to": "Y", "rate": "beta * X * sum(Y) / sum(X + Y)"},
        "recovery": {"from": "Y", "to": "X", "rate": "0.2 * Y"},
    },
}


@pytest.mark.parametrize(("engine", "scale"), [("ode", 1), ("ode", 10), ("gillespie", 3)])
def test_an_index_picks_a_stratum(engine, scale):
    settings = {} if engine == "ode" else {"replicates": 2, "seed": 1}
    runs = kurtz.simulate(kurtz.Model(**MODEL), engine=engine, scale=scale, flows=True, **settings)
    x, y = (runs[f"{c}[f, low]"] + runs[f"{c}[f, core]"] for c in "XY")
    new = runs.flows["infection[f, low]"] + runs.flows["infection[f, core]"]
    expected = {
        "people[f]": x + y,
        "infected[f]": y,
        "prevalence[f]": y / (x + y),
        "peak(prevalence[f])": (y / (x + y)).max(axis=1),
        "infections[f]": new,
        "infections[core,m]": runs.flows["infection[m, core]"],
        "infections[f] / people[f]": new / (x + y),
        "infections[f] + infections[m]": runs["infections"],
        "incidence[f]": 0.7 * x * runs["Y"] / (250 + 25) / scale,
        "flow:infection[f]": new,
        "flow:infection": runs["infections"],
    }
    for word, values in expected.items():
        np.testing.assert_allclose(runs[word], values, err_msg=word)
    np.testing.assert_allclose(runs.flows["infection[f]"], new)
    for word in ("prevalence[x]", "flow:infection[x]"):
        with pytest.raises(SettingsError, match='no stratum "x"'):
            runs[word]


def test_a_contrast_takes_an_index():
    model = kurtz.Model(**MODEL)
    found = kurtz.contrast(model, {"safe": {"beta[f]": 0}}, outcomes=["infections[f]"], replicates=10, seed=1)
    assert "infections[f]" in str(found)


def test_people_who_belong_to_no_stratum_are_not_counted_in_each():
    model = kurtz.Model(**MODEL | {"compartments": MODEL["compartments"] | {"Z": 5}, "people": ["X", "Y", "Z"]})
    with pytest.raises(SettingsError, match="Z are not divided by sex"):
        kurtz.simulate(model, engine="ode")["prevalence[f]"]

import numpy as np
import pandas as pd
import pytest

import kurtz
from kurtz.model.errors import SettingsError, SimulationError

DECAY = kurtz.Model(
    t_end=2,
    compartments={"X": "N - Y", "Y": 1},
    parameters={"N": 10, "half": 2, "k": "1 / half", "g": 0},
    flows={"loss": {"from": "X", "to": "Y", "rate": "k * X"}, "gain": {"to": "X", "rate": "g * X^2"}},
)


def test_what_is_defined_by_a_name_follows_it():
    y, half, t = np.linspace(0, 5, 30)[:, None], np.linspace(1, 3, 30)[:, None], np.array([0, 1, 2])
    sets = pd.DataFrame({"Y": y[:, 0], "half": half[:, 0]})
    found = kurtz.solve(DECAY, sets, t, flows=True, sensitivities=["Y", "k", "half", "N", "X"])
    left = np.exp(-t / half)
    assert found["X"] == pytest.approx((10 - y) * left, rel=1e-9)
    assert found.flows["loss"] == pytest.approx((10 - y) * (1 - left), rel=1e-9)
    exact = {"Y": -left, "N": left, "X": left, "k": -t * found["X"], "half": t / half**2 * found["X"]}
    for word, slope in exact.items():
        assert found.sensitivity("X", to=word) == pytest.approx(slope, rel=1e-9)
    last = found.to_frame().iloc[-1]
    assert last[["set", "time", "parameter:Y", "X"]].tolist() == [29, 2, 5, found["X"][-1, -1]]
    assert last["d(flow:loss)/d(N)"] == pytest.approx(1 - left[-1, -1])


def test_a_parameter_that_an_event_sets():
    model = kurtz.load("idu").with_scenario("needle_exchange")
    found = kurtz.solve(model, {"lambda": [4, 8]})
    for i, value in enumerate([4, 8]):
        assert found.values[i] == pytest.approx(
            kurtz.ode.integrate(model.replace({"lambda": value}).system, found.times).values, rel=1e-8
        )


def test_a_set_that_fails():
    with pytest.warns(kurtz.KurtzWarning, match=r"1 of 2 sets failed.*Set 1 \(g = 5\).*blows up"):
        found = kurtz.solve(DECAY, {"g": [0, 5]})
    assert np.isfinite(found.values[0]).all() and np.isnan(found.values[1]).all() and list(found.errors) == [1]
    with pytest.raises(SimulationError, match="blows up"):
        kurtz.solve(DECAY, {"g": 5})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"parameters": {"Half": 1}}, 'Did you mean "half"'),
        ({"parameters": {"N": [1, 2, 3], "g": [0, 0]}}, "2 values, and there are 3 sets"),
        ({"parameters": {"N": [1, np.nan]}}, "set 1 has nan"),
        ({"parameters": {"N": "many"}}, "not a number"),
        ({"parameters": {"N": [5, 0]}}, r"Set 1 \(N = 0\).*out of range"),
        ({"parameters": [1, 2]}, "Give a DataFrame"),
        ({"sensitivities": True}, "not a list of names"),
        ({"sensitivities": ["Z"]}, 'no parameter or compartment "Z"'),
        ({"rtol": 1}, "rtol"),
        ({"times": [2, 1]}, "increasing"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(SettingsError, match=message):
        kurtz.solve(DECAY, **settings)

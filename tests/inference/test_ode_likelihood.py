"""Data and the ODE's likelihood, against SciPy's densities, closed forms and published values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import kurtz
from kurtz.inference.ode_likelihood import OdeLikelihood
from kurtz.inference.target import Target

TIMES = np.array([0.5, 1, 1, 2.5, 4])
Y = np.array([30, 22, 25, 9, 0])


def decay(**observations):
    flows = {"out": {"from": "X", "rate": "k * X"}}
    parameters = {"k": 0.6, "phi": 4.0}
    return kurtz.Model(t_end=4, compartments={"X": 40}, parameters=parameters, flows=flows, observations=observations)


def at_present(model, data, names=()):
    target = Target(model, data, names)
    return OdeLikelihood(target)(target.present[None])[0]


X = 40 * np.exp(-0.6 * TIMES)
NEW = 40 * (np.exp(-0.6 * np.array([0, 0.5, 0.5, 1, 2.5])) - np.exp(-0.6 * TIMES))
CASES = [
    ({"law": "poisson", "mean": "X"}, stats.poisson.logpmf(Y, X)),
    ({"law": "poisson", "mean": "phi * new(out)"}, stats.poisson.logpmf(Y, 4 * NEW)),
    ({"law": "negative binomial", "mean": "X", "size": "phi"}, stats.nbinom.logpmf(Y, 4, 4 / (4 + X))),
    ({"law": "binomial", "trials": "tested", "probability": "X / 50"}, stats.binom.logpmf(Y, 60, X / 50)),
    ({"law": "normal", "mean": "people", "sd": "phi + t"}, stats.norm.logpdf(Y, X, 4 + TIMES)),
    ({"law": "lognormal", "mean": "X", "sd": "phi", "observed": "y + 1"}, stats.lognorm.logpdf(Y + 1, 4, scale=X)),
]


@pytest.mark.parametrize(("law", "expected"), CASES)
def test_each_law_and_its_gradient(law, expected):
    data = pd.DataFrame({"time": TIMES, "site": list("abcde"), "y": Y, "tested": 60}).iloc[[3, 0, 4, 1, 2]]
    target = Target(decay(y=law), data, ["k", "X", "phi"])
    likelihood, steps = OdeLikelihood(target, 1e-12), 1e-5 * np.eye(3)
    value, gradient = likelihood.with_gradient(target.present[None])
    assert value[0] == pytest.approx(expected.sum(), rel=1e-8)
    differences = (likelihood(target.present + steps) - likelihood(target.present - steps)) / 2e-5
    assert gradient[0] == pytest.approx(differences, rel=1e-5, abs=1e-6)


def test_an_empty_cell_is_not_observed_and_still_ends_a_period():
    data = pd.DataFrame({"time": [0.5, 1, 2.5], "y": [9, np.nan, 12]})
    found = at_present(decay(y={"law": "poisson", "mean": "new(out)"}), data)
    assert found == pytest.approx(stats.poisson.logpmf([9, 12], NEW[[0, 3]]).sum())


def test_dates_and_strata_in_the_rows():
    model = kurtz.Model(
        t_end=30,
        start_date="2020-01-01",
        time_unit="days",
        strata={"age": ["young", "old"]},
        compartments={"X[age]": [40, 10]},
        parameters={"k[age]": [0.1, 0.3]},
        flows={"out": {"from": "X", "rate": "k * X"}},
        observations={"y": {"law": "poisson", "mean": "new(out) + X"}},
    )
    dates = ["2020-01-03", "2020-01-02", "2020-01-05", "2020-01-04"]
    data = pd.DataFrame({"date": dates, "age": ["young", "old", "old", ""], "y": [41, 9, 8, 55]})
    expected = stats.poisson.logpmf(data["y"], [40, 10, 10 * np.exp(-0.3), 50]).sum()
    assert at_present(model, data) == pytest.approx(expected)
    assert at_present(model, data, ["X[old]"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("law", "row", "message"),
    [
        (0, "1,-3,60", 'line 3, column "y": -3 is negative'),
        (0, "1,2.5,60", "line 3.*not a whole number"),
        (0, "-1,2,60", "line 3.*before the model's start"),
        (1, "0,2,60", "line 3.*its time is the model's start"),
        (3, "1,61,60", "line 3.*61 is more than the number of trials"),
        (3, "1,6,", 'line 3, column "tested": it is empty'),
        (5, "1,-1,60", "line 3.*not above 0"),
    ],
)
def test_data_that_a_law_cannot_give_name_their_row(tmp_path, law, row, message):
    (tmp_path / "d.csv").write_text(f"time,y,tested\n0.5,4,60\n{row}\n")
    with pytest.raises(kurtz.KurtzError, match=message):
        Target(decay(y=CASES[law][0]), tmp_path / "d.csv")


def test_the_boarding_school(outside):
    model = kurtz.load("sir").replace(
        {"beta": 1.72664, "gamma": 0.54105},
        {"S": 762, "I": 1},
        observations={"in_bed": {"law": "negative_binomial", "mean": "I", "size": 1 / 0.08351}},
    )
    assert at_present(model, outside / "data" / "boarding_school_1978.csv") == pytest.approx(-60.83501, abs=1e-5)

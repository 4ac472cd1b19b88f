"""The calls that a pandas user tries first."""

import sys
import warnings

import numpy as np
import pytest

import kurtz
from kurtz.model.errors import SettingsError, UnsupportedError


@pytest.fixture(scope="module")
def runs():
    return kurtz.simulate("sir", t_end=25, replicates=5, seed=1)


def test_means_and_quantiles(runs):
    assert runs.mean().index[-1] == 25
    assert runs.mean().loc[25, "I"] == sum(runs["I"][:, -1]) / 5
    last = runs.summary("I", quantiles=np.array([0, 0.25, 0.5, 0.975, 1], np.float32)).iloc[-1]
    ordered = sorted(runs["I"][:, -1])
    assert list(last[["min", "q25", "median", "max"]]) == [ordered[i] for i in (0, 1, 2, 4)]
    assert last["q975"] == pytest.approx(0.1 * ordered[3] + 0.9 * ordered[4])
    with pytest.raises(SettingsError, match="from 0 to 1"):
        runs.summary(quantiles=[5, 95])


@pytest.mark.parametrize("engine", ["ode", "gillespie"])
def test_incidence_is_the_fall_in_susceptibles_even_between_output_times(engine):
    settings = {"engine": engine, "replicates": 4, "seed": 1}
    found = kurtz.simulate("sir", times=[0, 25], **settings).incidence(per=7)
    fall = -np.diff(kurtz.simulate("sir", times=[0, 7, 14, 21], **settings)["S"])
    assert found["infections"].to_numpy() == pytest.approx(fall.ravel(), rel=1e-5)
    assert list(found["end"][:3]) == [7, 14, 21]


def test_incidence_refuses_runs_that_it_cannot_repeat():
    drawn = kurtz.simulate("sir", "ode", times=[0, 25], replicates=2, seed=1, uncertain={"beta": (0.2, 0.4)})
    with pytest.raises(SettingsError, match="flows=True"):
        drawn.incidence(per=7)


def test_strata_are_dimensions():
    model = kurtz.Model(
        t_end=1,
        strata={"sex": ["f", "m"], "age": ["a", "b", "c"]},
        compartments={"I[sex, age]": np.arange(1, 7).reshape(2, 3)},
        flows={"death": {"from": "I", "rate": "I"}},
    )
    data = kurtz.simulate(model, "ode", flows=True).to_xarray()
    assert data["I"].dims == ("replicate", "time", "sex", "age")
    assert data["I"].sel(sex="m", age="a", time=1).item() == pytest.approx(4 / np.e, rel=1e-5)
    assert data["flow:death"].sel(sex="f", age="c", time=1).item() == pytest.approx(3 - 3 / np.e, rel=1e-5)


def test_a_missing_xarray_is_named(runs, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(UnsupportedError, match="pip install xarray"):
        runs.to_xarray()


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.int64, np.uint8, np.array])
def test_numpy_numbers_are_numbers(kind):
    def run(number):
        model = kurtz.load("sir").with_values({"beta": number(1)}).replace(initial={"I": number(3)})
        return kurtz.simulate(model, replicates=number(2), seed=number(3), scale=number(2), t_end=number(4)).values

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.array_equal(run(kind), run(int))

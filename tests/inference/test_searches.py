"""Searches at the edges: tails, wide and narrow ranges, bounds, ridges and whole numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import kurtz

TIMES = np.arange(1, 9.0)


def curve(law, **parameters):
    """Return a model in which nothing happens, so that the filter has no noise and the ODE's profiles are exact."""
    flows = {"out": {"from": "X", "rate": "1e-9 * X"}}
    return kurtz.Model(t_end=8, compartments={"X": 1}, parameters=parameters, flows=flows, observations={"y": law})


def test_a_stray_case_in_the_tail_has_its_likelihood():
    """SciPy solves for the logarithms and integrates the rate of infection over each day, so that nothing cancels."""

    def slopes(t, y):
        return -1.5 * np.exp(y[1]) / 1e6, 1.5 * np.exp(y[0]) / 1e6 - 0.5

    solution = integrate.solve_ivp(slopes, (0, 120), np.log([1e6 - 10, 10]), dense_output=True, rtol=1e-11, atol=1e-11)
    means = [
        integrate.fixed_quad(lambda t: 1.5e-6 * np.exp(solution.sol(t).sum(axis=0)), day, day + 1)[0]
        for day in range(120)
    ]
    counts = np.round(means)
    counts[117] = 1
    laws = {"y": {"law": "poisson", "mean": "new(infection)"}}
    model = kurtz.load("sir").replace(
        {"beta": 1.5, "gamma": 0.5}, {"S": 1e6 - 10, "I": 10}, t_end=120, observations=laws
    )
    data = pd.DataFrame({"day": range(1, 121), "y": counts})
    assert kurtz.log_likelihood(model, data).value == pytest.approx(stats.poisson.logpmf(counts, means).sum(), abs=1e-4)
    fit = kurtz.fit(model, data, {"beta": (0.5, 5), "gamma": (0.1, 2)}, seed=1)
    assert fit.estimates["beta"] == pytest.approx(1.4997, abs=5e-5)
    assert fit.log_likelihood == pytest.approx(-198.78, abs=0.005)


@pytest.mark.parametrize("sigma", [stats.halfcauchy(scale=2.5), (0, 1e7)])
def test_a_heavy_tail_or_a_wide_range_from_0(sigma):
    errors = np.array([0.1, -0.2, 0.15, 0.05, -0.1, -0.25, 0.2, 0.02])
    model = curve({"law": "lognormal", "mean": "100 * exp(-k * t)", "sd": "sigma"}, k=0.5, sigma=1)
    data = pd.DataFrame({"time": TIMES, "y": 100 * np.exp(-0.3 * TIMES + errors)})
    fit = kurtz.fit(model, data, {"k": (0.01, 2), "sigma": sigma}, seed=1)
    assert (fit.estimates["sigma"], *fit.intervals["sigma"]) == pytest.approx((0.1532, 0.1005, 0.2750), abs=1e-4)


def test_a_time_in_calendar_years_is_as_well_identified_as_in_days():
    def fitted(start, day):
        model = kurtz.Model(
            t_start=start,
            t_end=start + 60 * day,
            compartments={"I": 50},
            parameters={"before": 0.3, "after": 0.1, "T": start + 20.4 * day, "on": 0},
            events=[{"at": "T", "set": {"on": 1}}],
            equations={"I": f"(before * (1 - on) - after * on) * I / {day}"},
            observations={"y": {"law": "negative_binomial", "mean": "I", "size": 50}},
        )
        days = np.arange(1, 61)
        means = 50 * np.exp(0.3 * np.minimum(days, 20.4) - 0.1 * np.maximum(days - 20.4, 0))
        counts = np.random.default_rng(1).negative_binomial(50, 50 / (50 + means))
        ranges = {"before": (0.1, 1), "after": (0.01, 1), "T": (start + 5 * day, start + 50 * day)}
        return kurtz.fit(model, pd.DataFrame({"time": start + day * days, "y": counts}), ranges, seed=1)

    in_days, in_years = fitted(0, 1), fitted(2020, 1 / 365)
    assert not in_years.remarks
    assert in_years.intervals["before"] == pytest.approx(in_days.intervals["before"], rel=1e-4)


def test_a_posterior_against_its_bound():
    data = pd.DataFrame({"time": TIMES, "y": 10})
    model = curve({"law": "poisson", "mean": "k"}, k=5)
    assert kurtz.fit(model, data, {"k": (1, 9)}, method="mcmc", seed=1).remarks == {"k": "against its upper bound"}
    assert not kurtz.fit(model, data, {"k": (1, 30)}, method="mcmc", seed=1).remarks


@pytest.mark.parametrize("engine", ["ode", "gillespie"])
def test_an_interval_that_ends_where_the_model_fails(engine):
    model = curve({"law": "normal", "mean": "k + 0 * X + 1e-9 * sqrt(10.5 - k)", "sd": 3}, k=5)
    fit = kurtz.fit(
        model, pd.DataFrame({"time": TIMES, "y": [10, 7, 13, 9, 11, 14, 6, 10]}), {"k": (1, 30)}, engine, seed=1
    )
    assert fit.remarks == {"k": "its upper end is where the model fails"}
    assert fit.intervals["k"] == pytest.approx((10 - 1.96 * 3 / 8**0.5, 10.5), abs=0.02)


def test_an_infinite_r0_is_explained():
    model = kurtz.load("sir").without_flow("recovery").replace(observations={"y": {"law": "poisson", "mean": "I"}})
    fit = kurtz.fit(
        model, pd.DataFrame({"time": [2, 4, 6], "y": [19, 30, 60]}), {"beta": (0.05, 2)}, method="mcmc", seed=1
    )
    assert fit.r0_interval is None and any("R0 is infinite" in notice for notice in fit.notices)


@pytest.mark.slow
def test_the_profiles_of_the_filter_follow_a_bent_ridge():
    counts = np.random.default_rng(0).poisson(4000 * np.exp(-0.9 * TIMES) + 1000 * np.exp(-0.15 * TIMES))
    model = curve({"law": "poisson", "mean": "n * exp(-a * t) + k * exp(-b * t)"}, n=3000, a=1, k=500, b=0.1)
    ranges = {"n": (100, 50_000), "a": (0.4, 5), "k": (10, 5000), "b": (0.001, 0.4)}
    data = pd.DataFrame({"time": TIMES, "y": counts})
    exact = kurtz.fit(model, data, ranges, seed=1)
    fit = kurtz.fit(model, data, ranges, "gillespie", seed=1, jobs=1, particles=4)
    for name, (low, high) in exact.intervals.items():
        assert fit.intervals[name] == pytest.approx((low, high), abs=0.01 * (high - low))


def test_a_starting_count_is_a_whole_number_in_the_posterior():
    """A Yule process from n has a negative binomial law, so the posterior of n is known."""
    model = kurtz.Model(
        t_end=3,
        compartments={"I": 2},
        flows={"birth": {"to": "I", "rate": "I"}},
        observations={"y": {"law": "exact", "value": "I"}},
    )
    fit = kurtz.fit(model, pd.DataFrame({"time": [1], "y": [3]}), {"I": (1, 10)}, "gillespie", "mcmc", seed=1, jobs=1)
    chances = stats.nbinom.pmf([2, 1, 0], [1, 2, 3], np.exp(-1))
    first = chances[0] / chances.sum()
    error = np.sqrt(first * (1 - first) / fit.effective_draws["I"])
    assert (fit.draws["I"] == 1).mean() == pytest.approx(first, abs=4 * error)
    assert fit.intervals["I"] == (1, 3) and fit.model.initial["I"] == 2


def test_fits_that_do_not_match_are_not_compared():
    data = pd.DataFrame({"time": TIMES, "y": [10, 7, 13, 9, 11, 14, 6, 10]})
    model = curve({"law": "poisson", "mean": "a * k"}, k=5, a=1)
    process = kurtz.fit(model, data, {"k": (1, 30)}, "gillespie", seed=1, particles=4)
    assert kurtz.compare_fits(kurtz.fit(model, data, {"k": (1, 30)}, seed=1), process).verdict == "trusted"
    with pytest.raises(kurtz.KurtzError, match="different ranges"):
        kurtz.compare_fits(kurtz.fit(model, data, {"k": (1, 11)}, seed=1), process)
    with pytest.raises(kurtz.KurtzError, match="different models"):
        kurtz.compare_fits(kurtz.fit(model.replace({"a": 2}), data, {"k": (1, 30)}, seed=1), process)

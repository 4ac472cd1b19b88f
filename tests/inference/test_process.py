"""The particle filter and the master equation, against a dense forward algorithm, closed forms and Eyam."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import expm

import kurtz
from kurtz.inference.priors import Priors
from kurtz.inference.process import ProcessLikelihood, maximize_process
from kurtz.inference.process.particle_filter import systematic
from kurtz.inference.target import Target
from kurtz.model.errors import KurtzWarning, SimulationError

FILTER, MASTER = "particle filter", "master equation"
NAN = math.nan


def sir(start, beta, alpha, **observations):
    flows = {
        "infection": {"from": "S", "to": "I", "rate": "beta * S * I"},
        "removal": {"from": "I", "to": "R", "rate": "alpha * I"},
    }
    compartments, parameters = dict(zip("SIR", start, strict=True)), {"beta": beta, "alpha": alpha}
    return kurtz.Model(
        t_end=5, compartments=compartments, parameters=parameters, flows=flows, observations=observations
    )


def exact(value):
    return {"law": "exact", "value": value}


def decay(start=20, k=0.5, events=(), **observations):
    flows = {"out": {"from": "X", "rate": "k * X"}}
    given = {"compartments": {"X": start}, "parameters": {"k": k}, "flows": flows, "observations": observations}
    return kurtz.Model.from_dict({"t_end": 5, **given, "events": list(events)})


def measured(model, data, **settings):
    target = Target(model, pd.DataFrame(data))
    return ProcessLikelihood(target, **settings).measure(target.present, 1)


def agrees(found, expected):
    return 0 < found.se < 0.05 and abs(found.value - expected) < 4 * found.se


# Missing cells, an empty row, and two rows at one time.
SMALL = pd.DataFrame(
    {"time": [0.5, 1, 1, 1.7, 2, 3], "ill": [3, 4, 5, NAN, NAN, 1], "cases": [1, NAN, 2, NAN, 1, 0]},
)


def dense_forward(ill, cases):
    """The likelihood of SMALL for an SIR of 10 people, from the matrix exponential. Cases are the fall in S."""
    states = [(s, i) for s, i in itertools.product(range(9), range(11)) if s + i <= 10]
    rates, (s, i) = np.zeros((len(states), len(states))), np.array(states).T
    for row, (a, b) in enumerate(states):
        for to, rate in (((a - 1, b + 1), 0.25 * a * b), ((a, b - 1), 0.7 * b)):
            if rate:
                rates[row, states.index(to)] += rate
                rates[row, row] -= rate
    chances, now = 1.0 * ((s == 8) & (i == 2)), 0
    for t, rows in SMALL.groupby("time"):
        step = expm(rates * (t - now))
        for y in rows["ill"].dropna():
            step = step * ill(y, i)
        for y in rows["cases"].dropna():
            step = step * cases(y, np.maximum(s[:, None] - s, 0))
        chances, now = chances @ step, t
    return math.log(chances.sum())


def noisy_small():
    laws = {"ill": {"law": "poisson", "mean": "I"}, "cases": {"law": "poisson", "mean": "0.8 * new(infection)"}}
    expected = dense_forward(stats.poisson.pmf, lambda y, new: stats.poisson.pmf(y, 0.8 * new))
    return sir((8, 2, 0), 0.25, 0.7, **laws), expected


@pytest.mark.parametrize("engine", ["gillespie", "tau"])
def test_the_filter_meets_the_forward_algorithm(engine):
    model, expected = noisy_small()
    assert agrees(measured(model, SMALL, engine=engine, particles=4000), expected)
    assert not agrees(measured(model.with_values({"alpha": 0.6}), SMALL, engine=engine, particles=4000), expected)


@pytest.mark.slow
def test_few_particles_are_unbiased_and_the_standard_error_is_honest():
    model, expected = noisy_small()
    target = Target(model, SMALL)
    likelihood = ProcessLikelihood(target, particles=40)
    found = [likelihood.measure(target.present, seed) for seed in range(30)]
    ratios = np.exp([one.value - expected for one in found])
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios)
    squares = np.mean([((one.value - expected) / one.se) ** 2 for one in found])
    assert stats.chi2.ppf(1e-3, 30) / 30 < squares < stats.chi2.ppf(1 - 1e-3, 30) / 30 * 19 / 17  # the variance of t


def test_the_master_equation_takes_noise_and_partly_observed_states():
    model, expected = noisy_small()
    assert measured(model, SMALL, method=MASTER).value == pytest.approx(expected, abs=1e-9)
    model = sir((8, 2, 0), 0.25, 0.7, ill={"law": "poisson", "mean": "I"}, cases=exact("new(infection)"))
    found, expected = measured(model, SMALL), dense_forward(stats.poisson.pmf, np.equal)
    assert (found.method, found.se, found.value) == (MASTER, 0, pytest.approx(expected, abs=1e-9))
    assert agrees(measured(model, SMALL, method=FILTER, particles=10_000), expected)


@pytest.mark.parametrize("k", [1e-3, 0.5, 8])
def test_the_master_equation_is_accurate_far_into_the_tails(k):
    expected = stats.binom.logpmf([30, 5], [60, 30], math.exp(-k)).sum()
    assert measured(decay(60, k, x=exact("X")), {"t": [1, 2], "x": [30, 5]}).value == pytest.approx(expected, rel=1e-9)


def test_events_go_to_the_filter_and_the_start_is_whole():
    model = decay(19.6, 0.2, [{"at": 1.5, "set": {"k": 1}}], x=exact("X"))
    with pytest.warns(KurtzWarning, match="19.6 to 20"):
        found = measured(model, {"t": [1, 2, 3], "x": [16, 9, 3]}, particles=3000)
    assert agrees(found, stats.binom.logpmf([16, 9, 3], [20, 16, 9], np.exp([-0.2, -0.6, -1])).sum())
    assert "master equation cannot be used" in found.notices[-1]


@pytest.mark.parametrize("method", [FILTER, MASTER])
def test_each_stratum_counts_events_since_its_own_row(method):
    model = kurtz.Model.from_dict(
        {
            "t_end": 3,
            "strata": {"age": ["young", "old"]},
            "compartments": {"X[age]": [6, 9]},
            "parameters": {"k[age]": [0.3, 0.6]},
            "flows": {"out": {"from": "X[age]", "rate": "k[age] * X[age]"}},
            "observations": {"gone": exact("new(out)")},
        }
    )
    data = {"t": [1, 2, 3, 3], "age": ["young", "old", "young", "old"], "gone": [2, 6, 2, 1]}
    expected = stats.binom.logpmf(data["gone"], [6, 9, 4, 3], -np.expm1([-0.3, -1.2, -0.6, -0.6])).sum()
    found = measured(model, data, method=method, particles=4000)
    assert agrees(found, expected) if method == FILTER else found.value == pytest.approx(expected)


@pytest.mark.parametrize(("method", "words"), [(FILTER, "collapsed.*more particles"), (MASTER, "cannot reach")])
def test_impossible_data_name_the_row(method, words):
    target = Target(decay(x=exact("X")), pd.DataFrame({"t": [1, 2, 3], "x": [12, 14, 3]}))
    likelihood = ProcessLikelihood(target, particles=200, method=method)
    assert likelihood.estimate(target.present, 1) == -math.inf
    with pytest.raises(SimulationError, match=words) as caught:
        likelihood.measure(target.present, 1)
    assert str(caught.value).startswith(target.data.series[0].places[1])


def test_too_few_particles_are_reported():
    model = decay(200, y={"law": "normal", "mean": "X", "sd": 1})
    assert "too few" in measured(model, {"t": [1, 2], "y": [120, 30]}, particles=500).notices[0]


def test_resampling_copies_in_proportion():
    weights = np.array([0, 0.3, 2.2, 0, 3.5, 0])
    copies = [np.bincount(systematic(weights, u), minlength=6) for u in np.arange(0.005, 1, 0.01)]
    assert np.mean(copies, axis=0) == pytest.approx(weights)


@pytest.fixture
def eyam(outside):
    model = sir((254, 7, 0), 0.0212, 3.39, S=exact("S"), I=exact("I"))
    return Target(model, outside / "data" / "eyam_1666.csv", ["alpha", "beta"])


def test_eyam(eyam):
    likelihood = ProcessLikelihood(eyam)
    assert likelihood.estimate(eyam.present, 0) == pytest.approx(-40.958573, abs=1e-6)
    assert likelihood.estimate(np.array([3.20384, 0.0196018]), 0) == pytest.approx(-40.517992, abs=1e-6)


@pytest.mark.slow
def test_the_maximum_for_eyam(eyam):
    found = maximize_process(eyam, Priors({"alpha": (1, 10), "beta": (0.005, 0.1)}), ProcessLikelihood(eyam), 1)
    assert found.log_likelihood == pytest.approx(-40.517992, abs=1e-6)
    assert found.estimates == pytest.approx({"alpha": 3.20384, "beta": 0.0196018}, rel=1e-4)


@pytest.mark.slow
def test_a_noisy_fit_meets_the_exact_profile_of_a_rate_and_a_count():
    left = np.array([12, 8, 4, 3])
    target = Target(decay(x=exact("X")), pd.DataFrame({"t": [1, 2, 3, 4], "x": left}), ["k", "X"])
    priors = Priors({"k": (0.05, 3), "X": (12, 60)}, whole=target.starting_counts)
    starts = np.arange(12, 61)
    rates = np.linspace(0.05, 3, 3000)

    def surface(k, start):
        later = sum(stats.binom.logpmf(b, a, np.exp(-k)) for a, b in itertools.pairwise(left))
        return stats.binom.logpmf(left[0], start, np.exp(-k)) + later

    heights = surface(rates[:, None], starts)
    inside = heights > heights.max() - stats.chi2.ppf(0.95, 1) / 2
    found = maximize_process(target, priors, ProcessLikelihood(target, method=FILTER), 1, jobs=1)
    ends = rates[inside.any(axis=1)][[0, -1]]
    assert found.intervals["k"] == pytest.approx(ends, abs=0.1 * np.ptp(ends))
    assert found.intervals["X"] == pytest.approx(starts[inside.any(axis=0)][[0, -1]], abs=1)
    assert found.estimates["X"] % 1 == 0 and surface(*found.estimates.values()) > heights.max() - 0.3

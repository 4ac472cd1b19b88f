"""The Gillespie engine against exact distributions and independent simulations."""

import numpy as np
import pytest
from scipy import stats

import kurtz
from kurtz.kernel.codegen import native

Z = 4.2  # some 100 figures are checked here, so all pass together 99.7% of the time


@pytest.mark.parametrize(
    ("name", "entry", "replicates"),
    [("contact", "master_equation", 100_000), ("idu", "gillespie", 20_000), ("sita", "gillespie", 100_000)],
)
def test_reference_means_and_spreads(stochastic, misfit, name, entry, replicates):
    expected = stochastic[name][entry]
    runs = kurtz.simulate(kurtz.load(name), times=[expected["t"]], replicates=replicates, seed=1)
    assert misfit(runs, expected) < Z


@pytest.mark.parametrize(("name", "replicates"), [("sita", 100_000), ("fsw", 2000)])
def test_reference_extinction(stochastic, name, replicates):
    expected = stochastic[name]["gillespie"]
    runs = kurtz.simulate(kurtz.load(name), times=[expected["t"]], replicates=replicates, seed=2)
    share, both = expected["extinct_share"], 1 / replicates + 1 / expected["replicates"]
    assert abs(runs.extinct[:, -1].mean() - share) < Z * np.sqrt(share * (1 - share) * both)
    for compartment, mean in expected["mean"].items():
        assert abs(runs[compartment].mean() - mean) < Z * expected["sd"][compartment] * np.sqrt(both)


def test_the_check_fails_on_a_rate_that_is_one_percent_off(stochastic, misfit):
    biased = kurtz.load("contact").replace(parameters={"p": 0.101})
    runs = kurtz.simulate(biased, times=[20], replicates=100_000, seed=1)
    assert misfit(runs, stochastic["contact"]["master_equation"]) > Z


def model(compartments, flows, **parameters):
    return kurtz.Model(name="m", t_end=1, compartments=compartments, parameters=parameters, flows=flows)


@pytest.mark.parametrize("scale", [1, 7])
def test_immigration_and_death_is_poisson(scale):
    queue = model({"X": 0}, {"in": {"to": "X", "rate": "4"}, "out": {"from": "X", "rate": "X"}})
    sample = kurtz.simulate(queue, times=[0.7], replicates=200_000, scale=scale, seed=3)["X"][:, 0].astype(int)
    law = stats.poisson(4 * scale * (1 - np.exp(-0.7)))
    low, high = int(law.ppf(1e-3)), int(law.isf(1e-3))
    counts = np.bincount(sample.clip(low, high) - low)
    shares = np.diff([0, *law.cdf(np.arange(low, high)), 1])
    assert stats.chisquare(counts, shares * len(sample)).pvalue > 1e-4


def test_a_path_is_the_same_alone_and_among_others():
    idu = kurtz.load("idu")
    many = kurtz.simulate(idu, replicates=77, seed=5, jobs=1, flows=True)
    for count in (1, 2, 3, 33):
        few = kurtz.simulate(idu, replicates=count, seed=5, jobs=1)
        assert np.array_equal(few["S"], many["S"][:count])
    assert np.array_equal(many.events, sum(counts[:, -1] for counts in many.flows.values()))


def test_a_flow_needs_all_of_the_people_that_it_takes():
    pairing = model({"P": 5, "Q": 0}, {"pair": {"from": {"P": 2}, "to": "Q", "rate": "100"}})
    runs = kurtz.simulate(pairing, times=[9], replicates=20, seed=1)
    assert np.all(runs["P"] == 1) and np.all(runs["Q"] == 2)


@pytest.mark.parametrize("rate", ["X * (1 - X / K)", "1 - (X - 1) / K - 1 / K"])
def test_a_rate_that_reaches_zero_stays_there(rate):
    logistic = model({"X": 1}, {"birth": {"to": "X", "rate": rate}}, K=49)
    assert np.all(kurtz.simulate(logistic, times=[1e4], replicates=20, seed=1)["X"] == 49)


@pytest.mark.parametrize("rate", ["2.5 - X", "1 / (3 - X)", "sqrt(2.5 - X)", "log(3.5 - X)", "exp(300 * X)"])
@pytest.mark.parametrize("position", [0, 1])
def test_a_bad_rate_is_named_with_its_state(rate, position):
    flows = [("fine", {"to": "Y", "rate": "5"})]
    flows.insert(position, ("faulty", {"to": "X", "rate": rate}))
    with pytest.raises(kurtz.KurtzError, match=r'"faulty".*t = .*X = 3'):
        kurtz.simulate(model({"X": 0, "Y": 0}, dict(flows)), times=[100], replicates=5, seed=1)


def test_parameters_starts_and_scale_compile_nothing(monkeypatch):
    idu = kurtz.load("idu")
    kurtz.simulate(idu, times=[1], replicates=8, seed=1)
    monkeypatch.setattr(native.Module, "compile", lambda self: pytest.fail("compiled again"))
    other = idu.replace(parameters={"lambda": 0, "nu": 1}, initial={"I": 5})
    assert kurtz.simulate(other, times=[1], replicates=8, scale=3, seed=1)["I"].max() <= 15

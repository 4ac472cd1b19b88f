"""Maximum likelihood for the ODE, against closed forms and published values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

import kurtz
from kurtz.inference.predictions import with_predictions
from kurtz.inference.target import Target

CASES = Path(__file__).parents[1] / "cases"
Z = stats.norm.ppf(0.975)
TIMES = np.arange(1.0, 9)
DECAY = pd.DataFrame({"time": TIMES, "y": [70, 58, 39, 33, 20, 17, 13, 7]})


def decay(rate="a", mean="X", law=None, **parameters):
    return kurtz.Model(
        t_end=8,
        compartments={"X": 100},
        parameters={"a": 0.5, "b": 0.5, **parameters},
        flows={"out": {"from": "X", "rate": f"({rate}) * X"}},
        observations={"y": law or {"law": "poisson", "mean": mean}},
    )


def sir(law, **parameters):
    definition = kurtz.load("sir").replace({}, {"S": 762, "I": 1}).to_dict()
    definition["parameters"] |= parameters
    return kurtz.Model.from_dict(definition | {"observations": {"in_bed": law}})


def test_a_straight_line_has_the_intervals_of_least_squares():
    model = decay(law={"law": "normal", "mean": "a + b * t", "sd": 3})
    fit = kurtz.fit(model, DECAY, {"a": (0, 500), "b": stats.norm(0, 20)}, seed=1)
    assert any("b is kept above 0" in notice for notice in fit.notices)
    fit = kurtz.fit(model, DECAY, {"a": (0, 500), "b": (-50, 50)}, seed=1)
    design = np.column_stack([np.ones(8), TIMES])
    best, errors = np.linalg.lstsq(design, DECAY["y"])[0], 3 * np.sqrt(np.linalg.inv(design.T @ design).diagonal())
    for word, x, error in zip("ab", best, errors, strict=True):
        assert fit.estimates[word] == pytest.approx(x, abs=1e-3 * error)
        assert fit.intervals[word] == pytest.approx((x - Z * error, x + Z * error), abs=1e-3 * error)
    assert not fit.remarks and fit.r0 is None
    assert fit.notices == (fit.goodness.text,)  # the data are a curve
    (band,), line = fit.bands, design @ best
    assert band.middle == pytest.approx(line, abs=0.01)
    assert band.high == pytest.approx(line + 3 * Z, abs=0.5)  # 4 standard errors of a quantile of 4,000 draws


def test_a_starting_count_has_the_profile_of_the_closed_form():
    fit = kurtz.fit(decay(), DECAY, {"X": (1, 1e4), "a": (0.01, 3)}, seed=1)

    def profile(x):
        def loss(a):
            return -stats.poisson.logpmf(DECAY["y"], x * np.exp(-a * TIMES)).sum()

        return -minimize_scalar(loss, bounds=(0.01, 3), options={"xatol": 1e-9}).fun

    x, own = fit.estimates["X"], fit.profiles["X"]
    ends = [brentq(lambda v: profile(v) - profile(x) + Z**2 / 2, x, far) for far in (10, 1000)]
    assert fit.intervals["X"] == pytest.approx(ends, rel=1e-4)
    assert own.log_likelihoods == pytest.approx([profile(v) for v in own.values], abs=1e-4)
    assert kurtz.log_likelihood(fit.model, DECAY).value == pytest.approx(fit.log_likelihood)


@pytest.mark.parametrize(("rate", "fixed"), [("a * b", "a * b"), ("a / b", "a / b"), ("a + 2 * b", "a + 2 * b")])
@pytest.mark.parametrize("seed", [1, 2])
def test_the_combination_that_is_identified_is_named(rate, fixed, seed):
    fit = kurtz.fit(decay(rate), DECAY, {"a": (0.05, 3), "b": (0.05, 3), "X": (10, 1000)}, seed=seed)
    assert fit.remarks == {"a": "not identified", "b": "not identified"}
    assert f"the data fix only {fixed}." in fit.notices[0]


def test_a_bound_and_a_name_with_no_effect_are_reported():
    fit = kurtz.fit(decay(), DECAY, {"a": (0.35, 3), "b": (0, 1)}, seed=1)
    assert fit.remarks == {"a": "at its lower bound", "b": "not identified"}
    assert fit.estimates["a"] == fit.intervals["a"][0] == 0.35 and fit.intervals["b"] == (0, 1)


def test_an_interval_spans_two_equal_peaks():
    fit = kurtz.fit(decay("a^2"), DECAY, {"a": (-2, 2)}, seed=1)
    high = kurtz.fit(decay(), DECAY, {"a": (0.01, 3)}, seed=1).intervals["a"][1] ** 0.5
    assert fit.intervals["a"] == pytest.approx((-high, high), rel=1e-4)
    assert "Separate sets of values" in fit.notices[0]


def test_an_interval_stops_where_the_data_become_impossible():
    model = decay(law={"law": "binomial", "trials": 5, "probability": "a"})
    fit = kurtz.fit(model, DECAY.assign(y=5), {"a": (0.1, 3)}, seed=1)
    assert fit.intervals["a"] == pytest.approx((np.exp(-(Z**2) / 80), 1), abs=2e-3)
    assert np.isfinite(fit.profiles["a"].log_likelihoods).all()


def test_impossible_data_name_their_row():
    with pytest.raises(kurtz.KurtzError, match="70 is impossible"):
        kurtz.log_likelihood(decay(mean="0 * X"), DECAY)
    with pytest.raises(kurtz.KurtzError, match=r"None of .* points.*70 is impossible"):
        kurtz.fit(decay(mean="0 * X"), DECAY, {"a": (0.1, 1)})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"engine": "agents"}, "engine: 'agents'"),
        ({"method": "MLE"}, "method: 'MLE'"),
        ({"particles": 100}, "particles: this setting is only for"),
        ({"chains": 2}, "chains: this setting is only for"),
        ({"checkpoint": "x"}, "checkpoint: this setting is only for"),
        ({"starts": 0}, "starts: 0"),
        ({"estimate": ["a"]}, "give each name and its range"),
        ({"estimate": {"X": (-1, 5)}}, "a starting count cannot be -1"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(kurtz.KurtzError, match=message):
        kurtz.fit(decay(), DECAY, **{"estimate": {"a": (0.1, 1)}} | settings)


def test_the_bands_of_the_process_are_binomial():
    model = decay(law={"law": "exact", "value": "new(out)"}, a=0.3)
    fit = kurtz.Fit(model, "gillespie", "mle", 1, {"a": 0.3}, {}, 0.0)
    (band,) = with_predictions(Target(model, DECAY, ["a"]), fit).bands
    exact = stats.binom(100, -np.diff(np.exp(-0.3 * np.arange(9))))
    for found, share in ((band.low, 0.025), (band.middle, 0.5), (band.high, 0.975)):
        slack = 4 * np.sqrt(share * (1 - share) / 800)
        assert (exact.ppf(share - slack) <= found).all() and (found <= exact.ppf(share + slack)).all()


def test_the_bands_of_the_process_count_a_net_flow_both_ways():
    model = kurtz.Model(
        t_end=8,
        compartments={"X": 100, "Y": 100},
        parameters={"a": 0.5},
        flows={"out": {"from": "X", "to": "Y", "rate": "a * X - a * Y", "net": "terms"}},
        observations={"y": {"law": "normal", "mean": "new(out)", "sd": 1}},
    )
    fit = kurtz.Fit(model, "gillespie", "mle", 1, {"a": 0.5}, {}, 0.0)
    assert abs(with_predictions(Target(model, DECAY, ["a"]), fit).bands[0].middle).max() <= 2  # 50 go each way


def test_a_posterior_gives_r0_from_its_draws():
    model, draws = sir({"law": "poisson", "mean": "I"}), pd.DataFrame({"beta": np.linspace(0.2, 0.4, 201)})
    fit = kurtz.Fit(model, "ode", "mcmc", 1, {"beta": 0.3}, {}, 0.0, draws=draws)
    fit = with_predictions(Target(model, DECAY.rename(columns={"y": "in_bed"}), ["beta"]), fit)
    assert (fit.r0, *fit.r0_interval) == pytest.approx((3, 2.05, 3.95), abs=0.011)


def test_the_boarding_school(outside):
    data, ranges = outside / "data" / "boarding_school_1978.csv", {"gamma": (0.1, 2), "phi": (0.5, 500)}
    model = sir({"law": "negative_binomial", "mean": "I", "size": "phi"}, phi=5, ratio=2)
    fit = kurtz.fit(model, data, {"beta": (0.5, 5), **ranges}, seed=1)
    assert fit.log_likelihood == pytest.approx(-60.83501, abs=1e-5)
    assert list(fit.estimates.values()) == pytest.approx([1.72664, 0.54105, 1 / 0.08351], rel=1e-4)
    assert not fit.remarks and set(fit.notices) <= {fit.goodness.text}
    direct = kurtz.fit(model.replace({"beta": "ratio * gamma"}), data, {"ratio": (1, 9), **ranges}, seed=1)
    assert (fit.r0, *fit.r0_interval) == pytest.approx((direct.r0, *direct.intervals["ratio"]), rel=2e-4)


@pytest.mark.slow
def test_the_process_gives_r0_the_interval_that_it_has_as_a_parameter():
    model = kurtz.load("sir").replace(
        {}, {"S": 27, "I": 3}, observations={c: {"law": "exact", "value": c} for c in "SI"}
    )
    data = pd.DataFrame({"time": [4, 8, 12, 18, 26], "S": [22, 15, 9, 5, 4], "I": [6, 10, 11, 8, 3]})
    fit = kurtz.fit(model, data, {"beta": (0.05, 1), "gamma": (0.02, 0.5)}, "gillespie", seed=1, jobs=1)
    definition = model.to_dict()
    definition["parameters"] |= {"ratio": 3, "beta": "ratio * gamma"}
    ranges = {"ratio": (0.5, 12), "gamma": (0.02, 0.5)}
    direct = kurtz.fit(kurtz.Model.from_dict(definition), data, ranges, "gillespie", seed=1, jobs=1)
    assert fit.r0_interval == pytest.approx(direct.intervals["ratio"], rel=0.02)


def rahman(outside):
    folder = outside / "sbml" / "Rahman_MBS2016"
    values, data = (
        pd.read_csv(folder / f"{k}_Rahman_MBS2016.tsv", sep="\t") for k in ("parameters", "measurementData")
    )
    model = kurtz.load(folder / "model_Rahman_MBS2016.xml").replace(
        dict(zip(values["parameterId"], values["nominalValue"], strict=True)),
        observations={"measurement": {"law": "normal", "mean": "prevalence", "sd": 1}},
    )
    ranges = {row.parameterId: (row.lowerBound, row.upperBound) for row in values.itertuples()}
    return model, data[["time", "measurement"]], ranges


def test_rahman_at_its_nominal_values(outside):
    assert kurtz.log_likelihood(*rahman(outside)[:2]).value == pytest.approx(-21.153490, abs=1e-6)


@pytest.mark.slow
def test_rahman_is_fitted_from_afar_and_little_is_identified(outside):
    model, data, ranges = rahman(outside)
    fit = kurtz.fit(model.replace({word: (a * b) ** 0.5 for word, (a, b) in ranges.items()}), data, ranges, seed=1)
    assert fit.log_likelihood > -21.153490 - 1e-4
    assert len(fit.remarks) >= 7
    assert all(low <= model.parameters[word] <= high for word, (low, high) in fit.intervals.items())


@pytest.mark.parametrize(
    ("cumulative", "expected"),
    [("61 + infections", 0.744), ("(1 + mu) * (I + C + A) + d * A", 0.759)],
    ids=["infections", "source"],
)
def test_cape_verde(outside, cumulative, expected):
    definition = kurtz.load(CASES / "sica.toml").replace({"Lambda": 10724}).to_dict()
    definition["observations"] = {"cumulative_cases": {"law": "normal", "mean": cumulative, "sd": 100}}
    data = outside / "data" / "cape_verde_1987_2014.csv"
    fit = kurtz.fit(kurtz.Model.from_dict(definition), data, {"beta": (0.1, 3)}, seed=1)
    assert fit.estimates["beta"] == pytest.approx(expected, abs=5e-4)

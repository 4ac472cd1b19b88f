"""The verdict on the ODE's intervals, for fits whose normal curves give an exact coverage."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import kurtz
from kurtz.inference.results import Band, Fit, LogLikelihood, Profile

MODEL = kurtz.load("sis")
BAND = Band("<b>$x_$", *np.array([[1, 1, 2], [5, 9, 7], [5, 10, 7], [2, 6, 3], [9, 15, 12]], float))


def peak(engine, mean, sd, **more):
    interval = tuple(map(float, norm.interval(0.95, mean, sd)))
    return Fit(MODEL, engine, "mle", 1, {"beta": mean}, {"beta": interval}, -10.0, bands=(BAND,), **more)


def sampled(engine, draws):
    summary = {"beta": draws.mean()}, {"beta": tuple(np.quantile(draws, [0.025, 0.975]))}
    quality = {"r_hat": {"beta": 1.0}, "effective_draws": {"beta": len(draws)}}
    return Fit(MODEL, engine, "mcmc", 1, *summary, -10.0, draws=pd.DataFrame({"beta": draws}), **quality)


@pytest.mark.parametrize(
    ("mean", "sd", "verdict"), [(0, 1, "trusted"), (0, 2, "trusted"), (0, 0.5, "misleading"), (1.5, 1, "misleading")]
)
def test_coverage_is_the_normal_probability(mean, sd, verdict):
    ode = peak("ode", mean, sd)
    both = kurtz.compare_fits(peak("gillespie", 0, 1), ode)
    assert both.checks[0].coverage == pytest.approx(np.diff(norm.cdf(ode.intervals["beta"]))[0])
    assert (both.verdict, both.checks[0].width_ratio) == (verdict, pytest.approx(sd))


def test_noise_or_a_flat_likelihood_gives_no_verdict():
    ode = peak("ode", 0, 0.65)
    assert kurtz.compare_fits(ode, peak("tau", 0, 1)).verdict == "misleading"
    assert "more particles" in " ".join(str(kurtz.compare_fits(ode, peak("tau", 0, 1, log_likelihood_se=0.5))).split())
    x = np.linspace(-3, 3, 61)
    for top, verdict in ((-10, "misleading"), (-12, "inconclusive")):  # the estimates give -10
        process = peak("tau", 0, 1, profiles={"beta": Profile(x, top - x**2 / 2)})
        assert kurtz.compare_fits(ode, process).verdict == verdict
    flat = peak("tau", 0, 0.65, remarks={"beta": "not identified"})
    assert kurtz.compare_fits(ode, flat).verdict == "inconclusive"
    draws = np.random.default_rng(1).normal(size=4000)
    stuck = replace(sampled("tau", draws), r_hat={"beta": 1.3})
    assert kurtz.compare_fits(sampled("ode", draws), stuck).verdict == "inconclusive"


@pytest.mark.parametrize("size", [100, 1000])
def test_monte_carlo_error_seldom_decides_a_borderline_case(size):
    rng, repeats, sd = np.random.default_rng(1), 400, norm.ppf(0.925) / norm.ppf(0.975)  # a coverage of just 85%
    verdicts = [
        kurtz.compare_fits(sampled("ode", rng.normal(0, sd, size)), sampled("tau", rng.normal(0, 1, size))).verdict
        for _ in range(repeats)
    ]
    most = 0.05 * repeats + 3 * np.sqrt(repeats * 0.05 * 0.95)
    assert verdicts.count("trusted") <= most and verdicts.count("misleading") <= most


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"engine": "ode"}, "engines are ode and ode"),
        ({"method": "mcmc"}, "methods are"),
        ({"estimates": {"beta": 1, "gamma": 1}}, '"gamma"'),
        ({"bands": (replace(BAND, observed=BAND.observed + 1),)}, "different data"),
    ],
)
def test_unlike_fits_are_refused(change, message):
    with pytest.raises(kurtz.KurtzError, match=message):
        kurtz.compare_fits(peak("ode", 0, 1), replace(peak("tau", 0, 1), **change))


def test_results_show_themselves_and_keep_text_as_text(tmp_path):
    both = kurtz.compare_fits(peak("ode", 0, 0.5), peak("tau", 0, 1, origin="<script>.csv"))
    page = both.report(tmp_path / "both.html").read_text()
    assert "cannot be trusted" in page and "&lt;script&gt;" in page and "<script>" not in page
    found = LogLikelihood(-61.234, 0.12, "particle filter", 500)
    assert str(found) == "Log-likelihood -61.23 (standard error 0.12), from the particle filter with 500 particles."
    assert "-61.23" in found.report(tmp_path / "one.html").read_text() and found.plot().axes

"""Residuals, the test of fit and AIC."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import kurtz
from kurtz.inference.residuals import with_goodness
from kurtz.inference.results import Fit
from kurtz.inference.target import Target

DAYS = np.arange(1, 21)
POISSON = {"law": "poisson", "mean": "new(arrival)"}


def arrivals(law, rate=30):
    keys = {"t_end": 20, "parameters": {"k": rate, "size": 5}, "compartments": {"X": 0}}
    return kurtz.Model(flows={"arrival": {"to": "X", "rate": "k"}}, observations={"cases": law}, **keys)


def table(counts):
    return pd.DataFrame({"day": DAYS, "cases": counts})


def test_each_row_has_its_residual_and_its_part_of_the_likelihood():
    counts = np.random.default_rng(1).poisson(30, 20)
    fit = kurtz.fit(arrivals(POISSON), table(counts), {"k": (1, 100)}, seed=1)
    law = stats.poisson(counts.mean())
    assert fit.residuals["log_likelihood"].to_numpy() == pytest.approx(law.logpmf(counts), abs=1e-4)
    scores = stats.norm.ppf(law.cdf(counts) - law.pmf(counts) / 2)
    assert fit.residuals["residual"].to_numpy() == pytest.approx(scores, abs=1e-4)
    assert fit.aic == pytest.approx(2 - 2 * law.logpmf(counts).sum())
    assert fit.to_dict()["residuals"]["period_start"] == list(DAYS - 1)


def test_a_model_that_does_not_fit_is_said_first_with_its_worst_rows():
    counts = np.full(20, 30)
    counts[[6, 11]] = 9000, 20_000
    with pytest.warns(kurtz.KurtzWarning, match="The model does not fit these data"):
        fit = kurtz.fit(arrivals(POISSON), table(counts), {"k": (1, 1e4)}, seed=1)
    text = " ".join(str(fit).split())
    assert text.startswith("The model does not fit these data") and fit.notices[0] == fit.goodness.text
    assert 'worst rows: the DataFrame, row 12, column "cases" has 20000' in text
    assert fit.log_likelihood < -39_597


def alarms(model, engine, draw, count):
    """Count the alarms at the model's own values, which needs no search."""
    raised = 0
    for seed in range(count):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", kurtz.KurtzWarning)
            target = Target(model, table(draw(np.random.default_rng(seed))))
            fit = Fit(model, engine, "mle", seed, {}, {}, 0.0, particles=100)
            raised += not with_goodness(target, fit).goodness.fits
    return raised


@pytest.mark.parametrize("rate", [0.7, 30])
def test_the_share_of_false_alarms_is_the_level(rate):
    raised = alarms(arrivals(POISSON, rate), "ode", lambda rng: rng.poisson(rate, 20), 400)
    assert stats.binomtest(raised, 400, 0.05).pvalue > 0.001


def test_overdispersion_is_caught():
    assert alarms(arrivals(POISSON), "ode", lambda rng: rng.negative_binomial(10, 0.25, 20), 100) >= 90


def test_the_process_is_judged_given_the_rows_before():
    """A running count wanders. That fits the process, in which each row begins where the last one ended."""
    model = arrivals({"law": "normal", "mean": "X", "sd": 2}, 10)

    def draw(rng):
        return rng.poisson(10, 20).cumsum() + rng.normal(0, 2, 20)

    assert alarms(model, "ode", draw, 60) >= 54
    assert alarms(model, "gillespie", draw, 60) <= stats.binom.ppf(0.999, 60, 0.05)

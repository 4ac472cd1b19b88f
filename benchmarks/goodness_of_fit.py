"""How often does the test of fit raise an alarm?

    python benchmarks/goodness_of_fit.py [DATA_SETS]

SciPy makes each data set from the ODE of an SIR model with 100,000 people, and kurtz fits beta, gamma and the share of
cases that are reported. With a right model, an alarm should come in no more than 5% of data sets. With a wrong one, it
should come in at least 90%.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.integrate import solve_ivp

import kurtz

PEOPLE, FIRST_CASES, BETA, GAMMA, REPORTED = 100_000, 20, 0.3, 0.15, 0.05
SIZE = 10  # of the negative binomial law
WEEKS = np.arange(7, 141, 7)
RANGES = {"beta": (0.1, 1), "gamma": (0.02, 0.8), "rho": (0.001, 1)}
POISSON = {"law": "poisson", "mean": "rho * new(infection)"}
NEGATIVE_BINOMIAL = POISSON | {"law": "negative_binomial", "size": "k"}


def solve():
    """Return the susceptibles and the infected on each day."""

    def slopes(t, y):
        infections = BETA * y[0] * y[1] / PEOPLE
        return -infections, infections - GAMMA * y[1]

    return solve_ivp(slopes, (0, 140), [PEOPLE - FIRST_CASES, FIRST_CASES], t_eval=range(141), rtol=1e-10).y


DAILY = solve()


def weekly_means():
    return -REPORTED * np.diff(DAILY[0][::7])


def poisson(rng):
    return {"cases": POISSON}, {"day": WEEKS, "cases": rng.poisson(weekly_means())}


def overdispersed(rng, law):
    return {"cases": law}, {"day": WEEKS, "cases": rng.negative_binomial(SIZE, SIZE / (SIZE + weekly_means()))}


def with_surveys(rng):
    """Censor the small counts, and add surveys with a beta-binomial law."""
    laws, data = poisson(rng)
    prevalence = DAILY[1][WEEKS] / PEOPLE
    data["cases"] = [str(count) if count >= 5 else "<5" for count in data["cases"]]
    data["positive"] = rng.binomial(200, rng.beta(100 * prevalence, 100 * (1 - prevalence)))
    survey = {"law": "beta_binomial", "trials": 200, "probability": "prevalence", "concentration": 100}
    return laws | {"positive": survey}, data


def absent_week(rng):
    """Leave out the row of one week near the peak, so that the next count is taken to cover two weeks."""
    laws, data = poisson(rng)
    kept = np.arange(len(WEEKS)) != rng.integers(6, 11)
    return laws, {heading: column[kept] for heading, column in data.items()}


def weekly_as_daily(rng):
    """Give weekly deaths beside daily cases, with a known fatality ratio, so that each is taken to cover a day."""
    susceptible, infected = DAILY
    deaths = np.full(140, np.nan)
    deaths[6::7] = rng.poisson(-0.002 * np.diff((susceptible + infected)[::7]))
    data = {"day": np.arange(1, 141), "cases": rng.poisson(-REPORTED * np.diff(susceptible)), "deaths": deaths}
    return {"cases": POISSON, "deaths": {"law": "poisson", "mean": "0.002 * new(recovery)"}}, data


CASES = {
    "right: Poisson": poisson,
    "right: negative binomial": lambda rng: overdispersed(rng, NEGATIVE_BINOMIAL),
    "right: censored counts and beta-binomial surveys": with_surveys,
    "wrong: an absent week": absent_week,
    "wrong: weekly deaths taken as daily": weekly_as_daily,
    "wrong: overdispersion under a Poisson law": lambda rng: overdispersed(rng, POISSON),
}


def raises_alarm(case, seed):
    observations, data = CASES[case](np.random.default_rng([seed, list(CASES).index(case)]))
    model = kurtz.Model(
        t_end=140,
        compartments={"S": PEOPLE - FIRST_CASES, "I": FIRST_CASES, "R": 0},
        parameters={"beta": 0.4, "gamma": 0.2, "rho": 0.1, "k": 5},
        flows={
            "infection": {"from": "S", "to": "I", "rate": f"beta * S * I / {PEOPLE}"},
            "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
        },
        infected=["I"],
        observations=observations,
    )
    ranges = RANGES | ({"k": (0.5, 1000)} if "size" in observations["cases"] else {})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kurtz.KurtzWarning)
        return not kurtz.fit(model, pd.DataFrame(data), ranges, seed=seed, starts=3, progress=False).goodness.fits


def main():
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for case in CASES:
        alarms = sum(Parallel(-1)(delayed(raises_alarm)(case, seed) for seed in range(count)))
        print(f"{case:50} {alarms:4} of {count} ({alarms / count:.1%})", flush=True)


if __name__ == "__main__":
    main()

"""The boarding school in pypomp, for `filtering.py`. It takes 12 binomial steps a day, as pomp's own model does."""

import json
import sys
import time

import jax
import jax.numpy as jnp
import pandas as pd
import pypomp
from jax.scipy.special import gammaln
from pypomp.random import fast_binomial


def rinit(theta_, key, covars, t0):
    return {"S": 762.0, "I": 1.0}


def rproc(X_, theta_, key, covars, t, dt):
    rates = jnp.array([theta_["beta"] * X_["I"] / 763, theta_["gamma"]])
    infected, recovered = fast_binomial(key, jnp.array([X_["S"], X_["I"]]), -jnp.expm1(-rates * dt))
    return {"S": X_["S"] - infected, "I": X_["I"] + infected - recovered}


def dmeas(Y_, X_, theta_, covars, t):
    y, mean, size = Y_["in_bed"], X_["I"] + 1e-10, theta_["phi"]
    ways = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
    return ways + size * jnp.log(size / (size + mean)) + y * jnp.log(mean / (size + mean))


if __name__ == "__main__":
    path, particles, turns, parameters = sys.argv[1:]
    data, theta = pd.read_csv(path, index_col="day", dtype=float), pypomp.PompParameters(json.loads(parameters))
    model = pypomp.Pomp(data, theta, ["S", "I"], 0.0, rinit, rproc, dmeas=dmeas, nstep=12)
    seconds, values = [], []
    for turn in range(int(turns) + 1):  # the first one compiles
        began = time.process_time()
        model.pfilter(int(particles), key=jax.random.key(turn))
        values.append(float(model.results_history[-1].logLiks.mean()))
        seconds.append(time.process_time() - began)
    print(json.dumps([seconds[1:], sum(values) / len(values)]))

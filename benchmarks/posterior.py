"""Particle MCMC: its cost on the boarding school, and with `coverage` what its intervals cover on a small process."""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from timing import hardware

import kurtz
from kurtz.inference.posterior import sample_posterior
from kurtz.inference.priors import Priors
from kurtz.inference.target import Target

DATA_SETS = 200


def boarding_school(path: str) -> None:
    """One worker does it all, so that the CPU time is that of the whole fit."""
    model = kurtz.Model(
        t_end=14,
        compartments={"S": 762, "I": 1, "R": 0},
        parameters={"beta": 2, "gamma": 0.5, "phi_inv": 0.1},
        flows={
            "infection": {"from": "S", "to": "I", "rate": "beta * S * I / 763"},
            "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
        },
        observations={"in_bed": {"law": "negative_binomial", "mean": "I", "size": "1 / phi_inv"}},
    )
    given = {"beta": stats.norm(2, 1), "gamma": stats.norm(0.4, 0.5), "phi_inv": stats.expon(scale=0.2)}
    priors = Priors(given, frozenset(given))
    for engine in ("ode", "gillespie"):
        began = time.process_time()
        fit = sample_posterior(Target(model, path, priors.names), priors, engine, 1, jobs=1)
        print(
            f"{engine}: {time.process_time() - began:.1f} s of CPU, {len(fit.draws)} draws, particles {fit.particles}"
        )
        print(fit.to_frame(), flush=True)


def coverage() -> None:
    """Twenty people recover at a rate drawn from the prior. NumPy makes the data, so kurtz's engines have no part."""
    model = kurtz.Model(
        t_end=3,
        compartments={"I": 20},
        parameters={"gamma": 0.5},
        flows={"recovery": {"from": "I", "rate": "gamma * I"}},
        observations={"ill": {"law": "normal", "mean": "I", "sd": 1.5}},
    )
    priors, rng, times, hits = Priors({"gamma": (0.1, 1)}), np.random.default_rng(1), np.array([1, 2, 3]), 0
    warnings.filterwarnings("ignore", "The chains have not mixed")  # they are short on purpose
    for seed in range(DATA_SETS):
        gamma = rng.uniform(0.1, 1)
        ill = (rng.exponential(1 / gamma, (20, 1)) > times).sum(axis=0)
        target = Target(model, pd.DataFrame({"time": times, "ill": rng.normal(ill, 1.5)}), priors.names)
        fit = sample_posterior(target, priors, "gillespie", seed, particles=64, chains=1, draws=300, jobs=1)
        hits += fit.intervals["gamma"][0] <= gamma <= fit.intervals["gamma"][1]
    share = hits / DATA_SETS
    print(f"covered {hits} of {DATA_SETS}: {share:.1%} ± {(share * (1 - share) / DATA_SETS) ** 0.5:.1%}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit('Give the path of the boarding school\'s table (columns "day" and "in_bed"), or the word "coverage".')
    print(hardware())
    coverage() if sys.argv[1] == "coverage" else boarding_school(sys.argv[1])

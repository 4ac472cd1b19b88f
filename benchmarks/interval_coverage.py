"""How often the ODE's 95% profile intervals hold the true values, on data from the ODE and from the exact process.

The model is the catalog's SIR, with 5% infected at the start, observed every 5 days for 60 days. The one argument is
the number of data sets in each row.
"""

import sys
import time

import numpy as np
import pandas as pd

import kurtz
from kurtz.inference.maximum.search import maximize
from kurtz.inference.ode_likelihood import OdeLikelihood
from kurtz.inference.priors import Priors
from kurtz.inference.target import Target

TIMES = np.arange(5.0, 61, 5)
TESTED, REPORTED = 100, 0.5
RANGES = Priors({"beta": (0.02, 3), "gamma": (0.01, 1)})
DESIGNS = {
    "surveys": {"law": "binomial", "trials": TESTED, "probability": "I / N"},
    "counts": {"law": "poisson", "mean": f"{REPORTED} * I"},
}
SOURCES = [("ode", 1000), ("gillespie", 100), ("gillespie", 1000), ("gillespie", 100_000)]


def coverage(design: str, engine: str, people: int, sets: int, seed: int) -> np.ndarray:
    """Return the share of data sets in which each name's interval holds its true value."""
    start = {"S": people - people // 20, "I": people // 20}
    model = kurtz.load("sir").replace({}, start, observations={"y": DESIGNS[design]})
    infected = kurtz.simulate(model, engine, TIMES, sets, seed=seed, jobs=1, progress=False)["I"]
    infected, rng = np.broadcast_to(infected, (sets, len(TIMES))), np.random.default_rng(seed)
    observed = rng.binomial(TESTED, infected / people) if design == "surveys" else rng.poisson(REPORTED * infected)
    held = []
    for i, y in enumerate(observed):
        target = Target(model, pd.DataFrame({"time": TIMES, "y": y}), RANGES.names)
        intervals = maximize(OdeLikelihood(target), RANGES, i, starts=2, progress=False).intervals
        held.append([low <= model.parameters[word] <= high for word, (low, high) in intervals.items()])
    return np.mean(held, axis=0)


def main(sets: int = 200) -> None:
    print("| Data from | People | " + " | ".join(f"{d.title()}: {w}" for d in DESIGNS for w in RANGES.names) + " |")
    print("|---" * 6 + "|")
    for row, (engine, people) in enumerate(SOURCES):
        shares = [x for k, design in enumerate(DESIGNS) for x in coverage(design, engine, people, sets, 2 * row + k)]
        source = "The ODE" if engine == "ode" else "The process"
        print(f"| {source} | {people:,} | " + " | ".join(f"{x:.1%}" for x in shares) + " |", flush=True)
    print(f"\n{sets} data sets each, in {time.process_time():.0f} s of CPU.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

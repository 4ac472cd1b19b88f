"""What an event costs when each replicate draws its parameters, beside a plain ensemble. The aim is 1.5 at most."""

import sys
import time
from typing import Any

from timing import hardware, ratios, spread

import kurtz

CASES = {"sir": {"beta": (0.2, 0.4)}, "idu": {"lambda": (4, 8), "mu": (0.02, 0.04)}}


def seconds_per_event(model: kurtz.Model, replicates: int, seed: int, uncertain: Any) -> float:
    began = time.process_time()
    runs = kurtz.simulate(model, replicates=replicates, seed=seed, jobs=1, uncertain=uncertain)
    return (time.process_time() - began) / runs.events.sum()


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 4_000
    print(hardware())
    for word, uncertain in CASES.items():
        model = kurtz.load(word)
        turns = [[seconds_per_event(model, replicates, seed, u) for u in (uncertain, None)] for seed in range(6)]
        drawn, plain = zip(*turns[1:], strict=True)  # the first turn compiles
        print(f"{word}, {replicates:,} replicates: uncertain / plain, for each event: {spread(ratios(drawn, plain))}")

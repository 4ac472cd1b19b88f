"""A pass of the particle filter on the boarding school, beside simulating as many events and beside pypomp.

Give the path of the data, with the columns day and in_bed. To time pypomp, also give a Python that has it.
"""

import argparse
import json
import statistics
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import hardware, ratios, spread

import kurtz
from kurtz.gillespie import GillespieEngine
from kurtz.inference.process import ProcessLikelihood
from kurtz.inference.process.particle_filter import run_filter
from kurtz.inference.target import Target

PARAMETERS = {"beta": 1.8, "gamma": 0.5, "phi": 10.0}
TURNS = 9
MODEL = kurtz.Model(
    t_end=14,
    compartments={"S": 762, "I": 1, "R": 0},
    parameters=PARAMETERS,
    flows={
        "infection": {"from": "S", "to": "I", "rate": "beta * S * I / 763"},
        "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
    },
    observations={"in_bed": {"law": "negative_binomial", "mean": "I", "size": "phi"}},
)


class Counting(GillespieEngine):
    """Counts the events of a pass, including those of particles that resampling drops."""

    events = 0.0

    def advance(self, job, state, times):
        batch, after = super().advance(job, state, times)
        self.events += (after.events - state.events).sum()
        return batch, after


def measure(target: Target, particles: int) -> tuple[list[float], list[float], float]:
    """The CPU seconds of each pass, those of simulating as many events, and the mean log-likelihood."""
    process, passes, plain, values = ProcessLikelihood(target).process, [], [], []
    for turn in range(TURNS + 1):
        engine, began = Counting(), time.process_time()
        values.append(run_filter(process, engine, target.present, particles, turn).value)
        middle = time.process_time()
        events = GillespieEngine().run(replace(process.job, seed=turn), 0, particles).events.sum()
        plain.append((time.process_time() - middle) * engine.events / events)
        passes.append(middle - began)
    return passes[1:], plain[1:], float(np.mean(values))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--pypomp", metavar="PYTHON")
    parser.add_argument("--particles", type=int, nargs="+", default=[1000, 10_000])
    given = parser.parse_args()
    print(hardware())
    for count in given.particles:
        ours, simulated, value = measure(Target(MODEL, given.data), count)
        print(f"{count:,} particles: {1e3 * statistics.median(ours):.3g} ms of CPU, log-likelihood {value:.2f}")
        print("  a pass over simulating its events:", spread(ratios(ours, simulated)))
        if given.pypomp:
            script = Path(__file__).with_name("filtering_pypomp.py")
            command = [given.pypomp, script, given.data, str(count), str(TURNS), json.dumps(PARAMETERS)]
            theirs, value = json.loads(subprocess.check_output(command).splitlines()[-1])
            print(f"  pypomp's time over ours: {spread(ratios(theirs, ours))}, log-likelihood {value:.2f}")

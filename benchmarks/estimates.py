"""Print the estimated time of a replicate over the measured time, for each engine on many models.

    python benchmarks/estimates.py [--engine NAME] [MODEL FILES...]

The catalog runs at scales 1 and 10. A file runs at its own size, and `tau` also runs it with a million and a billion
people. SBML has no horizon of its own, so it runs to t = 100 and t = 2000. Times are CPU times on one core.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import workloads

import kurtz
from kurtz.ensemble import get_engine, make_job
from kurtz.ensemble.workload import expected_seconds
from kurtz.gillespie.engine import PairedEngine
from kurtz.kernel.job import Engine, Job
from kurtz.model.errors import KurtzError
from kurtz.model.formats.loading import catalog_names

ENGINES = ("gillespie", "paired", "tau", "agents")
STRATIFIED = {"100 flows": 100, "400 flows": 400}  # large enough for the rejection method
ENOUGH_SECONDS = 0.03
LONGEST_SECONDS = 0.25  # a job whose smallest batch is expected to take longer is left out


def settings(source: str, engine: Engine) -> Iterator[tuple[kurtz.Model, float]]:
    model = workloads.stratified(STRATIFIED[source], 25, 1).model if source in STRATIFIED else kurtz.load(source)
    people = sum(model.initial.values())
    scales = [1.0, 10.0] if not Path(source).is_file() else [1.0] if people > 10 else [1e4]
    if engine.approximate:
        scales += [1e6 / people, 1e9 / people]
    for t_end in [model.t_start + 100, model.t_start + 2000] if source.endswith(".xml") else [model.t_end]:
        for scale in scales:
            yield model.replace(t_end=t_end), scale


def measured_seconds(engine: Engine, job: Job) -> float:
    engine.prepare(job)
    count = engine.batch_multiple
    while True:
        start = time.process_time()
        engine.run(job, 0, count)
        if (seconds := time.process_time() - start) > ENOUGH_SECONDS:
            return seconds / count
        count *= 4


def timings(name: str, sources: list[str]) -> Iterator[tuple[str, Job, float, float]]:
    """For each job that the engine can run: its label, itself, and its estimated and measured seconds."""
    engine = PairedEngine() if name == "paired" else get_engine(name)
    for source in sources:
        try:
            for model, scale in settings(source, engine):
                job = make_job(model, engine, scale=scale, seed=1)[0]
                if (estimate := expected_seconds(engine, job)) * engine.batch_multiple < LONGEST_SECONDS:
                    label = f"{Path(source).stem[:22]:22} scale {scale:<8.2g} to {model.t_end:<6g}"
                    yield label, job, estimate, measured_seconds(engine, job)
        except KurtzError as error:
            print(f"{name:9} {Path(source).stem[:22]:22} does not run: {str(error)[:70]}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Estimated over measured seconds per replicate.")
    parser.add_argument("files", nargs="*")
    parser.add_argument("--engine", action="append", choices=ENGINES)
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in asked.engine or ENGINES:
        ratios = []
        for label, _, estimate, seconds in timings(name, [*catalog_names(), *STRATIFIED, *asked.files]):
            ratios.append(estimate / seconds)
            print(f"{name:9} {label} measured {seconds:8.2g} s, estimated / measured {ratios[-1]:5.2f}", flush=True)
        within = np.sum(np.abs(np.log2(ratios)) <= 1)
        print(f"{name}: {within} of {len(ratios)} within a factor of two, and the median is {np.median(ratios):.2f}\n")


if __name__ == "__main__":
    main()

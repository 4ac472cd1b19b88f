"""Replicates split into batches and spread over cores. Nothing decided here can change a result."""

import math
import sys
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np

from ..kernel.job import Batch, Engine, Job
from .settings import check_jobs, result_bytes, whole_number
from .workload import expected_seconds, refuse_endless

# The expected seconds of work below which workers cost more than they save.
_WORTH_THREADS = 0.05
_WORTH_PROCESSES = 2.0
_BATCH_SECONDS = 2.0  # short enough to keep a progress bar moving and the cores evenly loaded
_BATCH_BYTES = 64 * 2**20
_FULL_LANES = 128  # replicates; in a smaller batch, SIMD lanes stand idle for too much of the time

_Spans = list[tuple[int, int]]


def run_batches(
    engine: Engine, job: Job, first: int, count: int, jobs: int | None = None, progress: bool | None = None
) -> Iterator[Batch]:
    """Run replicates `first` to `first + count - 1`, and give their results batch by batch, in order."""
    first, count, jobs = whole_number("first", first, 0), whole_number("replicates", count, 1), check_jobs(jobs)
    if not engine.stochastic:
        return iter([engine.run(job, first, count)])
    refuse_endless(engine, job)
    # With a stop flag of its own, a run that is abandoned leaves the caller's job fit to run again.
    return _run(engine, replace(job, stop=np.zeros(1, np.int64)), first, count, jobs, progress)


def _run(engine: Engine, job: Job, first: int, count: int, jobs: int | None, progress: bool | None) -> Iterator[Batch]:
    seconds = count * expected_seconds(engine, job)
    workers = _workers(engine, jobs, seconds)
    size = batch_size(engine, count, workers, seconds, result_bytes(job.model, len(job.times), job.flows))
    spans = [(start, min(size, first + count - start)) for start in range(first, first + count, size)]
    engine.prepare(job)
    batches = _in_workers(engine, job, spans, workers) if workers > 1 else _in_process(engine, job, spans)
    with _progress(f"{job.model.name}, {engine.name}", count, seconds, progress) as advance, closing(batches):
        for batch in batches:
            advance(len(batch.values))
            yield batch


def batch_size(engine: Engine, count: int, workers: int, seconds: float, replicate_bytes: int) -> int:
    """The largest batch that gives every worker as many, without taking long or much memory."""
    rounds = math.ceil(seconds / workers / _BATCH_SECONDS)
    if not engine.compiled:
        rounds = max(rounds, 4)  # a batch costs these engines next to nothing, and their speed is harder to foresee
    elif engine.batch_multiple > 1:
        rounds = min(rounds, count // (workers * _FULL_LANES))
    rounds = max(rounds, 1, math.ceil(count * replicate_bytes / workers / _BATCH_BYTES))
    return math.ceil(count / (workers * rounds * engine.batch_multiple)) * engine.batch_multiple


def _workers(engine: Engine, jobs: int | None, seconds: float) -> int:
    small = seconds < (_WORTH_THREADS if engine.compiled else _WORTH_PROCESSES)
    if jobs == 1 or (small and "joblib" not in sys.modules):  # nobody can have configured it, so spare its import
        return 1
    import joblib

    with joblib.parallel_config() as config:
        backend, configured = config["backend"], config["n_jobs"]
    chosen = isinstance(backend, joblib.parallel.ParallelBackendBase)
    nested = chosen and backend.nesting_level  # we are in a joblib worker, and its siblings have the other cores
    if small and (nested or not chosen):
        return 1
    if jobs is None:
        jobs = 1 if nested else configured if isinstance(configured, int) else -1
    return int(joblib.effective_n_jobs(jobs))


def _in_process(engine: Engine, job: Job, spans: _Spans) -> Generator[Batch, None, None]:
    if not engine.compiled:
        for span in spans:
            yield engine.run(job, *span)
        return
    # Only the main thread hears Ctrl-C, and only between bytecodes, so it waits while another runs the machine code.
    with ThreadPoolExecutor(1) as pool:
        try:
            for span in spans:
                running = pool.submit(engine.run, job, *span)
                while not wait([running], timeout=0.2).done:  # on Windows, a wait with no end is deaf too
                    pass
                yield running.result()
        except BaseException:
            job.stop[0] = 1
            raise


def _in_workers(engine: Engine, job: Job, spans: _Spans, workers: int) -> Generator[Batch, None, None]:
    import joblib

    prefer = "threads" if engine.compiled else None  # a hint, which a backend chosen by the user overrides
    streams = joblib.parallel.get_active_backend(prefer=prefer)[0].supports_return_generator
    parallel = joblib.Parallel(
        n_jobs=min(workers, max(len(spans), 2)),  # at 1, joblib would run the batch on this very thread
        prefer=prefer,
        batch_size=1,
        max_nbytes=None,
        return_as="generator" if streams else "list",
    )
    results = None
    try:
        results = parallel(joblib.delayed(engine.run)(job, *span) for span in spans)
        for batch in results:  # noqa: UP028 (`yield from` would close joblib's generator before the flag is set)
            yield batch
    except BaseException:
        job.stop[0] = 1
        if streams and results is not None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # that the tasks left over were cancelled
                results.close()
        raise


@contextmanager
def _progress(label: str, count: int, seconds: float, wanted: bool | None) -> Iterator[Callable[[int], object]]:
    """A function to call with each number of replicates done."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if wanted or (wanted is None and watched and seconds > _WORTH_THREADS):
        from tqdm import tqdm

        with tqdm(total=count, desc=label, unit=" runs", file=sys.stderr, leave=False, delay=0 if wanted else 1) as bar:
            yield bar.update
    else:
        yield lambda done: None

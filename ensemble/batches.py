"""Replicates split into batches and spread over cores. Nothing decided here can change a result."""

import math
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ..kernel.job import Batch, Engine, Job
from ..model import limits
from ..model.errors import LimitError
from .settings import check_jobs, result_bytes, whole_number
from .workers import WORTH_PROCESSES, WORTH_THREADS, count_workers, progress_bar, spread
from .workload import expected_seconds, prepare, refuse_endless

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
    workers = count_workers(jobs, seconds < (WORTH_THREADS if engine.compiled else WORTH_PROCESSES))
    size = batch_size(engine, count, workers, seconds, result_bytes(job.model, len(job.times), job.flows))
    spans = [(start, min(size, first + count - start)) for start in range(first, first + count, size)]
    prepare(engine, job)
    if workers > 1:  # at 1, joblib would run the batch on this very thread
        tasks = (partial(engine.run, job, *span) for span in spans)
        batches = spread(tasks, min(workers, max(len(spans), 2)), engine.compiled, abandon=partial(job.stop.fill, 1))
    else:
        batches = _in_process(engine, job, spans)
    bar = progress_bar(f"{job.model.name}, {engine.name}", count, " runs", seconds > WORTH_THREADS, progress)
    with bar as advance, closing(batches):
        for batch in batches:
            advance(len(batch.values))
            yield batch


def gather(batches: Iterable[Batch], count: int) -> Batch:
    """Join the batches, copying each into place as it arrives, so that the results are never held twice."""
    whole, done, logs = None, 0, []
    for batch in batches:
        if batch.records is not None:
            logs.append(batch.records)
            if sum(log.nbytes for log in logs) > limits.RESULT_BYTES:
                raise LimitError("The records outgrow the limit on memory. Ask for fewer or shorter runs.")
        rows = slice(done, done := done + len(batch.values))
        if len(batch.values) == count:
            whole = batch
            continue
        if whole is None:
            flows = None if batch.flows is None else np.empty((count, *batch.flows.shape[1:]))
            whole = Batch(np.empty((count, *batch.values.shape[1:])), flows, np.empty(count))
        whole.values[rows], whole.events[rows] = batch.values, batch.events
        if whole.flows is not None:
            whole.flows[rows] = batch.flows
    assert whole is not None and done == count, "the engine gave the wrong number of replicates"
    return replace(whole, records=np.concatenate(logs)) if logs else whole


def batch_size(engine: Engine, count: int, workers: int, seconds: float, replicate_bytes: int) -> int:
    """Return the largest batch size that shares the work evenly, within the limits on time and memory."""
    rounds = math.ceil(seconds / workers / _BATCH_SECONDS)
    if not engine.compiled:
        rounds = max(rounds, 4)  # a batch costs these engines next to nothing, and their speed is harder to foresee
    elif engine.batch_multiple > 1:
        rounds = min(rounds, count // (workers * _FULL_LANES))
    rounds = max(rounds, 1, math.ceil(count * replicate_bytes / workers / _BATCH_BYTES))
    return math.ceil(count / (workers * rounds * engine.batch_multiple)) * engine.batch_multiple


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

"""Tasks handed to joblib's workers: threads, processes or a cluster."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from ..model.errors import ResourceError
from .dask_cluster import connect, count_threads, run_on_cluster

T = TypeVar("T")
# The expected seconds of work below which workers cost more than they save.
WORTH_THREADS = 0.05
WORTH_PROCESSES = 2.0

_this_thread = threading.local()  # `has_scheduler` is true inside `cluster`


def count_workers(jobs: int | None, small: bool) -> int:
    """Choose the number of workers; 1 means this process, where small work stays unless a backend is chosen."""
    if getattr(_this_thread, "has_scheduler", False):
        jobs = None  # a scheduler that was asked for is always used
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
    if chosen and not nested and hasattr(backend, "client"):
        return max(count_threads(backend.client), 2)  # a cluster may have one worker, or none yet
    return max(int(joblib.effective_n_jobs(jobs)), 1)


def spread(
    tasks: Iterable[Callable[[], T]],
    workers: int,
    threads: bool = False,
    ordered: bool = True,
    abandon: Callable[[], object] = lambda: None,
) -> Generator[T, None, None]:
    """Yield each task's result. If the caller stops early, `abandon` is called first."""
    import joblib
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    prefer = "threads" if threads else None  # a hint, which a backend chosen by the user overrides
    backend = joblib.parallel.get_active_backend(prefer=prefer)[0]
    if hasattr(backend, "client"):
        with backend.retrieval_context():  # if this is itself a Dask task, it gives up its thread while it waits
            yield from run_on_cluster(backend.client, tasks, ordered, backend.submit_kwargs)
        return
    streams = backend.supports_return_generator
    form = "list" if not streams else "generator" if ordered else "generator_unordered"
    calls, results = (joblib.delayed(task)() for task in tasks), None
    parallel = joblib.Parallel(workers, prefer=prefer, batch_size=1, max_nbytes=None, return_as=form, **_watch(backend))
    try:
        if streams:
            for result in (results := parallel(calls)):  # noqa: UP028 (`yield from` would close it before `abandon`)
                yield result
        while wave := list(islice(calls, 4 * workers)):
            yield from parallel(wave)
    except BaseException as error:
        abandon()
        if results is not None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # that the tasks left over were cancelled
                results.close()
        if isinstance(error, TerminatedWorkerError):
            raise ResourceError(
                "A worker process died, perhaps because memory ran out. Run it again, with fewer jobs if it recurs."
            ) from error
        raise


def _watch(backend: Any) -> dict[str, Any]:
    """Return the options that end worker processes when this process ends. Otherwise they stay for minutes."""
    import joblib

    own = getattr(backend, "backend_kwargs", None)  # joblib takes an initializer from version 1.5
    if os.name != "posix" or not isinstance(backend, joblib.parallel.LokyBackend) or own is None:
        return {}
    return {} if "initializer" in own else {"initializer": _end_with, "initargs": (os.getpid(),)}


def _end_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:  # an orphan is given another parent
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def cluster(scheduler: str | None) -> Iterator[None]:
    """Send the work inside this block to the Dask scheduler at this address, if an address is given."""
    if scheduler is None:
        yield
        return
    import joblib

    before = getattr(_this_thread, "has_scheduler", False)
    with connect(scheduler) as client, joblib.parallel_config("dask", client=client):
        _this_thread.has_scheduler = True
        try:
            yield
        finally:
            _this_thread.has_scheduler = before


@contextmanager
def progress_bar(label: str, count: int, unit: str, long: bool, wanted: bool | None) -> Iterator[Callable[[int], Any]]:
    """Show a progress bar, and give a function to call with each amount of finished work."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if wanted or (wanted is None and watched and long):
        from tqdm import tqdm

        with tqdm(total=count, desc=label, unit=unit, file=sys.stderr, leave=False, delay=0 if wanted else 1) as bar:
            yield bar.update
    else:
        yield lambda done: None

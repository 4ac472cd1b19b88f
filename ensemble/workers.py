"""Tasks handed to joblib's workers: threads, processes or a cluster."""

import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from ..model.errors import SettingsError, UnsupportedError

T = TypeVar("T")
# The expected seconds of work below which workers cost more than they save.
WORTH_THREADS = 0.05
WORTH_PROCESSES = 2.0


def count_workers(jobs: int | None, small: bool) -> int:
    """Small work stays in this process, unless the user has chosen a backend."""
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
    remote = chosen and not nested and hasattr(backend, "client")  # a cluster may have one worker, or none yet
    return max(int(joblib.effective_n_jobs(jobs)), 2 if remote else 1)


def spread(
    tasks: Iterable[Callable[[], T]],
    workers: int,
    threads: bool = False,
    ordered: bool = True,
    abandon: Callable[[], object] = lambda: None,
) -> Generator[T, None, None]:
    """The result of each task. `abandon` is called first if they are not all wanted after all."""
    import joblib

    prefer = "threads" if threads else None  # a hint, which a backend chosen by the user overrides
    streams = joblib.parallel.get_active_backend(prefer=prefer)[0].supports_return_generator
    form = "list" if not streams else "generator" if ordered else "generator_unordered"
    calls, results = (joblib.delayed(task)() for task in tasks), None
    parallel = joblib.Parallel(workers, prefer=prefer, batch_size=1, max_nbytes=None, return_as=form)
    try:
        if streams:
            for result in (results := parallel(calls)):  # noqa: UP028 (`yield from` would close it before `abandon`)
                yield result
        while wave := list(islice(calls, 4 * workers)):
            yield from parallel(wave)
    except BaseException:
        abandon()
        if results is not None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # that the tasks left over were cancelled
                results.close()
        raise


@contextmanager
def cluster(scheduler: str | None) -> Iterator[None]:
    """Inside it, work goes to the Dask scheduler at this address, if one is given."""
    if scheduler is None:
        yield
        return
    import joblib

    try:
        from dask.distributed import Client
    except ImportError:
        raise UnsupportedError(
            'A cluster needs the extra "dask". In the checkout, run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError, TypeError) as error:
        raise SettingsError(
            f"scheduler: {scheduler} cannot be reached ({error}). Give the address that `dask scheduler` prints."
        ) from None
    with client, joblib.parallel_config("dask", wait_for_workers_timeout=0):
        yield


@contextmanager
def progress_bar(label: str, count: int, unit: str, long: bool, wanted: bool | None) -> Iterator[Callable[[int], Any]]:
    """A function to call with each number done."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if wanted or (wanted is None and watched and long):
        from tqdm import tqdm

        with tqdm(total=count, desc=label, unit=unit, file=sys.stderr, leave=False, delay=0 if wanted else 1) as bar:
            yield bar.update
    else:
        yield lambda done: None

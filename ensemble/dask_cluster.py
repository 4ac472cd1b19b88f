"""Tasks on a Dask cluster, whose workers may come late, die or have another version of kurtz.

They go straight to Dask's client. joblib's own backend for Dask runs them here when the cluster has one thread, fails
when it has none, and does not report a lost scheduler.
"""

import logging
import queue
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar
from uuid import uuid4

from ..model.errors import KurtzWarning, ResourceError, SettingsError, UnsupportedError
from ..model.version import VERSION

T = TypeVar("T")
_POLL_SECONDS = 1.0
_TASKS_PER_THREAD = 2  # one that runs and one that is ready


@contextmanager
def connect(scheduler: str) -> Iterator[Any]:
    """Connect a client to the scheduler at this address."""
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
    logs = {log: log.level for log in map(logging.getLogger, ("distributed.client", "distributed.batched"))}
    for log in logs:
        log.setLevel(logging.CRITICAL)  # they print tracebacks for a lost scheduler, which we report in one line
    try:
        yield client
    finally:
        with suppress(OSError, CancelledError):
            client.close(timeout=2)
        for log, level in logs.items():
            log.setLevel(level)


def _lost_scheduler() -> ResourceError:
    return ResourceError("The Dask scheduler was lost, or it cancelled the work. Check that it is running.")


def count_threads(client: Any) -> int:
    """Count the threads of all the workers that the cluster has now."""
    if client.status != "running":
        raise _lost_scheduler()
    try:
        return sum(client.nthreads().values())
    except (OSError, CancelledError) as error:
        raise _lost_scheduler() from error


def run_on_cluster(
    client: Any, tasks: Iterable[Callable[[], T]], ordered: bool, options: Mapping[str, Any]
) -> Iterator[T]:
    """Yield each task's result, submitting more tasks at once on a larger cluster. `options` go to `submit`."""
    import cloudpickle  # type: ignore[import-untyped]

    def run(version: str, task: bytes) -> tuple[str | None, Any]:
        # A local function is sent whole, so it runs on any worker. It unpacks the task only if the version is ours.
        import pickle
        from importlib import import_module

        try:
            found = import_module("kurtz.model.version").VERSION
        except (ImportError, AttributeError):
            found = None
        return found, pickle.loads(task)() if found == version else None

    waiting, flying = iter(tasks), list[Any]()
    news: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threads, counted = -1, -float("inf")
    try:
        while True:
            if time.monotonic() - counted >= _POLL_SECONDS:
                before, threads, counted = threads, count_threads(client), time.monotonic()
                if before and not threads:
                    notice = f"The Dask scheduler at {client.scheduler.address} has no workers. Waiting for one."
                    warnings.warn(notice, KurtzWarning, stacklevel=1)
            for task in islice(waiting, max(0, _TASKS_PER_THREAD * max(threads, 1) - len(flying))):
                packed = cloudpickle.dumps(task)
                try:
                    flying.append(client.submit(run, VERSION, packed, key=f"kurtz-{uuid4().hex}", **options))
                except Exception as error:
                    if client.status == "running":
                        raise
                    raise _lost_scheduler() from error
                flying[-1].add_done_callback(lambda _: news.put(None))
            if not flying:
                return
            done = next((future for future in (flying[:1] if ordered else flying) if future.done()), None)
            if done is None:
                with suppress(queue.Empty):
                    news.get(timeout=_POLL_SECONDS)
                continue
            flying.remove(done)
            yield _result(done)
    finally:
        for future in flying:
            future.release()  # the scheduler drops a task that nobody wants


def _result(future: Any) -> Any:
    from dask.distributed import KilledWorker

    try:
        version, result = future.result()
    except KilledWorker as error:
        raise ResourceError(
            "Each Dask worker that took one of the batches died, perhaps because memory ran out. "
            "See the workers' logs, and give them more memory."
        ) from error
    except Exception as error:
        if future.status == "error":  # the task itself raised it
            raise
        if isinstance(error, OSError | CancelledError) or future.client.status != "running":
            raise _lost_scheduler() from error
        raise
    if version != VERSION:
        raise SettingsError(
            f"scheduler: a worker has {f'kurtz {version}' if version else 'no kurtz'}, and this is kurtz {VERSION}. "
            f"Runs can differ between versions. Install kurtz {VERSION} on every worker, and start them again."
        )
    return result

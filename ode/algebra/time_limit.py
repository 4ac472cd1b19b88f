"""A limit on the processor time of pure-Python work, on any thread and any platform.

Time spent waiting for a core does not count, so a busy machine gives the same answer as an idle one.
"""

import contextlib
import ctypes
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

T = TypeVar("T")
SECONDS = 2.0  # of processor time, for each piece of symbolic work
_LOOK_EVERY = 0.02  # seconds


class GaveUpError(Exception):
    """There is no symbolic result. The message gives the reason."""


class StoppedError(GaveUpError):
    """The work used up its processor time, so a faster computer might have finished it."""


class _Expired(BaseException):  # so that no `except Exception` inside SymPy swallows it
    pass


def _stopwatch() -> Callable[[], float]:
    """Start to count this thread's processor time, or the whole process's where no other thread could read that."""
    clock: Callable[[], float] = time.process_time
    if hasattr(time, "pthread_getcpuclockid"):
        clock = partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    start = clock()
    return lambda: clock() - start


def bounded(work: Callable[[], T], seconds: float | None = None) -> T:
    """Run work under the time limit, on its own thread, so that the exception which stops it lands nowhere else."""
    seconds = SECONDS if seconds is None else seconds
    results: list[T] = []
    errors: list[Exception] = []
    used: list[Callable[[], float]] = []

    def run() -> None:
        try:
            try:
                used.append(_stopwatch())
                results.append(work())
            except Exception as error:
                errors.append(error)
        except _Expired:
            pass

    worker = threading.Thread(target=run, daemon=True)
    worker.start()
    try:
        with contextlib.suppress(OSError):  # a thread that has just ended has no clock
            while worker.is_alive() and not (used and used[0]() >= seconds):
                worker.join(_LOOK_EVERY)
    finally:
        if not (results or errors):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(worker.ident or 0), ctypes.py_object(_Expired))
    if results:
        return results[0]
    if not errors:
        worker.join(1)
        raise StoppedError(
            f"SymPy was stopped after {seconds:g} seconds of processor time (a faster computer may finish)"
        )
    if isinstance(errors[0], GaveUpError):
        raise errors[0]
    raise GaveUpError(f"SymPy could not do it ({type(errors[0]).__name__})") from errors[0]

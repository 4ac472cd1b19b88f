"""A time limit for pure-Python work, on any thread and any platform."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
SECONDS = 2.0  # for each piece of symbolic work


class GaveUpError(Exception):
    """Says why there is no symbolic result."""


class _Expired(BaseException):  # so that no `except Exception` inside SymPy swallows it
    pass


def bounded(work: Callable[[], T], seconds: float | None = None) -> T:
    """The work runs on a thread of its own, so that the exception which stops it can land nowhere else."""
    seconds = SECONDS if seconds is None else seconds
    results: list[T] = []
    errors: list[Exception] = []

    def run() -> None:
        try:
            try:
                results.append(work())
            except Exception as error:
                errors.append(error)
        except _Expired:
            pass

    worker = threading.Thread(target=run, daemon=True)
    worker.start()
    try:
        worker.join(seconds)
    finally:
        if not (results or errors):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(worker.ident or 0), ctypes.py_object(_Expired))
    if results:
        return results[0]
    if not errors:
        worker.join(1)
        raise GaveUpError(f"SymPy was stopped after {seconds:g} seconds")
    if isinstance(errors[0], GaveUpError):
        raise errors[0]
    raise GaveUpError(f"SymPy could not do it ({type(errors[0]).__name__})") from errors[0]

"""Numba as the engines use it: no GIL, no allocation, no fast-math, and a cache that cannot fail or go stale."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from .cache import ENTRIES, folder, loops_folder

F = TypeVar("F", bound=Callable[..., Any])

# Without the reference-counting runtime, passing arrays between functions is free. Callers allocate every array.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A damaged or unwritable entry is compiled again."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def entry(function: F) -> F:
    """Compile a function that Python calls, and keep it on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    ENTRIES[function.__module__] = compiled
    root = folder()
    if root is not None and os.access(root, os.W_OK) and not numba.config.DISABLE_JIT:
        before = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / loops_folder(Path(function.__code__.co_filename).parent))
        with contextlib.suppress(OSError, RuntimeError):
            compiled._cache = _ForgivingCache(function)
        numba.config.CACHE_DIR = before
    return cast(F, compiled)


def _once(compiled: Any) -> Any:
    """Have every integer argument be an int64. Numba would compile a version for each constant and each width."""
    template = compiled.get_call_template

    def widened(args: Any, keywords: Any) -> Any:
        return template(tuple(numba.int64 if isinstance(a, numba.types.Integer) else a for a in args), keywords)

    compiled.get_call_template = widened
    return compiled


def inner(function: F) -> F:
    """Compile a function that only compiled code calls."""
    return cast(F, _once(numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)))


def inline(function: F) -> F:
    """The same, for a small one on a hot path."""
    return cast(F, _once(numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)))

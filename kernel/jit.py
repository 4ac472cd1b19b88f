"""Numba as the engines use it: no GIL, no allocation, no fast-math, and a cache that cannot fail or go stale.

Every use of Numba's private parts is in this file. tests/kernel/test_compile_cache.py names each one.
"""

import pickle
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary, get_host_cpu_features
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from . import cache_keys, compile_cache

F = TypeVar("F", bound=Callable[..., Any])

# Without the reference-counting runtime, passing arrays between functions is free. Callers allocate every array.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

COMPILER_LOCK = global_compiler_lock  # LLVM is not safe across threads, and Numba holds this lock while it compiles


def target() -> tuple[str, str, str]:
    """Return the system, the CPU and the CPU's features that Numba compiles for."""
    cpu, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    return (
        llvm.get_process_triple(),
        llvm.get_host_cpu_name() if cpu is None else cpu,
        get_host_cpu_features() if features is None else features,
    )


class _CheckedCache(NullCache):  # type: ignore[misc]
    """Keeps a loop in our cache. Numba's own runs damaged code, and its index can name the code of another CPU."""

    def __init__(self, prefix: str, function: str) -> None:
        self._prefix, self._function = prefix, function

    def _name(self, signature: Any) -> str:
        return cache_keys.entry_name(repr((self._function, str(signature), target())), self._prefix)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (data := compile_cache.read(self._name(signature))) is None:
            return None
        context.refresh()
        try:
            stored, parts = pickle.loads(data)
            return CompileResult._rebuild(context, *parts) if stored == signature else None  # two types can print alike
        except Exception:  # whatever went wrong, compiling again is right
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # the code holds addresses that are valid only in this process
            return
        try:
            data = dumps((signature, result._reduce()))
        except Exception:  # the loop still runs
            return
        compile_cache.write(self._name(signature), data)


def entry(function: F) -> F:
    """Compile a function that Python calls, and keep it on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    compile_cache.ENTRIES[function.__module__] = compiled
    if not numba.config.DISABLE_JIT and (prefix := cache_keys.loop_prefix(function.__module__)):
        compiled._cache = _CheckedCache(prefix, function.__qualname__)
    return cast(F, compiled)


class _LinkedOnly(JITCodeLibrary):  # type: ignore[misc]
    """The code of a function that only compiled code calls, which is optimised once, as part of the loop.

    Numba would optimise each function with all that it calls, and make machine code of them that is never run. It
    would so compile the innermost functions again at each level of calls.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to hand a Python environment to

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _InnerCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


_INNER_OPTIONS = {"no_cpython_wrapper": True, "pipeline_class": _InnerCompiler, **_OPTIONS}


def _once(compiled: Any) -> Any:
    """Have every integer argument be an int64. Numba would compile a version for each constant and each width."""
    template = compiled.get_call_template

    def widened(args: Any, keywords: Any) -> Any:
        return template(tuple(numba.int64 if isinstance(a, numba.types.Integer) else a for a in args), keywords)

    compiled.get_call_template = widened
    return compiled


def inner(function: F) -> F:
    """Compile a function that only compiled code calls."""
    return cast(F, _once(numba.njit(**_INNER_OPTIONS)(function)))


def inline(function: F) -> F:
    """Compile a small function on a hot path, to be written into its callers."""
    return cast(F, _once(numba.njit(forceinline=True, **_INNER_OPTIONS)(function)))

"""The names of entries in the compile cache. Each is a hash of everything that the entry depends on."""

import hashlib
import os
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

# Loops read constants from these modules, and Numba builds them in.
CONSTANT_MODULES = ("model.limits", "model.expressions.evaluate", "model.structure.event_rules")
_NUMBA_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK", "DEBUGINFO")  # these change the code


def _hash(*parts: str) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:40]


def entry_name(key: str, prefix: str = "") -> str:
    return f"{prefix}{_hash(key)}.bin"


def source_paths(module: str) -> list[Path]:
    """List all that a module's loop may use: its own top folder, such as `abm`, the kernel and some constants."""
    parts = module.split(".")
    spec = find_spec(".".join(parts[: 2 if parts[0] == "kurtz" else 1]))
    if spec is None or not spec.submodule_search_locations:
        raise ImportError(f"{module} is not in a package.")
    constants = [find_spec(f"kurtz.{name}") for name in CONSTANT_MODULES]
    files = [found.origin for found in constants if found and found.origin]
    return [*map(Path, [*spec.submodule_search_locations, *files]), Path(__file__).parent]


@cache
def _sources(top: Path) -> str:
    """Hash a source file, or every one in a folder, at any depth."""
    files = {path.relative_to(top).as_posix(): path for path in (top, *top.rglob("*.py")) if path.is_file()}
    if not files:
        raise ImportError(f"{top} holds no source files.")
    return _hash(*(name + hashlib.sha256(files[name].read_bytes()).hexdigest() for name in sorted(files)))


@cache
def _platform() -> str:
    """Hash the CPU and the compiler, without importing Numba."""
    from importlib.metadata import version

    import llvmlite.binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    versions = map(version, ("numba", "llvmlite", "numpy"))
    return _hash(llvm.get_process_triple(), llvm.get_host_cpu_name(), features, sys.version, *versions)


def loop_prefix(module: str) -> str | None:
    """Return how the entry names of a module's loop begin, or None if its sources cannot be read."""
    settings = [repr(os.environ.get(f"NUMBA_{name}")) for name in _NUMBA_SETTINGS]
    try:
        return f"loop-{_hash(module, _platform(), *settings, *map(_sources, source_paths(module)))}-"
    except (ImportError, OSError, ValueError):
        return None

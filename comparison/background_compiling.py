"""Compiling the agents' loop in a second process, while this one compiles and runs the exact process.

The loop is the same for every model, and comes back through the compile cache. If the other process fails, the loop is
compiled here as usual. Numba holds a lock while it compiles, so a thread would gain nothing.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator, Sequence

from ..ensemble.workers import count_workers
from ..kernel import compile_cache

ENGINE = "agents"
_LOOP = "kurtz.abm.compiled.loop"
_SCRIPT = f"import kurtz; kurtz.simulate('sir', '{ENGINE}', [1], 1, jobs=1)"


def _is_worthwhile(engines: Sequence[object], jobs: int | None) -> bool:
    if ENGINE not in engines or len(engines) < 2 or not sys.executable or getattr(sys, "frozen", False):
        return False
    if compile_cache.loop_is_loaded(_LOOP) or compile_cache.folder() is None or compile_cache.loop_is_stored(_LOOP):
        return False
    return count_workers(jobs, small=False) > 1


@contextlib.contextmanager
def compiling_agents(engines: Sequence[object], jobs: int | None) -> Iterator["subprocess.Popen[bytes] | None"]:
    """Give the process that is compiling the agents' loop, or None if none is needed. It is stopped on leaving."""
    process, quiet = None, subprocess.DEVNULL
    if _is_worthwhile(engines, jobs):
        with contextlib.suppress(OSError):
            process = subprocess.Popen([sys.executable, "-P", "-c", _SCRIPT], stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield process
    finally:
        if process is not None:
            process.kill()
            process.wait()

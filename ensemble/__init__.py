"""Choose an engine, run replicates in batches, and hold and store the results."""

from .batches import run_batches
from .engines import ENGINE_NAMES, get_engine
from .runs import Runs, load_runs
from .settings import make_job
from .simulation import simulate
from .solutions import Solutions, solve
from .workload import expected_events

__all__ = [
    "ENGINE_NAMES",
    "Runs",
    "Solutions",
    "expected_events",
    "get_engine",
    "load_runs",
    "make_job",
    "run_batches",
    "simulate",
    "solve",
]

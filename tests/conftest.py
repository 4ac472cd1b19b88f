"""The environment of every test, and the reference values."""

import json
import os
from pathlib import Path

import pytest
from hypothesis import settings

TESTS = Path(__file__).parent

# Set on import, so that collection, workers and subprocesses all see them. Compiled models outlast the session.
os.environ.setdefault("KURTZ_CACHE", str(TESTS.parent / ".pytest_cache" / "kurtz"))
os.environ["MPLBACKEND"] = "Agg"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def deterministic():
    """R0, equilibria and states of the catalog's ODEs."""
    return json.loads((TESTS / "reference" / "deterministic.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="session")
def stochastic():
    """Means, standard deviations and extinct shares of the catalog's stochastic versions."""
    return json.loads((TESTS / "reference" / "stochastic.json").read_text(encoding="utf-8"))

"""The environment of every test, and the reference values."""

import json
import os
from pathlib import Path

import numpy as np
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


def _misfits(runs, expected):
    widen = np.sqrt(1 + runs.replicates / expected.get("replicates", np.inf)) / np.sqrt(runs.replicates)
    found = []
    for compartment, mean in expected["mean"].items():
        sample = runs[compartment][:, -1]
        sd = sample.std(ddof=1)
        found.append(abs(sample.mean() - mean) / (sd * widen))
        found.append(abs(sd - expected["sd"][compartment]) / (np.std((sample - sample.mean()) ** 2) / (2 * sd) * widen))
    return max(found)


@pytest.fixture(scope="session")
def misfit():
    """The most standard errors by which a mean or a standard deviation at the last time misses its reference."""
    return _misfits

"""The environment of every test, and the reference values."""

import json
import os
import re
import shutil
import socket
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


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="Also run the tests that are marked as slow.")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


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


@pytest.fixture(scope="session")
def outside():
    """The folder of public test suites and published models, which are not ours to ship."""
    folder = Path(os.environ.get("KURTZ_OUTSIDE", TESTS.parent.parent / "shared" / "outside"))
    if not folder.is_dir():
        pytest.skip("no public test files: set KURTZ_OUTSIDE to a folder that holds dsmts/ and sbml/")
    return folder


@pytest.fixture
def port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def page():
    """A page of a real browser, which can reach only this computer. `page.refused` lists what else it asked for."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
        if not found and not Path(driver.chromium.executable_path).exists():
            pytest.skip("no browser: install Chromium, or run `playwright install chromium`")
        tab = driver.chromium.launch(executable_path=found).new_page(viewport={"width": 1300, "height": 950})
        tab.refused = []
        outside = re.compile(r"^https?://(?!127\.0\.0\.1[:/])")
        tab.route(outside, lambda route: (tab.refused.append(route.request.url), route.abort()))
        yield tab


@pytest.fixture(scope="session")
def cases():
    """The folder of small models and tables, each of which once gave a wrong answer."""
    return TESTS / "cases"

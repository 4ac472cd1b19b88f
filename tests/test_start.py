"""The launcher's decisions, with pip replaced by a recorder. CI runs the real thing, since it starts through it."""

import importlib.util
import sys
from pathlib import Path

import pytest


@pytest.fixture
def start(tmp_path):
    (tmp_path / "start.py").write_bytes((Path(__file__).parent.parent / "start.py").read_bytes())
    (tmp_path / ".venv").mkdir()
    spec = importlib.util.spec_from_file_location("start", tmp_path / "start.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_it_installs_again_only_after_a_change_or_a_failure(start):
    outcomes = [False, True, True]
    start.pip_install = lambda *arguments: outcomes.pop(0)
    start.PROJECT.write_text("one")
    with pytest.raises(SystemExit, match="Could not install"):
        start.install("kurtz", start.PROJECT)
    for text, left in [("one", 1), ("one", 1), ("two", 0), ("two", 0)]:
        start.PROJECT.write_text(text)
        start.install("kurtz", start.PROJECT)
        assert len(outcomes) == left


def test_an_old_python_is_told_so(start):
    start.OLDEST = (3, sys.version_info.minor + 1)
    with pytest.raises(SystemExit, match=rf"or later, and this is 3\.{sys.version_info.minor}\."):
        start.main(["compare", "idu"])

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import kurtz


def imported_by(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    imported = imported_by("-m", "kurtz", "--help")
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "pandas", "matplotlib", "numba", "sympy", "mesa"}


def test_text_needs_no_matplotlib():
    imported = imported_by("-c", "import kurtz.report.verdict_text, kurtz.report.runs_text, kurtz.report.analysis_text")
    assert "kurtz.report.text.wording" in imported
    assert "matplotlib" not in imported


def test_type_checkers_see_the_names_that_python_does():
    tree = ast.parse(Path(kurtz.__file__).read_text())
    declared = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias) and node.asname}
    assert declared == set(kurtz.__all__)
    assert all(getattr(kurtz, name).__name__ == name for name in declared)
    with pytest.raises(AttributeError):
        kurtz.compair  # noqa: B018


def test_version(run):
    assert run("--version").stdout == f"kurtz {kurtz.__version__}\n"

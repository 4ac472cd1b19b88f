import ast
import pickle
import subprocess
import sys
from pathlib import Path

import click
import pytest

import kurtz
from kurtz.cli import main


def imported_by(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    imported = imported_by("-m", "kurtz", "--help")
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "pandas", "matplotlib", "numba", "sympy", "mesa"}


@pytest.mark.parametrize("first", ["pass", "import kurtz", "import kurtz.model.display"])
def test_unpickled_results_print_without_matplotlib(tmp_path, first):
    results = [
        kurtz.analyze("sis"),
        kurtz.predict("sis", scale=100),
        kurtz.contrast("idu", "needle_exchange", replicates=2, seed=1),
    ]
    path = tmp_path / "results.pickle"
    path.write_bytes(pickle.dumps([(result, str(result)) for result in results]))
    script = f"""{first}
import pickle, sys
with open({str(path)!r}, "rb") as file:
    pairs = pickle.load(file)
assert all(str(result) == text for result, text in pairs)
assert "matplotlib" not in sys.modules
"""
    if first == "pass":
        script += "assert all(result.plot().axes for result, _ in pairs)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_every_option_has_help():
    context = click.Context(main)
    commands = [main.get_command(context, name) for name in main.list_commands(context)]
    assert [(c.name, p.name) for c in commands for p in c.params if isinstance(p, click.Option) and not p.help] == []


def test_type_checkers_see_the_names_that_python_does():
    tree = ast.parse(Path(kurtz.__file__).read_text())
    declared = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias) and node.asname}
    assert declared == set(kurtz.__all__)
    renamed = {"Survey": "Comparisons", "survey": "compare_all"}
    assert all(getattr(kurtz, name).__name__ == renamed.get(name, name) for name in declared)
    with pytest.raises(AttributeError):
        kurtz.compair  # noqa: B018


def test_version(run):
    assert run("--version").stdout == f"kurtz {kurtz.__version__}\n"

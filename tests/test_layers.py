"""A folder imports only from the rows below its own, and every folder is installed."""

import ast
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
ROWS = ["app", "report", "experiments", "comparison", "ensemble", "ode gillespie abm", "kernel", "model"]
DEPTH = {folder: depth for depth, row in enumerate(ROWS) for folder in row.split()}
# The one way up: results hand themselves to the report, when asked to draw or print.
EXEMPT = {"model/display.py": ["..report"]}


def package_of(path):
    return ".".join(["kurtz", *path.parent.parts[path.parts[0] == "app" :]])


def imported(source):
    """The dotted name of everything that is imported, inside functions and by `import_module` too."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(level=level, module=module, names=names):
                yield from ("." * level + (f"{module}." if module else "") + alias.name for alias in names)
            case ast.Call(
                func=ast.Name(id="import_module") | ast.Attribute(attr="import_module"),
                args=[ast.Constant(value=str(name)), *_],
            ):
                yield name


def breaches(path, source):
    own, found = path.parts[0], []
    for name in imported(source):
        top, *rest = resolve_name(name, package_of(path)).split(".")
        folder = rest[0] if rest and rest[0] in DEPTH else "app"
        if top in DEPTH or (top == "kurtz" and folder != own and DEPTH[folder] <= DEPTH[own]):
            found.append(name)
    return found


def sources():
    return [path.relative_to(ROOT) for folder in DEPTH for path in (ROOT / folder).rglob("*.py")]


def test_imports_go_only_down():
    found = {path.as_posix(): breaches(path, (ROOT / path).read_text(encoding="utf-8")) for path in sources()}
    assert {path: names for path, names in found.items() if names} == EXEMPT


@pytest.mark.parametrize(
    ("path", "source", "allowed"),
    [
        ("ode/a.py", "from ..model import Model\nfrom . import b\nimport numpy", True),
        ("app/cli/a.py", "from ..report import render\nfrom .. import load", True),
        ("ode/a.py", "from ..gillespie import GillespieEngine", False),
        ("kernel/a.py", "def f():\n    from .. import ensemble", False),
        ("model/catalog/a.py", "from ...kernel.job import Job", False),
        ("model/a.py", "import kurtz.ode", False),
        ("report/a.py", "from kurtz import load", False),
        ("ensemble/a.py", "importlib.import_module('..comparison', __package__)", False),
        ("ensemble/a.py", "import ode", False),  # this would be the user's own ode.py
    ],
)
def test_the_rule_tells_good_imports_from_bad(path, source, allowed):
    assert (not breaches(Path(path), source)) == allowed


def test_every_package_goes_into_the_wheel():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    assert set(project["tool"]["setuptools"]["packages"]) == {package_of(path) for path in sources()}
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(DEPTH)

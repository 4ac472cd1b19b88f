"""A folder imports only from the rows below its own, no modules import one another, and every folder is installed."""

import runpy
import tomllib
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest

graph = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("import_graph.py"))))
SOURCES = graph.sources()


def test_imports_go_only_down():
    assert {str(path): names for path, text in SOURCES.items() if (names := graph.upward(path, text))} == {}


def test_no_modules_import_one_another():
    assert graph.cycles(SOURCES) == []


@pytest.mark.parametrize(
    "back",
    [
        "from . import a",
        "def f():\n    from .a import g",
        "if TYPE_CHECKING:\n    from .a import A",
        "import_module('.a')",
    ],
)
def test_a_cycle_is_seen_however_late_its_import(back):
    files = {Path("ode/a.py"): "from .b import f", Path("ode/b.py"): "from .c import g", Path("ode/c.py"): back}
    assert graph.cycles(files) == [["kurtz.ode.a", "kurtz.ode.b", "kurtz.ode.c"]]


def test_a_folder_can_be_read_at_a_glance():
    sizes = Counter(path.parent.as_posix() for path in SOURCES if path.stem != "__init__")
    assert [folder for folder, size in sizes.items() if size > 15 and folder != "app/cli/commands"] == []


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
    assert (not graph.upward(Path(path), source)) == allowed


def test_every_package_goes_into_the_wheel():
    project = tomllib.loads((graph.ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    assert set(project["tool"]["setuptools"]["packages"]) == set(map(graph.package_of, SOURCES))
    assert [path.parent for path in SOURCES if path.with_name("__init__.py") not in SOURCES] == []
    assert {path.parent.name for path in graph.ROOT.glob("*/__init__.py")} == set(graph.DEPTH)

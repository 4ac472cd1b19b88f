"""The manual's examples and notebooks run, the tutorial's print what they are said to, and the site builds."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import kurtz
from kurtz.cli import COMMANDS, PURPOSES, main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
COMMAND = re.compile(r"^(?:kurtz|python3 start\.py) (?!test|docs|benchmark|explore)(.*)", re.MULTILINE)
NOTEBOOKS = sorted(ROOT.glob("examples/*.ipynb"))
RUN = [pytest.param(page, marks=[] if page.stem in ("README", "tutorial") else pytest.mark.slow) for page in PAGES]


@pytest.mark.parametrize("page", RUN, ids=lambda page: page.stem)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, printed, scope = page.read_text(encoding="utf-8"), "", {}
    for block in re.finditer(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        kind, code = block.groups()
        if kind == "python":
            exec(code, scope)
        elif kind == "toml" and (name := re.search(r"as `(\S+\.toml)`:\s*$", text[: block.start()])):
            Path(name[1]).write_text(code, encoding="utf-8")
        elif kind == "sh":
            printed = ""
            for line in re.findall(COMMAND, code):
                result = CliRunner().invoke(main, shlex.split(line, comments=True), catch_exceptions=False)
                assert result.exit_code == 0, result.output
                printed += " ".join(result.stdout.split())
        elif kind == "text" and page.stem.startswith("tutorial"):
            assert all(line in printed for line in code.splitlines()), printed


@pytest.mark.parametrize(
    "page", [*PAGES, *ROOT.glob("docs/models/*.md"), *ROOT.glob("[AC]*.md")], ids=lambda page: page.stem
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists()
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_command_is_in_the_manual():
    text = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    assert [command for command in COMMANDS if f"`{command}`" not in text] == []


def test_help_lists_every_command_under_its_purpose():
    sections = CliRunner().invoke(main, ["--help"]).output.split("\n\n")
    listed = {
        section.partition(":")[0]: tuple(re.findall(r"^  (\w+)  ", section, re.MULTILINE)) for section in sections
    }
    assert {purpose: listed[purpose] for purpose in PURPOSES} == PURPOSES
    assert sorted(COMMANDS) == sorted(path.stem for path in ROOT.glob("app/cli/commands/[a-z]*.py"))


def test_the_index_links_to_every_page():
    text = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in ROOT.glob("docs/**/*.md")]
    assert [page for page in pages if f"]({page})" not in text] == ["index.md"]


def test_the_citation_is_of_this_version():
    assert f'\nversion: "{kurtz.__version__}"\n' in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_site_builds_without_warnings(tmp_path):
    command = [sys.executable, "-P", "-m", "sphinx", "--quiet", "--fail-on-warning", ROOT / "docs", tmp_path]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    reference = (tmp_path / "api.html").read_text(encoding="utf-8")
    assert [name for name in kurtz.__all__ if f'id="kurtz.{name}"' not in reference] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_are_stored_without_outputs(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    assert [cell["id"] for cell in cells if cell.get("outputs") or cell.get("execution_count")] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_run_and_draw(path, tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}  # as in Jupyter
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute(env=environment)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)

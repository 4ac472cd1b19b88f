"""The manual's examples run, and the tutorial's print what they are said to."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from kurtz.cli import COMMANDS, main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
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
            for line in re.findall(r"^(?:kurtz|python3 start\.py) (?!test|benchmark|explore)(.*)", code, re.MULTILINE):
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

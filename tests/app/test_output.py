import os
from pathlib import Path

import pytest

from kurtz.cli import console, output

SIMULATE = "simulate sis.toml --engine ode"


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr("kurtz.comparison.survey", lambda *_, **__: pytest.fail("the work began"))


@pytest.mark.usefixtures("no_drawing")
def test_each_command_gets_a_fresh_folder(run):
    for _ in range(3):
        run(SIMULATE)
    assert sorted(os.listdir("kurtz-results")) == ["sis-simulate", "sis-simulate-2", "sis-simulate-3"]


@pytest.mark.usefixtures("run")
@pytest.mark.parametrize("name", ["../up", "a/b\\c: d", "β" * 300, "..", "-rf"])
def test_any_model_name_makes_a_plain_folder(name):
    with output.folder(None, f"{name}-compare", ["a.json"], False) as folder:
        assert folder.path.resolve().parent == Path("kurtz-results").resolve()
        assert folder.path.name[0].isalnum()


@pytest.mark.usefixtures("no_work")
def test_earlier_results_are_refused_before_the_work(run):
    Path("compare.csv").write_text("earlier")
    result = run("compare sis.toml --out .")
    assert result.exit_code == 2
    assert "compare.csv" in result.stderr and "--overwrite" in result.stderr
    assert Path("compare.csv").read_text() == "earlier"


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize("out", ["sis.toml", "sis.toml/inside", "taken"])
def test_a_place_that_cannot_be_written_is_refused_before_the_work(run, out):
    Path("taken/compare.png").mkdir(parents=True)
    result = run(f"compare sis.toml --overwrite --out {out}")
    assert result.exit_code == 2
    assert "Choose another --out" in result.stderr


def test_overwrite_replaces_our_files_and_no_others(run):
    for name in ("analyze.csv", "mine.csv"):
        Path(name).write_text("earlier")
    assert run("analyze sis.toml --out . --overwrite").exit_code == 0
    assert "endemic" in Path("analyze.csv").read_text()
    assert Path("mine.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    ("seconds", "words"), [(7.2, "7 seconds"), (43, "45 seconds"), (400, "7 minutes"), (1e4, "3 hours")]
)
def test_the_expected_time_is_rounded(capsys, seconds, words):
    console.announce(seconds)
    assert f"about {words}." in capsys.readouterr().err


def test_control_characters_are_shown_rather_than_obeyed(capsys):
    console.say("a\x1b[2J\rb\n")
    assert capsys.readouterr().out == "a\\x1b[2J\\x0db\n\n"

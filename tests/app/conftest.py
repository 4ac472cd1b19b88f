import pytest
from click.testing import CliRunner

from kurtz.cli import main

SIS = """
name = "sis"
t_end = 20
infected = ["I"]

[compartments]
S = 150
I = 50

[parameters]
beta = 2
gamma = 1

[flows]
infection = { from = "S", to = "I", rate = "beta * S * I / (S + I)" }
recovery = { from = "I", to = "S", rate = "gamma * I" }

[scenarios.mild]
parameters = { beta = 1.25 }
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line in a folder that holds only sis.toml."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sis.toml").write_text(SIS)
    return lambda line, *more: CliRunner().invoke(main, [*line.split(), *more], catch_exceptions=False)


@pytest.fixture
def no_drawing(monkeypatch):
    """Drawing takes most of a small command's time, and is tested elsewhere."""
    monkeypatch.setattr("kurtz.cli.output.Folder.figure", lambda *_: None)
    monkeypatch.setattr("kurtz.cli.output.Folder.report", lambda *_: None)

import pytest
from click.testing import CliRunner

import kurtz
from kurtz.cli import main
from kurtz.experiments import papers


@pytest.fixture(autouse=True)
def few_runs(monkeypatch):
    monkeypatch.setattr(papers, "_REPLICATES", 4)


@pytest.mark.parametrize(
    ("name", "matched", "misprints"), [("idu", 31, 4), ("contact", 11, 3), ("sita", 11, 3), ("fsw", 8, 4)]
)
def test_every_printed_figure_is_accounted_for(name, matched, misprints):
    counts = kurtz.reproduce(name, seed=1).to_frame()["status"].value_counts().to_dict()
    assert counts == {"matched": matched, "misprint": misprints}


def test_a_figure_that_is_neither_fails_the_command(monkeypatch, tmp_path):
    monkeypatch.setattr(papers, "load", lambda *args: kurtz.load(*args).replace(parameters={"m": 0.0051}))
    result = CliRunner().invoke(main, ["reproduce", "sita", "--out", str(tmp_path)], catch_exceptions=False)
    assert result.exit_code == 1
    assert "UNEXPLAINED" in result.stdout
    assert (tmp_path / "sita.png").exists()

import pytest
from click.testing import CliRunner

import kurtz
from kurtz.cli import main
from kurtz.experiments import papers
from kurtz.experiments.papers.claims import Findings


@pytest.fixture(autouse=True)
def few_runs(monkeypatch):
    monkeypatch.setattr(papers, "_REPLICATES", 4)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("idu", {"matched": 24, "misprint": 3, "truncated": 1, "holds here": 3, "sampled": 4}),
        ("contact", {"matched": 6, "misprint": 2, "holds here": 6, "sampled": 1}),
        ("sita", {"matched": 8, "misprint": 3, "holds here": 4, "sampled": 1}),
        ("fsw", {"matched": 3, "misprint": 3, "holds here": 3, "sampled": 2, "proved": 1}),
    ],
)
def test_every_printed_figure_is_accounted_for(name, expected, monkeypatch):
    monkeypatch.setattr("kurtz.ode.algebra.time_limit.SECONDS", 30)
    assert kurtz.reproduce(name, seed=1).to_frame()["status"].value_counts().to_dict() == expected


@pytest.mark.parametrize(
    ("printed", "value", "status"),
    [("1.23", 1.234, "matched"), ("1.23", 1.238, "truncated"), ("1.23", 1.222, "UNEXPLAINED"),
     ("1.23", 1.241, "UNEXPLAINED"), ("0", 0.4, "UNEXPLAINED"), ("1.23", None, "UNEXPLAINED")],
)  # fmt: skip
def test_the_status_of_a_figure(printed, value, status):
    found = Findings()
    found.figure("x", printed, value)
    assert found.claims[0].status == status


@pytest.mark.parametrize(
    ("name", "endemic", "dies_out", "failing"),
    [
        ("idu", {"lambda": 1}, {"lambda": 9}, ["R0", "Lyapunov function", "endemic state is stable", "S* can lie"]),
        ("idu", {"theta": 0.5}, {}, ["table 4.2", "table 4.3", "mu in the tables", "by the appendix"]),
        ("contact", {"p": 0.01}, {"p": 0.1}, ["Descartes", "Routh", "formula", "example: stability", "totals"]),
        ("sita", {"beta": 0.1}, {"beta": 2}, ["R0", "endemic state is stable", "disease-free state is stable"]),
        ("fsw", {"Lambda_m": 60}, {"eta": 1e-3}, ["possible starts", "linear Lyapunov", "type number"]),
    ],
)
def test_checks_fail_on_a_changed_model(name, endemic, dies_out, failing):
    found, pairs = Findings(), (("endemic", endemic), ("dies_out", dies_out))
    papers._CHECKS[name](found, *(kurtz.analyze(kurtz.load(name, s).replace(parameters=p)) for s, p in pairs))
    failed = [claim for claim in found.claims if claim.status == "UNEXPLAINED"]
    assert [words for words in failing if not any(words in claim.what for claim in failed)] == []
    assert not any(claim.explanation for claim in failed)


def test_a_figure_that_is_neither_fails_the_command(monkeypatch, tmp_path):
    monkeypatch.setattr(papers, "load", lambda *args: kurtz.load(*args).replace(parameters={"m": 0.0051}))
    result = CliRunner().invoke(main, ["reproduce", "sita", "--out", str(tmp_path)], catch_exceptions=False)
    assert result.exit_code == 1
    assert "UNEXPLAINED" in result.stdout
    assert (tmp_path / "sita.png").exists()

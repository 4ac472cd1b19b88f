"""The second process that compiles the agents' loop."""

import pytest

from kurtz.abm.compiled.loop import run_replicates
from kurtz.comparison import background_compiling
from kurtz.comparison.background_compiling import compiling_agents
from kurtz.kernel import compile_cache


@pytest.fixture(autouse=True)
def nothing_compiled(monkeypatch, tmp_path):
    monkeypatch.setenv("KURTZ_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(compile_cache, "ENTRIES", {})


def test_it_looks_for_the_loop_that_the_agents_use():
    assert run_replicates.__module__ == background_compiling._LOOP


@pytest.mark.parametrize(("engines", "jobs"), [([None, "agents"], 1), (["agents"], 2), ([None, "tau"], 2)])
def test_no_process_starts_without_a_second_core_and_other_work(engines, jobs):
    with compiling_agents(engines, jobs) as process:
        assert process is None


def test_the_process_does_not_outlive_an_interrupt():
    with pytest.raises(KeyboardInterrupt), compiling_agents([None, "agents"], 2) as process:
        assert process.poll() is None
        raise KeyboardInterrupt
    assert process.poll() is not None

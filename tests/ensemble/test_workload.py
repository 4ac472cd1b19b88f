"""Estimates of time: they follow the model and the engine's stated speed, and never a clock."""

import json
import os
import subprocess
import sys

import pytest

import kurtz
from kurtz.ensemble import get_engine, make_job
from kurtz.ensemble.workload import announce_if_long, expected_events, expected_seconds

STARTUP = """
import json, os, pathlib, sys
import kurtz
from kurtz.ensemble import get_engine, make_job
from kurtz.ensemble.workload import startup_seconds

engine = get_engine("gillespie")
job = make_job("sir", engine)[0]
before = startup_seconds(engine, job)
compiled = "numba" in sys.modules or any(pathlib.Path(os.environ["KURTZ_CACHE"]).iterdir())
kurtz.simulate("sir", replicates=4, engine="gillespie", seed=1)
print(json.dumps([before, compiled, startup_seconds(engine, job), startup_seconds(get_engine("tau"), job)]))
"""


def decay(parts, rate="{x}"):
    """12,000 people who leave at rate 1, cut into equal compartments."""
    names = [f"X{k}" for k in range(parts)]
    flows = {f"exit_{x}": {"from": x, "rate": rate.format(x=x)} for x in names}
    return kurtz.Model("decay", t_end=5, compartments=dict.fromkeys(names, 12_000 // parts), flows=flows)


def seconds(model, engine, **settings):
    engine = get_engine(engine)
    return expected_seconds(engine, make_job(model, engine, **settings)[0])


def test_startup_falls_as_the_cache_and_then_the_process_hold_the_code(tmp_path):
    def in_new_process():
        env = os.environ | {"KURTZ_CACHE": str(tmp_path)}
        return json.loads(subprocess.check_output([sys.executable, "-c", STARTUP], env=env))

    cold, compiled_by_asking, after, other_loop = in_new_process()
    assert not compiled_by_asking
    assert cold > in_new_process()[0] > after == 0
    assert other_loop > 1


@pytest.mark.parametrize("engine", ["gillespie", "tau", "agents"])
def test_the_same_events_take_longer_in_a_larger_model(engine):
    small, wide, intricate = decay(1), decay(40), decay(1, "{x} * (1 + 1e-9 * {x}^0.7)")
    events = [expected_events(make_job(model, "gillespie")[0]) for model in (small, wide, intricate)]
    assert events == pytest.approx([events[0]] * 3, rel=0.02)
    assert min(seconds(wide, engine), seconds(intricate, engine)) > 1.05 * seconds(small, engine)


@pytest.mark.parametrize("name", ["gillespie", "tau", "agents"])
@pytest.mark.parametrize("rate", ["{x}", "{x} * (2 + sin(t))"])
def test_the_estimate_scales_with_the_stated_speed(name, rate):
    slow, slower = get_engine(name), get_engine(name)
    slow.events_per_second, slower.events_per_second = 1e4, 1e3
    assert seconds(decay(1, rate), slower) == pytest.approx(10 * seconds(decay(1, rate), slow), rel=1e-3)


def test_leaps_are_counted_by_turnover_and_not_by_people():
    assert seconds("sis", "tau", scale=1e6) == pytest.approx(seconds("sis", "tau", scale=1e3), rel=0.05)


def test_unequal_activity_slows_the_agents():
    model = kurtz.load("idu")
    assert seconds(model.relax(activity_cv=1), "agents") > 1.5 * seconds(model, "agents")


def test_cores_shorten_the_work_and_not_the_startup(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 4)
    waits = []
    for work, startup in [(40, 0), (40, 5), (1, 5), (1, 0)]:
        announce_if_long(waits.append, work, None, startup)
    assert waits == [10, 15, 5.25]

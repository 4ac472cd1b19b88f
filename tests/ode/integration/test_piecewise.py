"""The ODE with rates that depend on time, tables and events, against exact answers."""

import numpy as np
import pytest

import kurtz
from kurtz.ode import held_at, settle


def arrivals(rate, **words):
    return kurtz.Model(name="m", t_end=10, compartments={"X": 0}, flows={"in": {"to": "X", "rate": rate}}, **words)


def solve(model, times, **settings):
    return kurtz.simulate(model, "ode", times, **settings)["X"][0]


@pytest.mark.parametrize(
    ("rate", "end", "total"),
    [
        ("1e7 * (t > 3) * (t < 3.000001)", 1000, 10),
        ("1000 * exp(-((t - 700) / 0.01) ^ 2)", 1000, 10 * np.sqrt(np.pi)),
        ("1 + exp(-((t - 700) / 0.01) ^ 2)", 1000, 1000 + 0.01 * np.sqrt(np.pi)),
        ("max(0, 1 - 100 * abs(t - 333))", 1000, 0.01),
        ("(X + 1) / (1 + exp(min(500, 900 * (500 - t)))) / (1 + exp(min(500, 900 * (t - 501))))", 1000, np.e - 1),
        ("3 * (1 + sin(t))", 100, 3 * (101 - np.cos(100))),
        ("if(t > 5, sqrt(t - 5), 0)", 9, 16 / 3),
        ("floor(t)", 4.5, 8),
        ("t - floor(t) < 0.01", 200, 2),
        ("t > 0", 3, 3),
        ("if(X > 500 and X < 500.5, 0.01, 1)", 1000, 950.5),
    ],
)
def test_arrivals_are_the_integral_of_their_rate(rate, end, total):
    assert solve(arrivals(rate), [end]) == pytest.approx([total], rel=1e-8)


@pytest.mark.parametrize("engine", ["ode", "gillespie", "tau", "agents", "mesa"])
@pytest.mark.parametrize(
    ("interpolation", "totals"), [("linear", [2, 6, 22.0015, 28.0015]), ("step", [2, 4, 24.001, 30.001])]
)
def test_a_table_is_interpolated_and_holds_beyond_its_ends(engine, interpolation, totals):
    table = {"times": [1, 2, 2.001, 6], "values": [2, 6, "k + 1", 3], "interpolation": interpolation}
    model = arrivals("r", tables={"r": table}, parameters={"k": 4})
    runs = kurtz.simulate(model, engine, [1, 2, 6, 8], 100 if engine == "mesa" else 4000, seed=1)
    error = 1e-8 if engine == "ode" else 4 * np.sqrt(np.array(totals) / runs.replicates)
    assert (abs(runs["X"].mean(axis=0) - totals) <= error).all()


def test_timed_events_set_parameters_and_scaled_counts_at_their_instant():
    events = [{"at": 2, "set": {"k": 0}}, {"at": 3, "set": {"X": 5, "k": 1}}]
    runs = kurtz.simulate(arrivals("k", parameters={"k": 4}, events=events), "ode", [0, 2, 2.999, 3, 4], scale=3)
    assert runs["X"][0] == pytest.approx([0, 24, 24, 15, 18])
    assert runs["k"][0].tolist() == [4, 0, 0, 1, 1]


def test_a_condition_fires_each_time_that_it_turns_true():
    times, reset = np.linspace(0.01, 9.91, 34), {"when": "X > 3", "set": {"X": 0}}
    assert solve(arrivals("5", events=[reset]), times) == pytest.approx(5 * times % 3, abs=1e-8)
    assert solve(arrivals("5", events=[reset | {"once": True}]), [10]) == pytest.approx([47])


def test_a_brief_condition_is_met():
    model = arrivals("k", parameters={"k": 1}, events=[{"when": "X > 7 and X < 7.0001", "set": {"k": 0}}])
    assert solve(model, [1000]) == pytest.approx([7])
    model = arrivals("0", events=[{"when": "sin(t) > 0.999999", "set": {"X": "X + 1"}}])
    assert solve(model, [1.569, 1.57, 100]).tolist() == [0, 1, 16]


@pytest.mark.parametrize("engine", ["tau", "agents", "mesa"])
def test_every_engine_keeps_events(engine):
    events = [{"at": 2, "set": {"k": 0}}, {"when": "X > 3", "set": {"X": 0}}]
    runs = kurtz.simulate(arrivals("k", parameters={"k": 5}, events=events), engine, [1, 2, 9], 200, seed=1, flows=True)
    assert np.array_equal(runs["X"], runs.flows["in"] % 4)
    assert runs.flows["in"].mean(axis=0) == pytest.approx([5, 10, 10], abs=4 * np.sqrt(10 / 200))


@pytest.mark.parametrize(
    ("rate", "events", "message"),
    [
        ("5 - t", [], r'"in": the rate is -'),
        ("0", [{"name": "cull", "at": 1, "set": {"X": "X - 1"}}], r'"cull": at t = 1 it leaves X = -1'),
        ("0", [{"when": "X < 1", "set": {"X": 1}}, {"when": "X > 0", "set": {"X": 0}}], "without end"),
        ("1", [{"when": "X == 3", "set": {"X": 1}}], "never exactly equal"),
        ("t - t < 0", [], "cancelling itself"),
    ],
)
def test_faults_are_named(rate, events, message):
    with pytest.raises(kurtz.KurtzError, match=message):
        kurtz.simulate(arrivals(rate, events=events), "ode")


def test_an_intervention_moves_r0_and_the_equilibrium():
    model, halved = kurtz.load("idu", "needle_exchange"), kurtz.load("idu").replace({"lambda": 3})
    before, after = kurtz.analyze(model), kurtz.analyze(model, at=10)
    assert (before.r0, after.r0) == pytest.approx((kurtz.analyze("idu").r0, kurtz.analyze(halved).r0))
    assert "held as it is at t = 10" in after.notices[0]
    assert settle(model.system).state == pytest.approx(settle(halved.system).state)
    check = kurtz.compare(model, scale=10, seed=1, replicates=64)
    assert check.verdict == "agrees" and check.window[0] > 10
    assert held_at(kurtz.load("sita", "therapy_scale_up"), 2.5).parameters["theta"] == pytest.approx(2 * 0.04537)


@pytest.mark.parametrize("rate", ["2 + sin(t)", "1 + (t > 20)"])
def test_a_model_that_goes_on_changing_has_no_equilibrium(rate):
    flows = {"in": {"to": "X", "rate": rate}, "out": {"from": "X", "rate": "X"}}
    assert settle(kurtz.Model(t_end=10, compartments={"X": 0}, flows=flows).system).kind == "unsettled"

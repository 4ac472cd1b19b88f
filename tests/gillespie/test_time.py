"""Rates that depend on time, and events, against exact answers, on each exact loop."""

import numpy as np
import pytest
from scipy import integrate, stats

import kurtz
from kurtz.gillespie.engine import PairedEngine

N = 20_000


def arrivals(rate, **words):
    return kurtz.Model(name="m", t_end=10, compartments={"X": 0}, flows={"in": {"to": "X", "rate": rate}}, **words)


def assert_poisson(sample, mean):
    assert abs(sample.mean() - mean) < 4 * np.sqrt(mean / len(sample))
    assert abs(sample.var() - mean) < 4 * np.sqrt((mean + 2 * mean**2) / len(sample))


@pytest.mark.parametrize(
    ("rate", "end", "mean"),
    [
        ("2 * t", 10, 100),
        ("if(t >= 50, if(t < 51, 100, 0), 0)", 1000, 100),
        ("1e7 * (t > 3) * (t < 3.000001)", 1000, 10),
        ("1000 * exp(-((t - 700) / 0.01) ^ 2)", 1000, 10 * np.sqrt(np.pi)),
        ("3 * (1 + sin(t))", 10, 3 * (11 - np.cos(10))),
        ("if(t > 5, sqrt(t - 5), 0)", 9, 16 / 3),
        ("floor(t)", 4.5, 8),
    ],
)
def test_arrivals_are_poisson_with_the_integral_of_their_rate(exact, rate, end, mean):
    assert_poisson(kurtz.simulate(arrivals(rate), exact, times=[end], replicates=N, seed=1)["X"][:, 0], mean)


def test_a_hazard_that_changes_with_time_leaves_a_binomial_count(exact):
    flows = {"out": {"from": "X", "rate": "X * abs(cos(t)) / (1 + t)"}}
    runs = kurtz.simulate(
        kurtz.Model(name="m", t_end=4, compartments={"X": 6}, flows=flows), exact, replicates=N, seed=1
    )
    survival = np.exp(-integrate.quad(lambda t: abs(np.cos(t)) / (1 + t), 0, 4)[0])
    counts = np.bincount(runs["X"][:, -1].astype(int), minlength=7)
    assert stats.chisquare(counts, N * stats.binom.pmf(range(7), 6, survival)).pvalue > 1e-4


def test_timed_events_set_parameters_and_scaled_counts_at_their_instant(exact):
    events = [{"at": 2, "set": {"k": 0}}, {"at": 3, "set": {"X": 5, "k": 1}}]
    model = arrivals("k", parameters={"k": 4}, events=events)
    x = kurtz.simulate(model, exact, times=[2, 2.999, 3, 4], replicates=N, scale=3, seed=1)["X"]
    assert_poisson(x[:, 0], 24)
    assert np.array_equal(x[:, 0], x[:, 1]) and np.all(x[:, 2] == 15)
    assert_poisson(x[:, 3] - 15, 3)


def test_a_condition_fires_each_time_that_it_turns_true(exact):
    runs = kurtz.simulate(arrivals("5", events=[{"when": "X > 3", "set": {"X": 0}}]), exact, seed=1, flows=True)
    assert np.array_equal(runs["X"], runs.flows["in"] % 4)
    once = kurtz.simulate(
        arrivals("5", events=[{"when": "X > 3", "set": {"X": 0}, "once": True}]), exact, seed=1, flows=True
    )
    assert np.array_equal(once["X"], once.flows["in"] - 4 * (once.flows["in"] > 3))


def test_a_condition_on_time_is_met_between_jumps(exact):
    model = arrivals("0", events=[{"when": "sin(t) > 0.999999", "set": {"X": "X + 1"}}])
    turn = np.arcsin(0.999999)
    assert kurtz.simulate(model, exact, times=[turn - 1e-9, turn + 1e-9, 100], replicates=1)["X"].tolist() == [
        [0, 1, 16]
    ]


def test_output_times_do_not_change_the_path(exact):
    model = arrivals("1 + cos(t + X)", events=[{"at": 5, "set": {"X": "2 * X"}}])
    coarse, fine = (kurtz.simulate(model, exact, times=times, seed=1)["X"] for times in ([3, 6], np.arange(81) / 8))
    assert np.array_equal(coarse, fine[:, [24, 48]])


@pytest.mark.parametrize(
    ("rate", "events", "message"),
    [
        ("5 - t", [], r'"in": the rate is -'),
        ("0", [{"name": "cull", "at": 1, "set": {"X": "X - 1"}}], r'"cull": at t = 1 it leaves X = -1'),
        ("0", [{"when": "X < 1", "set": {"X": 1}}, {"when": "X > 0", "set": {"X": 0}}], "without end"),
    ],
)
def test_faults_are_named(exact, rate, events, message):
    with pytest.raises(kurtz.KurtzError, match=message):
        kurtz.simulate(arrivals(rate, events=events), exact, seed=1)


def test_a_seasonal_epidemic_with_a_trigger_matches_its_forward_equation(exact):
    """The 41 states of SIS, each before and after the trigger, solved here by SciPy."""
    n, i = 40, np.arange(41)

    def forward(t, p):
        p = p.reshape(2, -1)
        up, down = np.outer([1, 0.5], 2 * (1 + 0.8 * np.sin(3 * t)) * i * (n - i) / n) * p, i * p
        change = np.roll(up, 1, 1) + np.roll(down, -1, 1) - up - down
        change[:, 20] += [-up[0, 19], up[0, 19]]
        return change.ravel()

    law = integrate.solve_ivp(forward, (0, 4), np.eye(82)[8], rtol=1e-9, atol=1e-12).y[:, -1]
    model = kurtz.Model(
        t_end=4,
        compartments={"S": 32, "I": 8},
        parameters={"b": 2},
        flows={
            "infection": {"from": "S", "to": "I", "rate": "b * (1 + 0.8 * sin(3 * t)) * S * I / (S + I)"},
            "recovery": {"from": "I", "to": "S", "rate": "I"},
        },
        events=[{"when": "I >= 20", "set": {"b": 1}, "once": True}],
    )
    runs = kurtz.simulate(model, exact, times=[4], replicates=2 * N, seed=1)
    counts = np.bincount((runs["I"][:, 0] + 41 * (runs["b"][:, 0] == 1)).astype(int), minlength=82)
    common = law * N > 5
    found, expected = (np.append(x[common], x[~common].sum()) for x in (counts, 2 * N * law))
    assert stats.chisquare(found, expected).pvalue > 1e-4


@pytest.mark.parametrize("interpolation", ["linear", "step"])
def test_arrivals_follow_a_long_table(exact, interpolation):
    times, values = np.linspace(0, 10, 2001), np.random.default_rng(0).exponential(3, 2001)
    table = {"times": times.tolist(), "values": values.tolist(), "interpolation": interpolation}
    mean = integrate.trapezoid(values, times) if interpolation == "linear" else values[:-1].sum() * 0.005
    assert_poisson(kurtz.simulate(arrivals("k", tables={"k": table}), exact, [10], N, seed=1)["X"][:, 0], mean)


def test_a_total_that_an_event_changes_is_followed(exact):
    flows = {"go": {"from": "A", "to": "B", "rate": "A"}, "count": {"to": "X", "rate": "A + B"}}
    events = [{"at": 1, "set": {"B": "B + 5"}}]
    model = kurtz.Model(t_end=3, compartments={"A": 5, "B": 0, "X": 0}, flows=flows, events=events)
    assert_poisson(kurtz.simulate(model, exact, [3], N, seed=1)["X"][:, 0], 5 + 2 * 10)


def test_a_condition_on_both_time_and_a_count_is_met_at_its_instant(exact):
    events = [{"when": "t > X", "set": {"seen": "t"}, "once": True}]
    flows = {"out": {"from": "X", "rate": "0.5 * X"}}
    model = kurtz.Model(t_end=3, compartments={"X": 1}, parameters={"seen": 0}, flows=flows, events=events)
    seen = kurtz.simulate(model, exact, [3], N, seed=1)["seen"][:, 0]  # at the death, or else at t = 1
    assert abs(seen.mean() - 2 * (1 - np.exp(-0.5))) < 4 * seen.std() / np.sqrt(N)
    assert seen.max() == np.nextafter(1, 2)


FACTORS = ["1 + sin(7 * t)", "(t - 1)^2", "if(t < 1.3, 2, 0.2)", "exp(-t) * X / (1 + X)", "abs(cos(t * (1 + Y)))", "k"]
FACTORS += ["max(0, 1 - t / 2 - 0.01 * X)", "1 - 0.7 - 0.3", "sqrt(t) / (1 + k * t)", "X > 3 * t", "(X + Y) / 12"]
CONDITIONS = ["X > 9", "t >= 0.7", "X + t > 8", "sin(5 * t) > 0.5", "Y / (X + Y) < 0.3 and t > 1", "X == Y"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_loops_agree_on_random_models(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.choice(FACTORS, 3).tolist()
    flows = {
        "there": {"from": "X", "to": "Y", "rate": f"({a}) * X"},
        "back": {"from": "Y", "to": "X", "rate": f"({b}) * Y * X / (X + Y)"},
        "in": {"to": "X", "rate": f"4 * ({c})"},
    }
    changes = [{"k": "2 - k"}, {"X": "X / 2", "Y": "Y + 1"}]
    events = [
        {"when": w, "set": s, "once": "X" in s}
        for w, s in zip(rng.choice(CONDITIONS, 2).tolist(), changes, strict=True)
    ]
    model = kurtz.Model(t_end=3, compartments={"X": 6, "Y": 5}, parameters={"k": 0.5}, flows=flows, events=events)

    def run(engine, seed):
        return kurtz.simulate(model, engine, [1, 3], 5000, seed=seed, jobs=1).values

    lanes, clocks = run("gillespie", 1), run(PairedEngine(), 2)
    monkeypatch.setattr("kurtz.gillespie.engine.MOST_IN_LANES", 0)
    for found in (lanes, run("gillespie", 3)):
        assert np.all(abs(found.mean(0) - clocks.mean(0)) <= 4.5 * np.sqrt((found.var(0) + clocks.var(0)) / 5000))

"""Theory along the trajectory of models that never settle, against closed forms and simulation."""

import numpy as np
import pytest
from scipy.integrate import quad

import kurtz
from kurtz.comparison.theory.linear_noise import rough_variance

pytestmark = pytest.mark.filterwarnings("ignore::kurtz.KurtzWarning")


def deaths(rate="mu * X", **more):
    flows = {"death": {"from": "X", "rate": rate}}
    return kurtz.Model(t_end=3, compartments={"X": 1000, "Y": 0}, parameters={"mu": 0.2}, flows=flows, **more)


def epidemic(infection, t_end=20, cases=2, recovery=None, flows=None, **more):
    flows = {
        "infection": {"from": "S", "to": "I", "rate": f"({infection}) * S * I / (S + I)"},
        "recovery": {"from": "I", "to": "S", "rate": recovery or "I"},
    } | (flows or {})
    return kurtz.Model(t_end=t_end, compartments={"S": 1000 - cases, "I": cases}, infected=["I"], flows=flows, **more)


@pytest.mark.parametrize(
    ("model", "hazard"),
    [
        (deaths(events=[{"at": 1, "set": {"mu": 0.7}}]), [0.1, 0.2, 1.6]),
        (deaths("if(t < 1, mu, 0.7) * X"), [0.1, 0.2, 1.6]),
        (deaths("(mu + 1e6 * (t > 2) * (t < 2.000001)) * X"), [0.1, 0.2, 1.6]),
    ],
    ids=["event", "step", "pulse"],
)
def test_deaths_are_binomial_across_a_change(model, hazard):
    alive, times = np.exp(-np.array(hazard)), np.array([0.5, 1, 3])
    course = kurtz.predict(model, times=times).trajectory
    assert course.sd["X"] ** 2 == pytest.approx(1000 * alive * (1 - alive), rel=1e-6)
    assert not course.bias["X"].any()
    assert rough_variance(model.system, times)[:, 0] == pytest.approx(1000 * alive * (1 - alive), rel=0.01)


def test_an_event_maps_the_covariance_and_the_bias():
    model = deaths(events=[{"at": 1, "set": {"X": "X / 4", "Y": "X^2 / 1000"}}])
    course, p, q = kurtz.predict(model, times=[1, 3]).trajectory, np.exp(-0.2), np.exp(-0.4)
    before = 1000 * p * (1 - p)
    assert course.sd["X"] ** 2 == pytest.approx([before / 16, q**2 * before / 16 + 250 * p * q * (1 - q)])
    assert course.bias["Y"] == pytest.approx([before / 1000] * 2)  # the mean of a square, less the square of the mean
    assert course.covariance[0, 0, 1] == pytest.approx(before * 2 * p / 4)


def test_a_parameter_set_from_the_counts_carries_their_noise():
    """Arrivals are Poisson, at a rate that is itself binomial."""
    flows = {"death": {"from": "X", "rate": "X"}, "arrival": {"to": "Y", "rate": "k"}}
    events = [{"at": 1, "set": {"k": "X"}}]
    model = kurtz.Model(t_end=3, compartments={"X": 100, "Y": 0}, parameters={"k": 0}, flows=flows, events=events)
    p = np.exp(-1)
    assert kurtz.predict(model).sd["Y"] ** 2 == pytest.approx(200 * p + 4 * 100 * p * (1 - p))


def test_a_chain_of_100_compartments_is_multinomial():
    from scipy.stats import poisson

    flows = {f"f{i}": {"from": f"X{i}", "to": f"X{i + 1}", "rate": f"k * X{i}"} for i in range(99)}
    counts, events = {f"X{i}": 500 * (i == 0) for i in range(100)}, [{"at": 10, "set": {"k": 2}}]
    model = kurtz.Model(t_end=25, compartments=counts, parameters={"k": 1}, flows=flows, events=events)
    p = np.append(poisson.pmf(np.arange(99), 40), poisson.sf(98, 40))
    assert kurtz.predict(model, times=[25]).covariance == pytest.approx(500 * (np.diag(p) - np.outer(p, p)), abs=1e-4)


def test_what_waits_on_the_counts_is_refused():
    model = deaths(events=[{"name": "alarm", "when": "X < 800", "set": {"mu": 1}}])
    with pytest.raises(kurtz.KurtzError, match='"alarm" waits on the counts'):
        kurtz.predict(model)
    assert not rough_variance(model.system, np.array([1.0, 3.0])).any()
    found = kurtz.predict(deaths("if(X > 800, mu, 1) * X", events=[{"at": 2, "set": {"Y": 1}}]), times=[1, 3])
    assert np.isfinite(found.trajectory.sd["X"]).tolist() == [True, False]
    assert not found.reliable
    assert found.trusted_scale(0.1) is None
    assert kurtz.predict(deaths("if(X > 800, 160, mu * X)"), times=[3]).trajectory.sd["X"][0] > 0  # only a bend


def test_the_expansion_follows_simulation_across_events():
    events = [{"at": 3, "set": {"beta": 1.3}}, {"at": 4, "set": {"I": "2 * I"}}]
    model = epidemic("beta * (1 + 0.3 * cos(t))", 6, 40, parameters={"beta": 2}, events=events)
    times, runs = [2, 4, 6], 12_000
    course = kurtz.predict(model, times=times).trajectory
    cases = kurtz.simulate(model, times=times, replicates=runs, seed=1)["I"]
    error = course.sd["I"] / np.sqrt(runs)
    assert (abs(cases.mean(axis=0) - course.ode["I"] - course.bias["I"]) < 4 * error).all()
    assert (abs(course.bias["I"]) > 8 * error).any()
    assert (abs(cases.std(axis=0) - course.sd["I"]) < 4 * error).all()


GROWTH = {"birth": {"to": "S", "rate": "0.1 * S"}}


@pytest.mark.parametrize(
    ("model", "growth"),
    [
        (epidemic("1.5 + sin(t)", 6), lambda t: 0.5 * t + 1 - np.cos(t)),
        (epidemic("if(t < 2, 3, 0.2)", 6), lambda t: 2 * min(t, 2) - 0.8 * max(t - 2, 0)),
        (
            epidemic("beta", 6, parameters={"beta": 3}, events=[{"at": 2, "set": {"beta": 0.2}}]),
            lambda t: 2 * min(t, 2) - 0.8 * max(t - 2, 0),
        ),
        (epidemic("1.2 * S / 1000", 6, flows=GROWTH), lambda t: 12 * np.expm1(0.1 * t) - t),
    ],
    ids=["seasons", "step", "event", "growth"],
)
def test_the_chance_of_an_outbreak_is_kendalls(model, growth):
    """`growth` is the integral of the birth rate minus the death rate, which is 1 (Kendall, 1948)."""
    lasts = 1 / (1 + quad(lambda t: np.exp(-growth(t)), 0, 6, points=[2])[0])
    found = kurtz.predict(model)
    assert (found.outbreak_probability, found.outbreak_horizon) == pytest.approx((1 - (1 - lasts) ** 2, 6), rel=1e-6)


@pytest.mark.parametrize(
    "more",
    [{"flows": {"imported": {"to": "I", "rate": "t > 3"}}}, {"events": [{"at": 3, "set": {"I": "I + 5"}}]}],
)
def test_imported_cases_have_no_chance_of_an_outbreak(more):
    found = kurtz.predict(epidemic("2", **more))
    assert found.outbreak_probability is None
    assert "is not predicted" in " ".join(found.notices)


def test_a_trough_between_events_is_lost_as_often_as_predicted():
    events = [{"at": 1, "set": {"beta": 0.1}}, {"at": 7, "set": {"beta": 3}}]
    model = epidemic("beta", 14, 300, parameters={"beta": 1.5}, events=events)
    lost = (kurtz.simulate(model, times=[14], replicates=2000, seed=1)["I"] == 0).mean()
    predicted = kurtz.predict(model).trough_loss_probability
    assert 0.1 < predicted < 0.9
    assert lost == pytest.approx(predicted, abs=4 * np.sqrt(predicted * (1 - predicted) / 2000))


def test_the_trusted_scale_parts_the_sizes_that_hold_from_those_that_do_not():
    model, times = epidemic("2 + 0.4 * cos(6.283 * t)", 10, 10), np.linspace(0, 10, 21)
    found = kurtz.predict(model, times=times)
    scale, ode = found.trusted_scale(0.1), found.trajectory.ode["I"]
    assert found.trusted_scale(0.1, "equilibrium") is None
    assert kurtz.predict(model, population=5000, times=times).trusted_scale(0.1) == scale

    def worst(scale):
        runs = kurtz.simulate(model, times=times, scale=scale, replicates=4000, seed=1)
        return abs(runs["I"].mean(axis=0) / (scale * ode) - 1).max()

    assert worst(np.ceil(10 * scale) / 10) < 0.1 < worst(np.ceil(10 * scale / 3) / 10)
    text = " ".join(str(found).split())
    assert "at t = 10" in text
    assert f"about {found.trusted_population(0.1):,.0f} or more people" in text

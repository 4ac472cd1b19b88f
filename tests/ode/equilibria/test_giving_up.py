"""What cannot be followed is given up early, for the true reason."""

import math

import pytest

import kurtz
from kurtz.ode.equilibria.settling import settle
from kurtz.ode.integration import solver


@pytest.fixture
def evaluations(monkeypatch):
    calls, rhs = [], solver.Solver._rhs
    monkeypatch.setattr(solver.Solver, "_rhs", lambda self, t, y: calls.append(t) or rhs(self, t, y))
    return calls


def test_an_event_that_chatters_is_named_with_its_period(cases, evaluations):
    with pytest.raises(kurtz.KurtzError, match=f'event "1" fires every {math.log(2) / 1000:.3g} time units'):
        kurtz.simulate(cases / "chattering.toml", "ode")
    assert len(evaluations) < 60_000


def test_many_firings_within_the_limit_are_followed():
    flows, events = {"in": {"to": "X", "rate": "1"}}, [{"when": "X > 1", "set": {"X": 0}}]
    model = kurtz.Model(t_end=600.5, compartments={"X": 0}, flows=flows, events=events)
    assert kurtz.simulate(model, "ode")["X"][0, -1] == pytest.approx(0.5)


def test_power_incidence_is_seen_to_drift_for_ever(cases, evaluations):
    """I stays near (S / 4000)^(1 / 0.03), so S goes on falling: where it is after the epidemic is no equilibrium."""
    limit = kurtz.analyze(cases / "power_incidence.toml").limit
    assert limit.kind == "unsettled" and "does not die out" in limit.reason
    assert len(evaluations) < 10_000


@pytest.mark.parametrize(("treated", "words"), [(False, "decays for ever"), (True, "grows without bound")])
def test_exponential_change_at_fixed_shares(cases, evaluations, treated, words):
    model = kurtz.load(cases / "test_and_treat.toml", "test_and_treat" if treated else None)
    limit, p = settle(model.system), model.parameters
    share = dict(zip(model.initial, limit.state / limit.state.sum(), strict=True))
    rate = p["beta"] - p["mu"] - p["rho"] * share["I4"] - p["sigma"] * share["A4"]
    assert words in limit.reason and "fixed share" in limit.reason
    assert limit.growth_rate == pytest.approx(rate)
    assert len(evaluations) < 30_000


@pytest.mark.parametrize(
    ("gain", "loss", "end"), [("X", "X^2 / 1e17", 1e17), ("1e-20", "X", 1e-20), ("X", "2 * X", 0)], ids=str
)
def test_exponential_change_that_ends_is_followed_to_its_end(gain, loss, end):
    flows = {"gain": {"to": "X", "rate": gain}, "loss": {"from": "X", "rate": loss}}
    limit = settle(kurtz.Model(t_end=0.1, compartments={"X": 1}, flows=flows).system)
    assert limit.kind == "equilibrium" and limit.state[0] == pytest.approx(end)

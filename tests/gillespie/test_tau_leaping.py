import numpy as np
import pytest

import kurtz

pytestmark = pytest.mark.filterwarnings("ignore::kurtz.KurtzWarning")


@pytest.mark.parametrize(("name", "t"), [("idu", 8), ("contact", 20), ("sita", 5), ("fsw", 20), ("seir", 60)])
def test_mean_and_spread_in_a_large_population_are_those_of_the_theory(name, t):
    theory, runs = kurtz.predict(name, 1e5, [t]).trajectory, kurtz.simulate(name, "tau", [t], 4000, 1e5, seed=1)
    for word in theory.ode:
        assert runs[word].mean() == pytest.approx(theory.ode[word][0], rel=0.003, abs=4 * runs[word].std() / 4000**0.5)
        assert runs[word].std() == pytest.approx(theory.sd[word][0], rel=0.02 + 4 / np.sqrt(8000))
    assert "approximate" in runs.notices[0]


def growth_error():
    """In a vast population, only the step is left to cause an error. Give it as a share of the second-order bound."""
    model = kurtz.Model(t_end=8, compartments={"X": 1}, flows={"birth": {"to": "X", "rate": "X"}})
    error = 1 - kurtz.simulate(model, "tau", [8], 4, 1e11, seed=1)["X"].mean() / 1e11 / np.exp(8)
    return error / (8 * 0.04**2 / 6)  # the manual's step is 4%, and each step loses h^3 / 6


def test_the_error_of_the_step_is_that_of_a_second_order_method_with_steps_of_4_percent():
    assert 0.9 < growth_error() < 1.1


def test_that_check_fails_with_a_step_four_times_as_long(monkeypatch):
    monkeypatch.setattr("kurtz.gillespie.tau_leaping.STEP", 0.16)
    assert growth_error() > 10


def test_small_counts_are_exact(stochastic, misfit):
    assert misfit(kurtz.simulate("sita", "tau", [20], 20_000, seed=1), stochastic["sita"]["gillespie"]) < 4


def test_the_trough_is_as_deadly():
    lost = kurtz.simulate("sita", "tau", [160], 1000, 1000, seed=1).extinct.mean()
    assert lost == pytest.approx(0.44, abs=4 * np.sqrt(0.25 / 1000))


def test_a_steep_rate_shortens_the_step():
    flows = {"in": {"to": "X", "rate": "(1 / X)^60"}, "out": {"from": "X", "rate": "X"}}
    runs = kurtz.simulate(kurtz.Model(t_end=1, compartments={"X": 1}, flows=flows), "tau", [1], 2000, 1e6, seed=1)
    assert runs["X"].std() == pytest.approx(np.sqrt(1e6 / 61), rel=0.02 + 4 / np.sqrt(4000))

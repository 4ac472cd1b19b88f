"""Theory and the master equation against the reference values, closed forms and simulation."""

import numpy as np
import pytest
from scipy import stats

import kurtz

pytestmark = pytest.mark.filterwarnings("ignore::kurtz.KurtzWarning")


@pytest.mark.parametrize("name", ["contact", "idu"])
def test_the_expansion_meets_the_reference(stochastic, name):
    found = kurtz.predict(name, scale=9)
    for word, sd in stochastic[name]["lna_sd"].items():
        assert (found.sd[word], found.bias[word]) == pytest.approx((3 * sd, stochastic[name]["first_order_bias"][word]))
    assert found.reliable


def test_the_expansion_follows_simulation_along_the_way():
    course = kurtz.predict("idu", scale=2, times=[3, 15]).trajectory
    runs = kurtz.simulate("idu", times=[3, 15], scale=2, replicates=20_000, seed=1)
    error = course.sd["S"] / np.sqrt(20_000)
    assert (abs(runs["S"].mean(axis=0) - course.ode["S"] - course.bias["S"]) < 4 * error).all()
    assert abs(course.bias["S"][1]) > 8 * error[1]
    assert runs["S"].std(axis=0)[0] == pytest.approx(course.sd["S"][0], abs=4 * error[0])


@pytest.mark.parametrize(("scale", "share"), [(1000, 0.44), (3000, 0.09)])
def test_the_trough_of_sita(scale, share):
    with pytest.warns(kurtz.KurtzWarning, match="out of their range"):
        assert kurtz.predict("sita", scale).trough_loss_probability == pytest.approx(share, abs=0.005)
    assert kurtz.predict("sita", scale, from_equilibrium=True).trough is None


def test_the_chance_of_an_outbreak():
    assert kurtz.predict(kurtz.load("seir").replace(initial={"E": 1, "I": 1})).outbreak_probability == pytest.approx(
        8 / 9
    )
    assert kurtz.predict(kurtz.load("sir", "dies_out")).outbreak_probability == 0
    a, b = 1, 2  # cases among sex workers for each other case, and the other way round (Bartlett, 1964)
    one = kurtz.load("contact").replace(initial={"I_N": 1, "I_P": 0})
    assert kurtz.predict(one).outbreak_probability == pytest.approx(1 - (b + 1) / (b * (a + 1)))


def test_the_master_equation_meets_the_reference(stochastic):
    found, expected = kurtz.solve_master("contact", [20]), stochastic["contact"]
    for key in ("mean", "sd"):
        for word in ("I_N", "I_P"):
            assert getattr(found, key)[word] == pytest.approx([expected["master_equation"][key][word]], rel=1e-7)
            assert getattr(found.quasi_stationary, key)[word] == pytest.approx(expected["quasi_stationary"][key][word])


QUEUE = kurtz.Model(
    t_end=1,
    compartments={"X": 0, "Gone": 0},
    flows={"in": {"to": "X", "rate": 40}, "out": {"from": "X", "to": "Gone", "rate": "X"}},
)


def test_an_open_population_is_truncated_within_its_bound():
    found = kurtz.solve_master(QUEUE, [0, 1])
    law = found.distribution["X"][1]
    assert abs(law - stats.poisson.pmf(np.arange(len(law)), 40 * (1 - np.exp(-1)))).max() < found.error_bound[1] < 1e-8
    with pytest.raises(kurtz.KurtzError, match="keep"):
        found.mean["Gone"]
    assert kurtz.solve_master(QUEUE, [1], keep=["Gone"]).mean["Gone"] == pytest.approx([40 / np.e])


@pytest.mark.parametrize("beta", [0.05, 0.12, 0.5])
def test_the_time_to_extinction_of_sis(beta):
    """From one case it is the sum over k of (b1 ... b(k-1)) / (d1 ... dk)."""
    k = np.arange(1, 101)
    exact = (np.cumprod(np.append(1, beta * k * (100 - k) / 100)[:-1] / (0.1 * k))).sum()
    model = kurtz.load("sis").replace(parameters={"beta": beta}, initial={"S": 99, "I": 1})
    assert kurtz.solve_master(model, [1]).mean_time_to_extinction == pytest.approx(exact, rel=1e-5)


def test_too_large_a_space_is_refused():
    with pytest.raises(kurtz.KurtzError, match="states"):
        kurtz.solve_master("fsw")

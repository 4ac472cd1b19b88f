import numpy as np
import pytest

import kurtz


def test_the_orders_and_the_trusted_scale_of_idu():
    ladder = kurtz.converge("idu", tolerance=0.04, seed=1, budget=2)
    assert (ladder.order, ladder.spread_order.value) == (pytest.approx(1, abs=0.2), pytest.approx(0.5, abs=0.1))
    assert (ladder.compartment, ladder.trusted_scale) == ("S", 2)  # the gap is 5% at 1
    assert ladder.trusted_people == pytest.approx(2 * 83.5, abs=1)
    assert 1 < ladder.predicted_scale < 2


def test_sita_can_stay_at_a_scale_at_which_it_cannot_arrive():
    arriving, staying = (
        kurtz.converge("sita", seed=1, scales=[1, 300], engine="tau", budget=0.5, from_equilibrium=e)
        for e in (False, True)
    )
    assert (arriving.trusted_scale, arriving.order, staying.trusted_scale) == (None, None, 300)
    assert [rung.left_out for rung in arriving.results] == ["extinction"] * 2
    assert "No scale up to 300" in str(arriving)


def test_a_rung_whose_rounded_start_makes_another_model_is_not_fitted():
    """At scale 0.25, a group of 25 starts as 23 + 3. Its equilibrium is 9% higher, and its bias a fifth less."""
    ladder = kurtz.converge("contact", seed=1, scales=[0.25, 0.5, 1], replicates=8192)
    assert [rung.left_out for rung in ladder.results] == ["rounded start", "", ""]


def test_the_largest_rung_may_be_the_rounded_one():
    ladder = kurtz.converge("contact", seed=1, scales=[0.5, 1.25], replicates=2048)
    assert [rung.left_out for rung in ladder.results] == ["", "rounded start"]


def test_step_bias_is_not_fitted_as_finite_size():
    """Cut short, a decay that has no finite-size bias at all shows the steps' bias clearly."""
    decay = kurtz.Model(
        t_end=4, compartments={"X": 1000}, flows={"in": {"to": "X", "rate": 1}, "out": {"from": "X", "rate": "X"}}
    )
    ladder = kurtz.converge(decay, seed=1, engine="tau", scales=[1e6, 1e7], t_end=4, budget=0.1)
    assert ([rung.left_out for rung in ladder.results], ladder.order) == (["step bias"] * 2, None)


@pytest.mark.parametrize(("multiple", "wrong"), [(1.01, "agrees"), (0.99, "differs")])
def test_the_error_rate_at_the_edge_of_the_margin(multiple, wrong):
    model = kurtz.load("sis").replace(initial={"S": 98, "I": 2}, parameters={"beta": 0.4})
    exact, ode = kurtz.solve_master(model, [40]).mean["S"][0], kurtz.simulate(model, "ode", [40])["S"][0, 0]
    settings = {"against": "trajectory", "times": [40], "tolerance": (exact / ode - 1) / multiple, "replicates": 40}
    assert np.mean([kurtz.compare(model, seed=i, **settings).verdict == wrong for i in range(200)]) <= 0.05

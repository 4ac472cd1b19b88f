import mpmath
import numpy as np
import pytest

from kurtz.kernel.codegen import elementary
from kurtz.kernel.random.streams import replicate_seed, starting_states

RNG = np.random.default_rng(1)
EDGES = [0.0, -0.0, -1.0, 1.0, np.inf, -np.inf, np.nan, 5e-324, 1e308, 709.78, 709.79, -745.0, -746.0]


def ulps(got, exact):
    return np.max(abs(got - exact) / np.spacing(abs(exact)))


def test_log_is_right_to_a_few_units_in_the_last_place(in_lanes):
    x = np.concatenate([RNG.random(8000), 1 + RNG.normal(0, 1e-6, 2000), 2 ** RNG.uniform(-1074, 1023, 8000)])
    assert ulps(in_lanes(lambda v: [elementary.log(v[0])], 1)(x)[0], np.log(x)) <= 4


def test_exp_is_right_to_a_few_units_in_the_last_place(in_lanes):
    x = np.concatenate([RNG.normal(0, 2, 8000), RNG.normal(0, 1e-9, 2000), RNG.uniform(-745, 709.7, 8000)])
    assert ulps(in_lanes(lambda v: [elementary.exp(v[0])], 1)(x)[0], np.exp(x)) <= 2


@pytest.mark.parametrize("function", ["exp", "log"])
def test_edges_are_those_of_ieee(in_lanes, function):
    got = in_lanes(lambda v: [getattr(elementary, function)(v[0])], 1)(EDGES)[0]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(got, getattr(np, function)(EDGES), rtol=1e-15)


def test_phi_does_not_cancel(in_lanes):
    z = np.concatenate([10 ** RNG.uniform(-20, 5, 300), RNG.uniform(0.4, 0.7, 100)])
    with mpmath.workdps(80):
        exact = [float((v - 1 + mpmath.exp(-v)) / v**2) for v in map(mpmath.mpf, z)]
    np.testing.assert_allclose(in_lanes(lambda v: [elementary.phi(v[0])], 1)([0.0, *z])[0], [0.5, *exact], rtol=3e-15)


def test_the_generator_gives_the_reference_output(in_lanes):
    def outputs(words):
        state, drawn = [word.bits() for word in words], []
        for _ in range(10):
            value, state = elementary.xoshiro(state)
            drawn.append(value.floats())
        return drawn

    got = in_lanes(outputs, 4)(*np.array([[1], [2], [3], [4]], np.uint64).view(float)).copy().view(np.uint64)
    # What the authors' xoshiro256plus.c gives from the state (1, 2, 3, 4).
    assert got.ravel().tolist() == [
        5,
        211106232532999,
        211106635186183,
        9223759065350669058,
        9250833439874351877,
        13862484359527728515,
        2346507365006083650,
        1168864526675804870,
        34095955243042024,
        3466914240207415127,
    ]


def test_uniform_numbers_stay_inside_the_unit_interval(in_lanes):
    extremes = np.array([0, 2**64 - 1], np.uint64).view(float)
    assert in_lanes(lambda v: [elementary.uniform(v[0].bits())], 1)(extremes)[0].tolist() == [2.0**-53, 1 - 2.0**-53]


def test_streams_depend_on_the_seed_and_the_number_alone():
    assert np.array_equal(starting_states(7, 0, 100)[40:60], starting_states(7, 40, 20))
    words = np.concatenate([starting_states(seed, 0, 1000) for seed in (0, 1, 2, 2**64 - 1)])
    assert len(np.unique(words)) == words.size
    assert replicate_seed(7, 3) != replicate_seed(3, 7)

"""Models in which the susceptibles have no compartment."""

import numpy as np
import pytest
from scipy.integrate import quad

import kurtz


def sis(equation):
    parameters = {"beta": 0.5, "gamma": 0.1, "N": 1000, "R0": 5, "v": 0.4, "K": 800, "at_risk": 600}
    return kurtz.Model(
        t_end=100, infected=["I"], compartments={"I": 10}, parameters=parameters, equations={"I": equation}
    )


@pytest.mark.filterwarnings("error::kurtz.KurtzWarning")
@pytest.mark.parametrize(
    "equation",
    [
        "beta * I * (1 - I / N) - gamma * I",
        "(beta - gamma) * I - beta * I^2 / N",
        "beta * (N - I) * I / N - gamma * I",
        "I * (beta - gamma - beta * I / N)",
        "R0 * gamma * I * (1 - I / N) - gamma * I",
        "gamma * I * (R0 * (1 - I / N) - 1)",
        "gamma * (R0 - 1) * I - gamma * R0 * I^2 / N",
    ],
)
def test_one_equation_is_an_sis_model(equation):
    def infected(t):
        return 800 / (1 + 79 * np.exp(-0.4 * t))

    right = quad(lambda t: 0.5 * infected(t) * (1 - infected(t) / 1000), 0, 100)[0]
    model = sis(equation)
    runs = kurtz.simulate(model, "ode", flows=True)
    assert kurtz.analyze(model).r0 == pytest.approx(5)
    assert runs["infections"][0, -1] == pytest.approx(right) == pytest.approx(7914, abs=0.5)
    assert runs["people"] == pytest.approx(1000)
    assert runs["prevalence"][0, -1] == pytest.approx(0.8)
    assert kurtz.simulate(model, "ode", population=200)["I"][0, -1] == pytest.approx(160)


def test_the_process_of_one_equation_has_the_variance_of_sis():
    prediction = kurtz.predict(sis("(beta - gamma) * I - beta * I^2 / N"), scale=10)
    assert prediction.sd["I"] ** 2 == pytest.approx(10_000 / 5)  # N / R0


def test_ross_and_macdonald():
    model = kurtz.Model(
        t_end=2000,
        infected=["x", "z"],
        compartments={"x": 0.01, "z": 0},
        parameters={"m": 2, "a": 0.3, "b": 0.5, "c": 0.5, "r": 0.05, "g": 0.1},
        equations={"x": "m * a * b * z * (1 - x) - r * x", "z": "a * c * x * (1 - z) - g * z"},
    )
    round_trip = 2 * 0.3**2 * 0.5 * 0.5 / (0.05 * 0.1)
    assert kurtz.analyze(model).r0 == pytest.approx(round_trip**0.5)
    with pytest.warns(kurtz.KurtzWarning, match="a share of something else"):
        prevalence = kurtz.simulate(model, "ode", population=1000)["prevalence"][0, -1]
    assert prevalence == pytest.approx((round_trip - 1) / (round_trip + 0.3 * 0.5 / 0.1))


def test_a_population_in_fractions_counts_the_susceptibles(cases):
    model = kurtz.load(cases / "needles_in_fractions.toml").replace(people=["pi"])
    with pytest.warns(kurtz.KurtzWarning):
        runs = kurtz.simulate(model, times=[0, 1], population=500, replicates=5, seed=1)
    assert runs.scale == pytest.approx(500)
    assert (runs["pi"][:, 0] == 5).all()
    assert runs["people"] == pytest.approx(500)
    (notice,) = runs.notices
    assert "as large as the number of people" in notice


def test_logistic_growth_is_no_complement():
    model = kurtz.Model(
        t_end=100,
        infected=["I"],
        compartments={"S": 300, "I": 10},
        parameters={"r": 0.1, "K": 1000, "beta": 0.001, "alpha": 0.2},
        equations={"S": "r * S * (1 - (S + I) / K) - beta * S * I", "I": "beta * S * I - alpha * I"},
    )
    assert model.system.count_people(model.system.initial) == 310
    assert kurtz.analyze(model).r0 == pytest.approx(5)


def test_the_vaccinated_are_people_too():
    runs = kurtz.simulate(sis("beta * I * ((1 - v) * N - I) / N - gamma * I"), "ode")
    with pytest.warns(kurtz.KurtzWarning, match="taken to be N"):
        assert runs["prevalence"][0, -1] == pytest.approx(1 - 0.4 - 1 / 5)


@pytest.mark.parametrize("equation", ["0.4 * I * (1 - I / K)", "beta * I * (at_risk - I) / N - gamma * I"])
def test_a_size_that_may_not_be_the_population_is_shown(equation):
    with pytest.warns(kurtz.KurtzWarning, match="population (of I )?is (taken to be|at_risk)"):
        kurtz.simulate(sis(equation), "ode")["prevalence"]


def test_leaving_out_the_dead_keeps_the_susceptibles():
    model = kurtz.Model(
        t_end=40,
        infected=["I"],
        people=["I", "R"],
        compartments={"I": 10, "R": 0, "D": 0},
        parameters={"beta": 0.3, "gamma": 0.1, "f": 0.5, "N": 1000},
        derived={"S": "N - I - R - D"},
        equations={"I": "beta * S * I / N - gamma * I", "R": "(1 - f) * gamma * I", "D": "f * gamma * I"},
    )
    runs = kurtz.simulate(model, "ode", population=500)
    assert runs["people"] == pytest.approx(500 - runs["D"])


def test_a_size_that_is_not_whole_gives_no_prevalence_above_1():
    model = sis("beta * I * (1 - I / N) - gamma * I").replace(parameters={"beta": 3, "N": 25.5})
    assert kurtz.simulate(model, seed=1)["prevalence"].max() == 1


@pytest.mark.filterwarnings("ignore::kurtz.KurtzWarning")
def test_every_engine_counts_all_the_strata_of_a_model_in_fractions():
    model = kurtz.Model(
        t_end=10,
        infected=["I"],
        strata={"group": ["core", "rest"]},
        compartments={"I[group]": [0.1, 0.01]},
        parameters={"a[group]": [0.4, 0.04], "size[group]": [1000, 49_000]},
        derived={"share_infected": "sum(size * I) / sum(size)"},
        equations={"I": "a * sum(a * I) * (1 - I) - I / 25"},
    )
    for engine in ("ode", "gillespie"):
        runs = kurtz.simulate(model, engine, population=2000, seed=1)
        assert runs["people"] == pytest.approx(2000)
        assert any('unit of "share_infected"' in notice for notice in runs.notices)


DENGUE = {  # the reduced system of Esteva and Vargas (1998), in which the recovered have no equation
    "t_end": 20,
    "infected": ["Ih", "Iv"],
    "compartments": {"Sh": 0.999, "Ih": 0.001, "Iv": 0},
    "parameters": {"mu": 4.57e-5, "nu": 0.25, "b": 0.5, "gamma": 0.1428, "NH": 10_000, "NV": 20_000},
    "derived": {"round_trip": "b^2 * NH * NV / (NH^2 * nu * (gamma + mu))"},
    "equations": {
        "Sh": "mu * (1 - Sh) - b * NV / NH * Sh * Iv",
        "Ih": "b * NV / NH * Sh * Iv - (gamma + mu) * Ih",
        "Iv": "b * (1 - Iv) * Ih - nu * Iv",
    },
}


@pytest.mark.filterwarnings("ignore::kurtz.KurtzWarning")
def test_listing_the_people_hides_no_other_doubt():
    runs = kurtz.simulate(kurtz.Model(**DENGUE, people=["Sh", "Ih"]), population=1000, replicates=2, seed=1)
    assert any("as if they had died" in notice for notice in runs.notices)
    assert any("as large as the number of people" in notice for notice in runs.notices)


def test_a_formula_of_constants_keeps_its_value_in_a_model_in_fractions():
    runs = kurtz.simulate(kurtz.Model(**DENGUE), "ode", scale=1000)
    assert runs["round_trip"] == pytest.approx(0.25 * 2 / (0.25 * (0.1428 + 4.57e-5)))


def test_stochastic_runs_keep_the_strata_and_tell_of_a_size_that_is_not_whole():
    model = kurtz.Model(
        t_end=20,
        infected=["I"],
        strata={"place": ["a", "b"]},
        compartments={"I[place]": 40},
        parameters={"N[place]": 100},
        equations={"I": "5 * (N - I) * sum(I) / sum(N) - 0.1 * I"},
    )
    runs = kurtz.simulate(model, replicates=5, seed=1)
    assert runs["prevalence[a]"] == pytest.approx(runs["I[a]"] / 100)
    assert not runs.notices
    with pytest.warns(kurtz.KurtzWarning, match="room for 5, but a run can fill 6"):
        kurtz.simulate(model, population=5, replicates=5, seed=1)


def test_a_member_that_only_an_event_fills_is_in_the_whole():
    model = kurtz.Model(
        t_end=10,
        infected=["I"],
        compartments={"I": 10, "V": 0},
        parameters={"N": 1000},
        equations={"I": "0.3 * I * (N - I - V) / N - 0.1 * I", "V": "0"},
        events=[{"at": 5, "set": {"V": "V + (N - I - V) / 2"}}],
    )
    assert kurtz.simulate(model, "ode")["people"] == pytest.approx(1000)


@pytest.mark.parametrize("people", [[], ["N"], ["I"]])
def test_a_whole_may_have_an_equation_of_its_own(people):
    model = kurtz.Model(
        t_end=100,
        infected=["I"],
        compartments={"I": 10, "N": 1000},
        parameters={"b": 0.5, "g": 0.1, "mu": 0.02, "alpha": 0.05, "A": 20},
        equations={"I": "b * (N - I) * I / N - (g + mu + alpha) * I", "N": "A - mu * N - alpha * I"},
        **({"people": people} if people else {}),
    )
    runs = kurtz.simulate(model, "ode", population=500)
    assert runs["N"][0, 0] == pytest.approx(500)
    assert runs["people"] == pytest.approx(runs["N"])
    assert runs["prevalence"] == pytest.approx(runs["I"] / runs["N"])
    assert kurtz.analyze(model).r0 == pytest.approx(0.5 / 0.17)


def test_an_event_that_shares_out_the_complement_is_shown():
    model = kurtz.Model(
        t_end=2,
        infected=["I"],
        compartments={"I": 3, "R": 0, "V": 0},
        derived={"S": "10 - I - R - V"},
        equations={"I": "0.03 * S * I - 0.1 * I", "R": "0.1 * I", "V": "0"},
        events=[{"at": 1, "set": {"R": "R + S / 2", "V": "V + S / 2"}}],
    )
    assert any("one person too many" in sentence for sentence in model.system.shown("process"))


def test_births_that_can_overfill_a_whole_are_shown():
    model = kurtz.Model(
        t_end=50,
        infected=["I"],
        compartments={"S": 0.99, "I": 0.01},
        parameters={"e": 0.0012, "R0": 3, "sigma": 0.25},
        equations={"S": "e - R0 * I * S - e * S", "I": "R0 * I * (S + sigma * (1 - S - I)) - I"},
    )
    assert any('"S_in" goes on when nobody is left' in sentence for sentence in model.system.shown("process"))


def test_cumulative_cases_may_stand_for_the_susceptibles():
    new = "0.4 * (N - C) * I / N"
    model = kurtz.Model(
        t_end=100,
        infected=["I"],
        compartments={"I": 10, "C": 10},
        parameters={"N": 1000},
        equations={"I": f"{new} - 0.1 * I", "C": new},
    )
    runs = kurtz.simulate(model, "ode", population=2000)
    assert runs.scale == pytest.approx(2)
    with pytest.warns(kurtz.KurtzWarning, match="not counted as people: C"):
        assert runs["prevalence"] == pytest.approx(runs["I"] / 2000)
        assert (kurtz.simulate(model, population=500, replicates=5, seed=1)["people"] == 500).all()


def stratified(equation, **parameters):
    return kurtz.Model(
        t_end=100,
        infected=["I"],
        strata={"kind": ["a", "b"]},
        compartments={"I[kind]": 10},
        parameters=parameters,
        equations={"I": equation},
    )


def test_strains_that_share_a_complement_have_no_prevalence_of_their_own():
    runs = kurtz.simulate(stratified("0.3 * (N - sum(I)) * I / N - 0.1 * I", N=1000), "ode")
    assert runs["prevalence"][0, 0] == pytest.approx(0.02)
    with pytest.raises(kurtz.KurtzError, match="not divided in that way"):
        runs["prevalence[a]"]


def test_ageing_keeps_the_complement_of_every_stratum():
    equation = "0.3 * (N - I) * sum(I) / sum(N) - 0.1 * I + u[kind - 1] * I[kind - 1] - u * I"
    model = stratified(equation, **{"N[kind]": [1000, 3000], "u[kind]": [0.03, 0.01]})
    assert kurtz.simulate(model, "ode")["people"] == pytest.approx(4000)


@pytest.mark.filterwarnings("ignore::kurtz.KurtzWarning")
def test_a_policy_is_tried_under_chance_on_a_model_with_a_complement():
    model = sis("beta * (1 - v) * I * (1 - I / N) - gamma * I").replace(t_end=30)
    cost = "infections + integral(500 * v^2)"
    policy = kurtz.optimize(model, {"v": (0, 0.5)}, cost, constant=True, engines="gillespie", seed=1, jobs=1)
    assert all(np.isfinite(trial.costs).all() for trial in policy.trials)
    assert {trial.engine for trial in policy.trials} == {"ode", "gillespie"}


@pytest.mark.parametrize(
    ("start", "infected", "equations"),
    [
        (
            {"I": 10, "R": 0},
            ["I"],
            {"I": "b * I * (N - I - (1 - s) * R) / N - g * I", "R": "g * I - s * b * I * R / N"},
        ),
        (
            {"E": 0, "I": 10, "C": 10},
            ["E", "I"],
            {"E": "b * I * (N - E - C) / N - k * E", "I": "k * E - g * I", "C": "k * E"},
        ),
    ],
)
def test_the_partly_protected_and_the_tallied_are_counted_once(start, infected, equations):
    model = kurtz.Model(
        t_end=100,
        infected=infected,
        people=[name for name in start if name != "C"],
        compartments=start,
        parameters={"b": 0.5, "g": 0.1, "N": 1000, "s": 0.3, "k": 0.2},
        equations=equations,
    )
    assert kurtz.simulate(model, "ode")["people"] == pytest.approx(1000)
    assert kurtz.analyze(model).r0 == pytest.approx(5)

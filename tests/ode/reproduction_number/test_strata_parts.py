"""Each stratum's part in R0, against closed forms and against the change in R0 itself."""

import numpy as np
import pytest

import kurtz
from kurtz.report import render


def sis(strata, sizes, parameters, rate):
    index = f"[{', '.join(strata)}]"
    return kurtz.Model(
        t_end=10,
        infected=["I"],
        strata=strata,
        compartments={f"S{index}": sizes, f"I{index}": 1},
        parameters=parameters,
        derived={"N": "S + I"},
        flows={"infection": {"from": "S", "to": "I", "rate": rate}, "recovery": {"from": "I", "to": "S", "rate": "I"}},
    )


def test_with_proportionate_mixing_a_part_goes_as_size_times_activity_squared():
    n, c = np.array([[900, 50], [700, 200]]), np.array([[1, 4], [2, 9]])
    strata = {"sex": ["f", "m"], "risk": ["low", "high"]}
    found = kurtz.analyze(sis(strata, n - 1, {"c[sex, risk]": c}, "c * S * mix(proportionate(c * N), I / N)"))
    exact = n * c**2 / (n * c**2).sum()
    for key, parts in {"sex": exact.sum(1), "risk": exact.sum(0), "sex, risk": exact.ravel()}.items():
        assert list(found.r0_parts[key].values()) == pytest.approx(parts)
    assert found.to_frame().query("sex == 'm' and risk == 'high'")["compartment"].iloc[0] == "S[m, high]"
    assert str(found).index("\nI ") < str(found).index("\nS[f, low]")


def test_a_part_is_the_elasticity_to_what_the_stratum_transmits():
    parameters = {"C[g, g]": [[0, 3, 1], [2, 0, 0], [5, 0, 0]], "w[g]": [1, 2, 0.5]}
    found = kurtz.analyze(sis({"g": list("abc")}, [50, 200, 90], parameters, "S * mix(C, w * I / N)"))
    assert found.r0_parts["g"] == pytest.approx({g: found.r0_elasticities[f"w[{g}]"] for g in "abc"}, rel=1e-6)
    assert found.r0_parts["g"]["a"] == pytest.approx(0.5)  # every second case is in a


def test_separate_groups_that_tie_have_no_parts():
    found = kurtz.analyze(sis({"g": list("ab")}, 99, {"beta": 2}, "beta * S * I / N"))
    assert found.r0_parts == {} and "no parts" in str(found)
    assert found.endemic_elasticities["I"]["beta"] == pytest.approx(1)  # I = N (1 - 1 / beta)


def test_many_groups_stay_readable():
    contacts = np.random.default_rng(1).uniform(0, 0.2, (20, 20))
    found = kurtz.analyze(sis({"g": range(20)}, 99, {"C[g, g]": contacts}, "S * mix(C, I / N)"))
    assert found.r0_elasticities == pytest.approx({"C": 1})
    text = render(found, "text", full=True)
    assert "the other 4" in text and len(text.splitlines()) < 70


def test_risk_groups_that_are_alike_are_idu():
    alike = kurtz.analyze(kurtz.load("idu_risk_groups").with_values({"lambda": 6}))
    assert alike.r0 == pytest.approx(2.518593, abs=1e-6)
    assert alike.r0_parts["risk"] == pytest.approx({"low": 0.8, "high": 0.2})


def test_the_linked_groups_have_the_r0_of_their_matrix_by_hand():
    n, rounds, leaving = np.array([1000, 500, 5000]), np.array([2, 0.2, 0]), np.array([0.2, 0.3, 0.2])
    per_round = 0.2 / 0.8 * (1 - (9 - np.exp(-8)) / 80)
    needles = per_round * np.outer(rounds * n, rounds) / (rounds @ n)
    sex = np.array([[0, 0.01, 0], [0.04, 0, 0.4], [0, 0.02, 0]]) * n[:, None] / n
    assert kurtz.analyze("idu_sex_work").r0 == pytest.approx(max(abs(np.linalg.eigvals((needles + sex) / leaving))))


@pytest.mark.parametrize("name", ["idu_risk_groups", "idu_sex_work"])
def test_the_scenarios_lie_on_each_side_of_the_threshold(name):
    assert kurtz.analyze(kurtz.load(name, "dies_out")).r0 < 1 < kurtz.analyze(name).r0

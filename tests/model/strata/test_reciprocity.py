"""The warning about contacts that are not reciprocal, and the published matrices."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import kurtz
from kurtz.model.errors import KurtzWarning
from kurtz.model.validation.model_warnings import unbalanced_contacts

CONTACT = {"rate": 1, "among": ["S", "I"], "infectivity": {"I": 0.1}}


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("S * mix(C, I / N)", '"b" has 6 times as many contacts with "a"'),
        ("force * S", '"b" has 6 times'),
        ("S * (0.1 + s * mix(C, ill))", '"b" has 6 times'),
        ("S * mix(even, I / N)", '"b" has 3 times'),
        ("S * mix(fair, I)", "should be symmetric"),
        ("S * mix(one_way, I / N)", '"b" has none with "a"'),
        ("s * S * mix(P, I / N)", r"balanced(c * P, N)"),
        (CONTACT | {"mixing": "C"}, '"b" has 6 times'),
        ("s * S * mix(fair, I / N)", None),
        ("S * mix(s * fair, s * I / N)", None),
        ("s * S * mix(even, I)", None),
        ("S / N * mix(fair / partner(N) * N, I)", None),
        ("s * c * S * mix(P, I / N)", None),
        ("S * mix(c * assortative(c * N, 0.3), ill)", None),
        ("S * mix(balanced(C, N), I / N)", None),
        ("S * mix(B, I / N)", None),
        (CONTACT | {"mixing": "P", "rate": "c"}, None),
        (CONTACT | {"mixing": "B"}, None),
    ],
)
def test_only_contacts_that_are_not_reciprocal_are_warned_of(law, message):
    matrices = {"C": [[1, 2], [4, 1]], "fair": [[1, 3], [1, 1]], "even": [[1, 2], [2, 1]], "one_way": [[1, 1], [0, 1]]}
    model = kurtz.Model(
        t_end=1,
        infected=["I"],
        strata={"g": ["a", "b"]},
        compartments={"S[g]": [99, 300], "I[g]": [1, 0]},
        parameters={f"{word}[g, g]": rows for word, rows in matrices.items()}
        | {"s[g]": [1, 0.7], "c[g]": [10, 1], "B": "balanced(C, initial(N))"},
        derived={"N": "S + I", "ill": "I / N", "force": "0.1 * mix(C, ill)", "P": "proportionate(c * N)"},
        flows={
            "infection": {"from": "S", "to": "I", "rate" if isinstance(law, str) else "contact": law},
            "travel": {"to": "S", "rate": "mix(C, S)"},
        },
    )
    found = [problem.message for problem in unbalanced_contacts(model)]
    assert [message in text for text in found] == [True] if message else not found
    assert [model.parameters[f"B[{pair}]"] for pair in ("a, b", "b, a")] == pytest.approx([7, 7 / 3])


POLYMOD = """
t_end = 600
infected = ["I"]
[strata]
age = ["40+", "0-19", "20-39"]
[compartments]
"S[age]" = "pop - I"
"I[age]" = 1
"R[age]" = 0
[parameters]
"pop[age]" = { file = "polymod_uk_3groups_finalsize.csv", column = "population" }
"C[age, age]" = { file = "polymod_uk_3groups_finalsize.csv" }
"s[age]" = [0.5, 1, 0.5]
[flows]
infection = { from = "S", to = "I", rate = "1.5 * s * S * mix(C, I)" }
recovery = { from = "I", to = "R", rate = "I" }
"""
INDONESIA = """
t_end = 300
infected = ["E", "I"]
[strata]
age = AGES
[compartments]
"S[age]" = "N0 * pop / sum(pop) - I"
"E[age]" = 0
"I[age]" = 0
"I[25-29]" = 5
"R[age]" = 0
[parameters]
N0 = 10000
q = 0.025
sigma = 0.15625
gamma = "1 / 7"
"pop[age]" = { file = "indonesia_population_2020.csv" }
"C[age, age]" = { file = "indonesia_prem2021_all.csv" }
[derived]
N = "S + E + I + R"
[flows]
infection = { from = "S", to = "E", rate = "q * S * mix(C, I / N)" }
onset = { from = "E", to = "I", rate = "sigma * E" }
recovery = { from = "I", to = "R", rate = "gamma * I" }
""".replace("AGES", str([*(f"{age}-{age + 4}" for age in range(0, 75, 5)), "75+"]))


@pytest.fixture
def load(outside, tmp_path):
    def loaded(text):
        for file in (*outside.glob("data/indonesia_*.csv"), *outside.glob("data/polymod_*.csv")):
            shutil.copyfile(file, tmp_path / file.name)
        (tmp_path / "m.toml").write_text(text)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", KurtzWarning)
            return kurtz.load(tmp_path / "m.toml"), [str(warning.message) for warning in caught]

    return loaded


def test_polymod_has_the_published_final_sizes_and_no_warning(load):
    model, warned = load(POLYMOD)
    runs = kurtz.simulate(model, "ode", [600])
    sizes = [runs[f"R[{age}] / pop[{age}]"].item() for age in ("0-19", "20-39", "40+")]
    assert sizes == pytest.approx([0.32850, 0.10532, 0.06995], abs=1e-5)
    assert not warned


def test_indonesia_in_25_lines(load, outside):
    model, (warning,) = load(INDONESIA)
    assert len(INDONESIA.strip().splitlines()) <= 25
    assert '"0-4" has 2.97 times as many contacts with "70-74"' in warning
    assert kurtz.analyze(model).r0 / (0.025 * 7) == pytest.approx(15.779, abs=5e-4)
    contacts = pd.read_csv(outside / "data/indonesia_prem2021_all.csv", index_col=0).to_numpy()
    people = pd.read_csv(outside / "data/indonesia_population_2020.csv")["population"].to_numpy()
    n, seeds = 10_000 * people / people.sum(), 5 * np.eye(16)[5]

    def slope(_, x):
        s, e, i, _ = x.reshape(4, 16)
        flows = np.array([0 * s, 0.025 * s * (contacts @ (i / n)), 0.15625 * e, i / 7, 0 * s])
        return -np.diff(flows, axis=0).ravel()

    exact = solve_ivp(slope, (0, 80), np.concatenate([n - seeds, 0 * n, seeds, 0 * n]), rtol=1e-10, atol=1e-10)
    assert kurtz.simulate(model, "ode", [80]).values[0, 0] == pytest.approx(exact.y[:, -1], rel=1e-6)
    assert not load(INDONESIA.replace("mix(C,", "mix(B,").replace("N0 =", 'B = "balanced(C, initial(N))"\nN0 ='))[1]

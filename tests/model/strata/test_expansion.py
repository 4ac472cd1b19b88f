"""Strata against expansions by hand, and the errors that speak of what was written."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import kurtz
from kurtz.ode.vector_field import Field

AGES = ["young", "adult", "old"]
C = np.array([[8, 3, 1], [2, 7, 1], [1, 2, 3]])
FILE = """
t_end = 60
infected = ["I"]

[strata]
age = ["young", "adult", "old"]

[compartments]
"S[age]" = [2990, 5000, 2000]
"I[age]" = { young = 10, adult = 0, old = 0 }
"R[age]" = 0

[parameters]
q = 0.05
"gamma[age]" = [0.2, 0.2, 0.1]
"C[age, age]" = [[8, 3, 1], [2, 7, 1], [1, 2, 3]]

[derived]
N = "S + I + R"
everyone = "sum(N)"
ill = "I / N"
force = "q * mix(C, I / N)"

[flows]
infection = { from = "S", to = "I", rate = "force * S" }
recovery = { from = "I", to = "R", rate = "gamma * I" }
ageing = { from = "S", to = "S[age + 1]", rate = "S / 7300" }

[scenarios.shield]
parameters = { "gamma[old]" = 0.5 }
events = [{ when = "I > 500", once = true, set = { "C[old, age]" = "C / 2" } }]
"""


@pytest.fixture
def load(tmp_path):
    def loaded(old="", new=""):
        assert old in FILE
        (tmp_path / "m.toml").write_text(FILE.replace(old, new) if old else FILE)
        return kurtz.load(tmp_path / "m.toml")

    return loaded


def by_hand():
    start = {"S": [2990, 5000, 2000], "I": [10, 0, 0], "R": [0, 0, 0]}
    flows = {}
    for a in range(3):
        force = " + ".join(f"{C[a, b]} * (I{b} / (S{b} + I{b} + R{b}))" for b in range(3))
        flows[f"infection{a}"] = {"from": f"S{a}", "to": f"I{a}", "rate": f"0.05 * ({force}) * S{a}"}
    flows |= {f"r{a}": {"from": f"I{a}", "to": f"R{a}", "rate": f"{g} * I{a}"} for a, g in enumerate([0.2, 0.2, 0.1])}
    flows |= {f"a{a}": {"from": f"S{a}", "to": f"S{a + 1}", "rate": f"S{a} / 7300"} for a in range(2)}
    return kurtz.Model(t_end=60, compartments={f"{c}{a}": start[c][a] for c in "SIR" for a in range(3)}, flows=flows)


@pytest.mark.parametrize("engine", ["ode", "gillespie", "tau", "agents", "mesa"])
def test_it_equals_its_expansion_by_hand_in_every_engine(load, engine):
    ours, theirs = (
        kurtz.simulate(m, engine, [10, 30], 1 if engine == "mesa" else 3, seed=1) for m in (load(), by_hand())
    )
    assert ours.values == pytest.approx(theirs.values, rel=1e-9)


def test_a_bare_name_in_results_is_the_total(load):
    runs = kurtz.simulate(load(), replicates=3, seed=1)
    assert np.array_equal(runs["I"], sum(runs[f"I[{age}]"] for age in AGES))
    assert np.all(runs["N"] == 10_000) and np.all(runs["everyone"] == 10_000)
    assert runs["ill"] == pytest.approx(runs["I"] / 10_000)  # a ratio of totals, and not a total of ratios
    assert runs["ill[old]"] == pytest.approx(runs["I[old] / N[old]"])
    assert runs["sum(gamma * I)"] == pytest.approx(0.2 * runs["I"] - 0.1 * runs["I[old]"])
    with pytest.raises(kurtz.KurtzError, match=r'"force" differs by age, and has no total.*force\[young\]'):
        runs["force"]


def test_scenarios_events_and_values_by_stratum(load):
    model = load().with_scenario("shield")
    assert [model.parameters[f"gamma[{age}]"] for age in AGES] == [0.2, 0.2, 0.5]
    runs = kurtz.simulate(model, "ode")
    turn = np.argmax(runs["I"][0] > 500)
    assert runs["C[old, adult]"][0, [turn - 1, turn]].tolist() == [2, 1]
    assert "C[adult, old]" not in model.system.switches
    for changes, expected in [
        ({"gamma[young]": 0.3}, [0.3, 0.2, 0.5]),
        ({"gamma[ old ]": 0.7}, [0.2, 0.2, 0.7]),
        ({"gamma": 0.4}, [0.4] * 3),
        ({"gamma": pd.Series({"old": 3, "young": 1, "adult": 2})}, [1, 2, 3]),
    ]:
        changed = model.with_values(changes)
        for same in (changed, pickle.loads(pickle.dumps(changed)), changed.expanded()):
            assert [same.parameters[f"gamma[{age}]"] for age in AGES] == expected
    assert model.with_values({"I[old]": 5}).initial["I[old]"] == 5


def test_saving_keeps_the_short_form_and_sbml_gets_the_long_one(load, tmp_path):
    import roadrunner

    model = load()
    assert kurtz.load(model.save(tmp_path / "again.toml")) == model
    assert len(model.to_toml().splitlines()) < 45
    peer = roadrunner.RoadRunner(str(model.save(tmp_path / "long.xml")))
    theirs = np.array(peer.simulate(0, 60, 101))[:, 1:]
    assert theirs == pytest.approx(kurtz.simulate(model, "ode").values[0], rel=1e-3, abs=1e-3)
    long = kurtz.load(model.expanded().save(tmp_path / "long.toml"))
    assert not long.strata and long.system.rates == model.system.rates


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[2990, 5000, 2000]", "[2990, 5000]", r'line 9, compartment "S\[age\]": it has 2 values for the 3 labels'),
        ("adult = 0, old", "adlt = 0, old", r'age has no label "adlt". Did you mean "adult"'),
        ("[2990, 5000, 2000]", "[2990, -1, -2]", r'line 9, compartment "S\[age\]": in S\[adult\], it starts at -1'),
        ('"R[age]"', '"R[ages]"', r'no dimension "ages"'),
        ('"gamma * I"', '"gama * I"', r'flow "recovery".*unknown name "gama"'),
        ('"gamma * I"', '"gamma * I[elderly]"', r'"I" has no stratum "elderly"'),
        ('"gamma * I"', '"C * I"', r'"C \* I" is a matrix'),
        ('"gamma * I"', '"q[old] * I"', r'"q" has no strata'),
        ("mix(C, I / N)", "mix(I / N, C)", "mixing needs a matrix"),
        ('from = "I", to = "R", rate', 'to = "S[young]", rate', r'"gamma \* I" differs by age.*sum\(x, age\)'),
        ('"S + I + R"', '"S + I + everyone"', "defined by itself"),
        ("[2, 7, 1]", "[2, 7]", r"2 values for the 3 labels of age \(the columns\)"),
        ('"gamma[old]" = 0.5', '"gamma[older]" = 0.5', r'scenario "shield".*no stratum "older"'),
    ],
)
def test_errors_speak_of_what_was_written(load, old, new, message):
    with pytest.raises(kurtz.KurtzError, match=message) as raised:
        load(old, new)
    assert len(str(raised.value).splitlines()) == 1


def two_sexes(matrix, flow=None):
    return kurtz.Model(
        t_end=1,
        strata={"sex": ["f", "m"], "risk": ["low", "high"]},
        compartments={"S[sex, risk]": [[900, 50], [700, 200]], "I[sex, risk]": [[10, 30], [5, 40]]},
        parameters={"c[sex, risk]": [[1, 40], [2, 9]], "p[sex]": [0.2, 0.1], "e": 0.3},
        derived={"N": "S + I", "M": matrix},
        flows={"infection": {"from": "S", "to": "I"} | (flow or {"rate": "p * S * mix(M, I / N)"})},
    )


def rates(model):
    return Field(model.system).rates(np.array(model.system.initial))


S, I = np.array([900, 50, 700, 200]), np.array([10, 30, 5, 40])  # noqa: E741
ACTS, CHANCE = np.array([1, 40, 2, 9]), np.repeat([0.2, 0.1], 2)


def test_partnerships_between_two_sexes_are_assortative_and_balanced():
    n, other = S + I, np.kron(1 - np.eye(2), np.ones((2, 2)))
    offered = other * ACTS * n
    wanted = ACTS[:, None] * (0.3 * np.kron(1 - np.eye(2), np.eye(2)) + 0.7 * offered / offered.sum(1, keepdims=True))
    pairs = (wanted * n[:, None] + (wanted * n[:, None]).T) / 2
    expected = CHANCE * S * ((pairs / n[:, None]) @ (I / n))
    matrix = "balanced(c * assortative(c * N, e, sex), N)"
    assert rates(two_sexes(matrix)) == pytest.approx(expected)
    contact = {"rate": 1, "among": ["S", "I"], "infectivity": {"I": "p"}, "mixing": "M"}
    assert rates(two_sexes(matrix, {"contact": contact})) == pytest.approx(expected)
    assert rates(two_sexes(matrix, {"contact": contact}).expanded()) == pytest.approx(expected)


def test_proportionate_mixing_weighs_each_stratum_by_its_contacts():
    assert rates(two_sexes("c * proportionate(c * N)")) == pytest.approx(
        CHANCE * S * ACTS * (ACTS @ I) / (ACTS @ (S + I))
    )


def test_part_of_an_index_picks_along_its_own_dimension():
    flow = {"from": "S[f]", "to": "I", "rate": "c * S * sum(I[m])"}
    model = two_sexes("1", flow)
    assert [f.name for f in model.system.flows] == ["infection[low]", "infection[high]"]
    assert rates(model) == pytest.approx([900 * 45, 40 * 50 * 45])
    assert kurtz.simulate(model, "ode", [0])["I[high]"].item() == 70


def test_a_matrix_can_move_people_between_places():
    model = kurtz.Model(
        t_end=100,
        strata={"place": ["a", "b"]},
        compartments={"X[place]": [300, 0]},
        parameters={"M[place, place]": [[0, 1], [2, 0]]},
        flows={"travel": {"from": "X", "to": "X[place']", "rate": "M * X"}},
    )
    assert kurtz.simulate(model, "ode").values[0, -1] == pytest.approx([200, 100])


@pytest.mark.parametrize("name", ["sir", "idu"])
def test_identical_strata_that_mix_in_proportion_are_the_plain_model(name):
    plain = kurtz.load(name)
    data = {key: value for key, value in plain.in_force().items() if key not in ("scenario", "scenarios")}
    data["compartments"] = {f"{c}[half]": [n // 2, n - n // 2] for c, n in plain.initial.items()}
    if name == "sir":
        data["flows"]["infection"] = {
            "from": "S",
            "to": "I",
            "rate": "beta * S * mix(proportionate(S + I + R), I / (S + I + R))",
        }
    else:
        data["flows"]["infection"]["sharing"]["mixing"] = "proportionate(S + I)"
        data["flows"]["arrival"]["rate"] = "Lambda / 2"
    halves = kurtz.Model(**data, strata={"half": [1, 2]})
    assert kurtz.simulate(halves, "ode")["I"] == pytest.approx(kurtz.simulate(plain, "ode")["I"], rel=1e-7)
    a, b = (
        kurtz.simulate(m, times=[plain.t_end / 5], replicates=4000, seed=i)["I"][:, 0]
        for i, m in enumerate((plain, halves))
    )
    assert stats.ks_2samp(a, b).pvalue > 1e-4


def test_a_model_may_have_its_own_sum_and_mix(load):
    model = load("q = 0.05", 'sum = 0.05\nmix = 1\nq = "sum * mix"')
    assert model.parameters["q"] == 0.05

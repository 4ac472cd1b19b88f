"""Models that are written as equations."""

import numpy as np
import pytest
from click.testing import CliRunner

import kurtz
from kurtz.cli.commands import check, convert
from kurtz.model.expressions.evaluate import scalar_function

FORCE = "lambda * alpha * (pi / q) * (1 - (nu - 1 + (1 - nu * (1 - q)) * exp(-nu * q)) / (nu^2 * q))"
PRINTED = {
    "idu": (
        {"pi": "I / (S + I)", "q": "1 - (1 - theta) * (1 - pi)", "g": FORCE},
        {"S": "Lambda - mu*S - g*S", "I": "g*S - (mu + kappa)*I", "A": "kappa*I - (mu + delta)*A"},
    ),
    "contact": (
        {"K_N": "S_N + I_N", "K_P": "S_P + I_P"},
        {
            "S_N": "A - k*p*I_P*S_N/K_P - A*S_N/K_N",
            "I_N": "k*p*I_P*S_N/K_P - A*I_N/K_N",
            "S_P": "B - k*p*I_N*S_P/K_P - B*S_P/K_P",
            "I_P": "k*p*I_N*S_P/K_P - B*I_P/K_P",
        },
    ),
    "sita": (
        {},
        {
            "S": "Lambda - beta*S*I/N - (mu + m)*S",
            "I": "beta*S*I/N - (theta + gamma + mu + m)*I",
            "T": "theta*I - (alpha + mu + m)*T",
            "A": "gamma*I + alpha*T - (delta + mu + m)*A",
        },
    ),
    "fsw": (
        {
            "N_m": "S_m + I_m",
            "N_f": "S_f + I_f + D_f",
            "a": "beta_f*(I_f + alpha_f*D_f)*S_m/N_f",
            "b": "beta_m*I_m*S_f/N_m + eta*I_f*S_f/(1 + I_f)",
        },
        {
            "S_m": "Lambda_m - a - gamma_m*S_m",
            "I_m": "a - gamma_m*I_m",
            "S_f": "Lambda_f - b - gamma_f*S_f",
            "I_f": "b - (gamma_f + xi_f)*I_f",
            "D_f": "xi_f*I_f - gamma_f*D_f",
        },
    ),
}
SPLIT = {"E": "-k*E", "I": "p*k*E", "R": "(1 - p)*k*E"}


def slopes(model, seed=0):
    system = model.system
    state = [*np.random.default_rng(seed).uniform(1, 100, len(system.compartments))]
    state += system.initial[len(state) :]
    return system.stoichiometry @ scalar_function(system.rates, system.variables, system.parameters)(
        1.0, state, system.values
    )


def small(equations, **more):
    values = {"k": 0.5, "p": 0.3, "mu": 0.1}
    return kurtz.Model(
        t_end=2, compartments=dict.fromkeys(equations, 50), parameters=values, equations=equations, **more
    )


def ends(model):
    return {(flow.from_, flow.to) for flow in model.flows.values()}


@pytest.mark.parametrize("scenario", ["endemic", "dies_out"])
@pytest.mark.parametrize("name", PRINTED)
def test_printed_equations_give_the_catalogs_ode_and_r0(name, scenario):
    known, (derived, equations) = kurtz.load(name, scenario), PRINTED[name]
    values = {word: x for word, x in known.parameters.items() if word not in derived}
    model = kurtz.Model(
        t_end=known.t_end,
        compartments=known.initial,
        parameters=values,
        derived=derived,
        infected=known.infected,
        equations=equations,
    )
    assert slopes(model) == pytest.approx(slopes(known), rel=1e-10)
    assert kurtz.analyze(model).r0 == pytest.approx(kurtz.analyze(known).r0, rel=1e-7)
    assert bool(model.paired.notices) == (name == "contact")  # only there is a departure also an arrival


@pytest.mark.parametrize("seed", range(40))
def test_flows_to_equations_to_flows_keeps_the_ode(seed):
    rng, names = np.random.default_rng(seed), list("ABCD")
    forms = ["K*X", "K*X*Y/N", "(1 - p)*K*X", "p*K*X", "K*X*(1 - Y/50)", "K", "0.3*X", "f*X", "(K - p)*X", "K*(X - Y)"]
    forms += ["K*X^2/(1 + Y)", "K*(1 + sin(t))*X", "K*X*(Y + p*X)"]
    flows, equations = {}, dict.fromkeys(names, "0")
    for j in range(8):
        source, target = rng.permutation([*names, ""])[:2].tolist()
        rate = str(rng.choice(forms)).replace("K", f"k{rng.integers(3)}").replace("X", source or "A")
        rate = rate.replace("Y", rng.choice(names))
        flows[f"f{j}"] = {"from": source or None, "to": target or None, "rate": rate}
        for c, sign in ((source, "-"), (target, "+")):
            if c:
                equations[c] += f" {sign} {rate}"
    rest = {"t_end": 1, "compartments": dict.fromkeys(names, 9), "derived": {"N": "A + B + C + D", "f": "k0*B/N"}}
    rest["parameters"] = {"k0": 0.2, "k1": 0.7, "k2": 0, "p": 0.4}
    original, paired = kurtz.Model(flows=flows, **rest), kurtz.Model(equations=equations, **rest)
    for values in ({}, {"k0": -1.0, "k2": 3.0, "p": 2.0}):
        assert slopes(paired.with_values(values)) == pytest.approx(slopes(original.with_values(values)), abs=1e-9)


@pytest.mark.parametrize("p", [0.0, 0.3, 1.0, 2.0])
def test_a_loss_splits_alike_at_all_values(p):
    model = small(SPLIT).with_values({"p": p})
    assert ends(model) == {("E", "I"), ("E", "R")}
    assert model.flows["E_to_R"].net == ("sign" if p > 1 else None)
    assert kurtz.simulate(model, engine="ode")["R"].ravel()[-1] == pytest.approx(50 + 50 * (1 - p) * (1 - np.exp(-1)))


def test_a_share_that_an_event_sets_still_splits():
    model = small(SPLIT, events=[{"at": 1, "set": {"p": 0.9}}])
    assert ends(model) == {("E", "I"), ("E", "R")}
    assert not any(flow.net for flow in model.flows.values())


def test_a_partner_is_found_inside_a_derived_value():
    model = small({"I": "-leaving*I", "R": "k*I"}, derived={"leaving": "k + mu"})
    assert ends(model) == {("I", "R"), ("I", None)}


def test_another_pairing_is_told_in_stochastic_runs():
    model = small({"S": "mu*N - mu*S", "I": "-mu*I"}, derived={"N": "S + I"})
    with pytest.warns(kurtz.KurtzWarning, match="Another pairing.*mu . N"):
        kurtz.simulate(model, engine="gillespie", replicates=1, seed=1)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"equations": {"E": "-K*E"}}, 'equation "E": unknown name "K"'),
        ({"equations": {"X": "1"}}, 'unknown compartment "X"'),
        ({"equations": {"E": [1]}}, 'equation "E"'),
        ({"flows": {"f": {"from": "E", "rate": "E"}}}, "not both"),
    ],
)
def test_errors_name_the_equation(more, message):
    with pytest.raises(kurtz.KurtzError, match=message):
        small(SPLIT).replace(**more)


def aged():
    return kurtz.Model(
        t_end=5,
        strata={"age": ["young", "adult", "old"]},
        compartments={"S[age]": 100, "I[age]": 5, "D": 0},
        parameters={"a[age]": [0.1, 0.2, 0.3], "C[age, age]": [[3, 2, 1], [2, 5, 1], [1, 1, 2]], "mu": 0.4},
        derived={"N": "S + I"},
        equations={
            "S": "-S*mix(C, I/N) + a[age - 1]*S[age - 1] - a*S",
            "I": "S*mix(C, I/N) - mu*I",
            "D": "sum(mu*I)",
        },
    )


def test_stratified_equations_give_families_of_flows():
    model, state = aged(), np.random.default_rng(0).uniform(1, 100, 7)
    s, i, a = state[:3], state[3:6], np.array([0.1, 0.2, 0.3])
    new = s * (np.array([[3, 2, 1], [2, 5, 1], [1, 1, 2]]) @ (i / (s + i)))
    expected = [*(np.r_[0, (a * s)[:2]] - a * s - new), *(new - 0.4 * i), 0.4 * i.sum()]
    for form in (model, model.with_flows(), model.expanded()):
        assert slopes(form) == pytest.approx(expected)
    assert ends(model) == {("S", "I"), ("S", "S[age + 1]"), ("S[old]", None), ("I", "D")}
    assert model.flows["S_to_I"].rate == "S * mix(C, I / N)"


def test_the_equation_of_one_stratum_can_be_replaced():
    model = aged()
    born = model.replace(equations={**model.equations, "S[young]": f"7 + {model.equations['S']}"})
    assert slopes(born) - slopes(model) == pytest.approx([7, 0, 0, 0, 0, 0, 0])


def test_saving_keeps_equations_and_the_commands_show_flows(tmp_path):
    path = str(aged().save(tmp_path / "aged.toml"))
    assert kurtz.load(path) == aged()
    shown = CliRunner().invoke(check.command, [path]).output
    assert "S -> S[age + 1]" in shown
    assert "Compartments by age: S, I" in shown
    for flag, flows in (("--flows", 4), ("--expand", 9)):
        CliRunner().invoke(convert.command, [path, str(tmp_path / "out.toml"), flag, "--overwrite"])
        written = kurtz.load(tmp_path / "out.toml")
        assert (len(written.flows), dict(written.equations)) == (flows, {})

import json
import math

import numpy as np
import pytest

from kurtz.model import Model
from kurtz.model.errors import UnsupportedError
from kurtz.ode import analyze, disease_free_state, r0


def test_closed_sir(sir):
    analysis = analyze(sir())
    assert analysis.r0 == pytest.approx(3)
    before, after = analysis.equilibria
    assert before.state == pytest.approx({"S": 1000, "I": 0, "R": 0})
    assert before.eigenvalues == pytest.approx([0.2, 0])
    assert [(e.stable, e.isolated, e.reached) for e in (before, after)] == [(False, False, False), (True, False, True)]
    assert "continuum" in analysis.notices[0]
    assert json.loads(json.dumps(analysis.to_dict(), allow_nan=False))["equilibria"][0]["stable"] is False
    assert analysis.to_frame().groupby("equilibrium")["value"].sum().tolist() == pytest.approx([1000, 1000])


def test_the_immune_stay_immune_unless_it_wanes(sir):
    assert disease_free_state(sir(S=590, R=400).system) == pytest.approx([600, 0, 400])
    assert r0(sir(S=590, R=400).system) == pytest.approx(1.8)
    assert r0(sir(S=590, R=400, more=["R > S: 0.01 * R"]).system) == pytest.approx(3)


def test_total_kept_by_rates_that_cancel(sir):
    analysis = analyze(sir(more=["> S: 0.02 * N", "S >: 0.02 * S", "I >: 0.02 * I", "R >: 0.02 * R"]))
    assert analysis.r0 == pytest.approx(2.5)
    assert [(e.stable, e.isolated) for e in analysis.equilibria] == [(False, True), (True, True)]
    assert analysis.equilibria[1].state == pytest.approx({"S": 400, "I": 100, "R": 500})
    roots = np.roots([1, 0.02 * 2.5, 0.02 * 0.12 * 1.5])
    assert analysis.equilibria[1].eigenvalues == pytest.approx(np.sort(roots)[::-1])


def test_stages_and_a_tally(build):
    flows = ["> S: 10", "S > E: S * (0.002 * I + 0.001 * J)", "E > I: 0.5 * E", "I > J: 0.2 * I"]
    deaths = [f"{c} > D: 0.1 * {c}" for c in "SEIJ"]
    model = build({"S": 5, "E": 1, "I": 2, "J": 3, "D": 0}, *flows, *deaths, infected="EIJ")
    assert r0(model.system) == pytest.approx(100 * 0.5 / 0.6 * (0.002 + 0.001 * 0.2 / 0.1) / 0.3)


def test_each_host_type_gets_its_own_back(build):
    flows = ["S > E: 0.002 * S * W", "E > I: E", "I > R: 0.5 * I", "V > W: 0.001 * V * I", "W > V: 0.1 * W"]
    model = build({"S": 90, "E": 4, "I": 6, "R": 7, "V": 950, "W": 50}, *flows, infected="EIW")
    assert disease_free_state(model.system) == pytest.approx([100, 0, 0, 7, 1000, 0])
    assert r0(model.system) == pytest.approx(math.sqrt(0.2 / 0.1 * 1 / 0.5))


def test_infection_written_as_a_reaction():
    flows = {
        "infection": {"from": {"S": 1, "I": 1}, "to": {"I": 2}, "rate": "0.02 * S * I"},
        "recovery": {"from": "I", "to": "S", "rate": "I"},
    }
    model = Model(name="m", t_end=1, infected=["I"], compartments={"S": 90, "I": 10}, flows=flows)
    assert r0(model.system) == pytest.approx(2)


def test_backward_bifurcation(build):
    model = build({"S": 999, "I": 1}, "S > I: 0.5 * (1 + I / 100) * S * I / 1000", "I > S: I", infected="I")
    analysis = analyze(model)
    assert analysis.r0 == pytest.approx(0.5)
    assert [e.state["I"] for e in analysis.equilibria] == pytest.approx([0, *sorted(np.roots([1, -900, 1e5]))])
    assert [(e.stable, e.reached) for e in analysis.equilibria] == [(True, True), (False, False), (True, False)]


def test_each_strain_has_its_equilibrium(build):
    flows = ["> S: 100", "S >: S", "S > A: 0.02 * S * A", "S > B: 0.04 * S * B", "A >: A", "B >: B"]
    found = analyze(build({"S": 100, "A": 1, "B": 0}, *flows, infected="AB")).equilibria
    assert np.array([list(e.state.values()) for e in found]) == pytest.approx(
        np.array([[100, 0, 0], [50, 50, 0], [25, 0, 75]])
    )
    assert [(e.stable, e.reached) for e in found] == [(False, False), (False, True), (True, False)]


def test_threshold_is_undecided(build):
    analysis = analyze(build({"S": 90, "I": 10}, "S > I: S * I / 100", "I > S: I", infected="I"))
    assert [(e.kind, e.stable, e.isolated) for e in analysis.equilibria] == [("disease-free", None, True)]


def test_no_recovery(build):
    analysis = analyze(build({"S": 90, "I": 10}, "S > I: S * I / 100", infected="I"))
    assert analysis.r0 == math.inf
    assert [(e.kind, e.stable) for e in analysis.equilibria] == [("disease-free", False), ("endemic", True)]


def test_without_infected(build):
    model = build({"X": 1}, "> X: 6", "X >: 2 * X")
    analysis = analyze(model)
    assert analysis.r0 is None
    assert [(e.kind, e.stable) for e in analysis.equilibria] == [("equilibrium", True)]
    with pytest.raises(UnsupportedError, match="who is infected"):
        r0(model.system)


@pytest.mark.parametrize(
    ("flows", "why"),
    [
        (["S > I: 0.01 * S"], 'flow "f1" goes on'),
        (["S > I: S * I / 100", "> S: 0.1 * S"], "changes with its size"),
        (["S > E: 0.02 * S * I", "E > I: E"], '"E" gives rise to cases'),
        (["S > I: 0.01 * S * sqrt(I)"], "no derivative"),
    ],
)
def test_no_r0_rather_than_a_wrong_one(build, flows, why):
    analysis = analyze(build({"S": 90, "E": 0, "I": 10}, "I > S: I", *flows, infected="I"))
    assert analysis.r0 is None
    assert why in analysis.notices[0]

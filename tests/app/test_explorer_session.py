"""What the live page shows, without a browser."""

import networkx
import pytest

import kurtz
from kurtz.explorer import figures
from kurtz.explorer.controls import model_at, sliders_of
from kurtz.explorer.live import Live
from kurtz.explorer.session import Session

SIS = kurtz.load("sis").replace(initial={"S": 50, "I": 10})
AGES = kurtz.Model(
    name="ages",
    strata={"age": list("abcde")},
    compartments={"S[age]": 20, "I[age]": 2},
    parameters={"gamma[age]": [1, 2, 3, 4, 5]},
    flows={"recovery": {"from": "I", "to": "S", "rate": "gamma * I"}},
    t_end=1,
)


def test_a_stratified_model_has_totals_and_one_slider_for_a_parameter():
    (slider,) = sliders_of(AGES)
    assert list(model_at(AGES, [slider], [len(slider.stops) - 1]).system.values) == [3, 6, 9, 12, 15]
    live = Live(AGES, 1, 1)
    assert live.summary().startswith("t = 0: S = 100, I = 10.")
    assert [axes.lines[0].get_ydata()[0] for axes in figures.courses(live).axes] == [100, 10]


def test_sliders_start_at_the_models_values_and_return_to_the_odes_assumptions():
    model = SIS.relax(partner_dissolution=0.037)
    sliders = sliders_of(model)
    assert [s.stops[s.start] for s in sliders] == [0, 0.037, 0.3, 0.1]
    assert not model_at(model, sliders, [0, 0, sliders[2].start, sliders[3].start]).system.relaxed_assumptions


@pytest.mark.parametrize(
    ("settings", "ties"),
    [({}, 0), ({"partner_dissolution": 0, "partners": 2}, 60), ({"network": networkx.path_graph(60)}, 59)],
)
def test_everyone_is_drawn_with_their_ties(settings, ties):
    lines, *dots = figures.population(Live(SIS.relax(**settings), 1, 1)).axes[0].collections[-5:]
    assert len(lines.get_segments()) == ties
    assert len({tuple(place) for each in dots for place in each.get_offsets()}) == 60


def test_the_groups_shown_are_those_that_share():
    live = Live(kurtz.load("idu").relax(group_dissolution=0), 0.1, 1)
    groups = {frozenset(group) for group in live.lasting_groups()}
    assert sum(map(len, groups)) == 200
    formed = {frozenset(live.form_group(live.rule(1))) for _ in range(300)} - {frozenset()}
    assert formed
    assert formed <= groups


def test_a_refusal_is_shown_and_the_next_setting_runs():
    frames = []
    contact = {"rate": "beta", "among": ["S", "I"], "infectivity": {"I": "2 * gamma"}}
    model = SIS.replace(flows={"infection": {"from": "S", "to": "I", "contact": contact}})
    session = Session(model.replace(parameters={"gamma": 0.4}), 1, 1, frames.append)
    start = [slider.start for slider in session.sliders]
    session.restart([*start[:-1], len(session.sliders[-1].stops) - 1])
    assert "infectivity of I is 2.4" in frames[-1].problem
    assert not session.step()
    session.restart(start)
    assert session.step()
    assert not frames[-1].problem


def test_a_large_model_with_no_strata_is_cut_short_and_everyone_is_still_drawn():
    counts, rates = {f"C{i}": 1 for i in range(40)}, {f"k{i}": 1 for i in range(40)}
    flows = {f"f{i}": {"from": f"C{i}", "rate": f"k{i} * C{i}"} for i in range(40)}
    model = kurtz.Model(name="large", compartments=counts, parameters=rates, flows=flows, t_end=1)
    assert len(sliders_of(model)) == 30
    labels = figures.population(Live(model, 1, 1)).axes[0].get_legend_handles_labels()[1]
    assert labels[-2:] == ["C10: 1", "other compartments: 29"]

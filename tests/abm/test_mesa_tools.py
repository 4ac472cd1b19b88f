"""A `Community` works with Mesa's own tools, and a user's code is never silently ignored."""

import math

import numpy as np
import pytest

import kurtz
from kurtz.abm import Community, Person
from kurtz.abm.mesa_agents.base import mesa

PLAIN = {"infection": {"from": "S", "to": "I", "rate": "0.5 * S * I / (S + I + R)"}}
START = {"S": 50, "I": 50, "R": 400}
needs_events = pytest.mark.skipif(not hasattr(mesa.Model, "schedule_event"), reason="This came with Mesa 3.5.")


def plain(**more):
    return kurtz.Model(name="plain", compartments=START, parameters={"x": 1}, flows=PLAIN, t_end=6, **more)


class Emptied(Community):
    def tick(self):
        for person in self.members("R"):
            person.remove()


@pytest.mark.parametrize("events", [[], [{"at": 99, "set": {"x": 2}}]])
def test_totals_follow_the_people_present(events):
    """The exact mean is that of a pure birth process, with 500 people until t = 1 and then 100."""
    from scipy.linalg import expm

    infected = np.arange(50, 101)
    rates = 0.5 * infected * (100 - infected)
    generator = np.diag(rates[:-1], 1) - np.diag(rates)
    exact = expm(generator * (1 / 500 + 5 / 100))[0] @ infected
    found = kurtz.simulate(plain(events=events), Emptied, [6], 40, seed=1, jobs=1)["I"][:, 0]
    assert abs(found.mean() - exact) < 4 * found.std(ddof=1) / math.sqrt(len(found))


def test_an_events_condition_follows_the_people_present():
    town = Emptied(plain(events=[{"when": "S + I + R < 200", "set": {"x": 2}}]), seed=1)
    town.advance_to(0.9)
    assert town.switches == [1]
    town.advance_to(1)
    assert town.switches == [2]


@pytest.mark.parametrize("method", ["meet", "inject", "choose_partner", "form_group", "share_needle"])
def test_an_override_that_no_flow_calls_is_refused(method):
    own = {method: lambda *_: None}
    town = type("Town", (Community,), {"person_class": type("Own", (Person,), own)} if hasattr(Person, method) else own)
    for run in (lambda: town(plain()), lambda: kurtz.simulate(plain(), town)):
        with pytest.raises(kurtz.KurtzError, match=f"{method} would never be called"):
            run()


def test_a_plain_infection_beside_a_contact_gets_a_notice():
    sis = kurtz.load("sis")
    model = sis.replace(flows=sis.to_dict()["flows"] | {"other": {"from": "S", "to": "I", "rate": "0.1 * S * I / N"}})
    town = type("Town", (Community,), {"person_class": type("Safe", (Person,), {"meet": lambda *_: None})})
    notices = kurtz.simulate(model, town, [0.1], seed=1).notices
    assert "Safe.meet has no effect on the infections with a plain rate: other." in notices


def test_mesas_time_is_the_models_time():
    seen = []

    class Timed(Person):
        def undergo(self, rule, infector=None):
            seen.append(self.model.time)
            super().undergo(rule, infector)

    town = type("Town", (Community,), {"person_class": Timed, "time_step": 0.3})(plain(t_start=2), seed=1)
    town.run_model()
    assert (town.time, town.clock, town.steps) == (6, 6, 14)
    assert 2 < seen[0] < seen[-1] < 6
    assert len(set(seen)) == town.count("I") - 50


@needs_events
def test_a_scheduled_event_fires_at_its_time_under_simulate():
    class Cured(Community):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            self.schedule_event(self.cure, at=1).cancel()
            self.schedule_event(self.cure, at=2.5)

        def cure(self):
            for person in self.members("I"):
                person.move_to("R")

    infected = kurtz.simulate(plain(), Cured, [2.499, 2.5, 6], seed=1)["I"][0]
    assert infected[0] >= 50
    assert infected[1:].tolist() == [0, 0]


@needs_events
def test_run_for_takes_steps_and_runs_recurring_events():
    town, times = Community(plain(), seed=1), []

    def note():
        times.append(town.time)

    town.schedule_recurring(note, mesa.time.Schedule(interval=0.75))
    town.run_for(2.5)
    assert (town.time, town.steps, times) == (2.5, 2, [0.75, 1.5, 2.25])


def test_batch_run_takes_a_name_parameters_and_seeds():
    settings = {"model": "idu", "scale": 0.05, "alpha": [0, 0.2], "seed": [1, 2]}
    rows = mesa.batch_run(Community, settings, max_steps=3, data_collection_period=1, display_progress=False)
    rows = [row for row in rows if row["t"] == 2]
    assert len({(row["alpha"], row["seed"]) for row in rows}) == 4
    for row in rows:
        alone = Community(kurtz.load("idu").replace(parameters={"alpha": row["alpha"]}), 0.05, row["seed"])
        alone.advance_to(2)
        assert [row[c] for c in "SIA"] == alone.state()


def test_a_collector_of_ones_own_has_the_start_and_each_step():
    town = Community("sir", scale=0.1, seed=1)
    town.datacollector = mesa.DataCollector({"ill": lambda m: m.count("I")}, {"compartment": "compartment"})
    for _ in range(3):
        town.step()
    people = town.datacollector.get_agent_vars_dataframe()
    ill = (people["compartment"] == "I").groupby(level=0).sum()
    assert ill.index.tolist() == [0, 1, 2, 3]
    assert ill.tolist() == town.datacollector.model_vars["ill"]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [({"alpah": 1}, 'Did you mean "alpha"'), ({"seed": 1, "rng": 2}, "only one"), ({"seed": -1}, "0 or more")],
)
def test_bad_keywords_are_refused(keywords, words):
    with pytest.raises(kurtz.KurtzError, match=words):
        Community("idu", **keywords)

"""One table of cases holds the ODE and the compiled loops to the same rules for firing events."""

import pytest

import kurtz
from kurtz.model.errors import SimulationError

ENGINES = ["ode", "gillespie"]


def event(when, value, **options):
    return {"when": when, "set": {"X": value}, **options}


def final_count(events, engine):
    """Return X at the end. X starts at 1, and only the events change X."""
    flows = {"in": {"to": "Y", "rate": "1"}}
    model = kurtz.Model(name="m", t_end=10, compartments={"X": 1, "Y": 0}, flows=flows, events=events)
    return kurtz.simulate(model, engine, [10], seed=1)["X"][0, 0]


CASES = {
    "a condition that stays true fires once": ([event("t > 1", "X + 1")], 2),
    "a condition fires each time it turns true": ([event("sin(t) > 0.5", "X + 1")], 3),
    "once": ([event("sin(t) > 0.5", "X + 1", once=True)], 2),
    "any number but 0 is true": ([event("-2 * (t > 1)", "X + 1")], 2),
    "the order of the file": ([event("t > 1", "X + 1"), event("t > 1", "X * 10")], 20),
    "a cascade": ([event("X > 1.5", "X * 10"), event("t > 1", "X + 1")], 20),
    "conditions are read after each firing": (
        [event("X > 1.5", "X * 10"), event("t > 1", "X + 1"), event("t > 1", "X + 3")],
        23,
    ),
    "a due event stays due": ([event("t > 1", "5"), event("t > 1 and X < 2", "X * 10")], 50),
    "true at the start": ([event("X > 0.5", "X + 1", at_start=True)], 2),
    "true at the start, but not turned": ([event("X > 0.5", "X + 1", at_start=False)], 1),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", CASES)
def test_events_fire_by_the_same_rules(case, engine):
    events, expected = CASES[case]
    assert final_count(events, engine) == expected


@pytest.mark.parametrize("engine", ENGINES)
def test_an_endless_cascade_is_refused(engine):
    with pytest.raises(SimulationError, match="events"):
        final_count([event("t > 1 and X < 2", "3"), event("X > 2", "1")], engine)

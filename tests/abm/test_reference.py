"""Agents against the master equation, an independent simulation of groups, and the closed form of beta."""

import numpy as np
import pytest

import kurtz
from kurtz.abm.mesa_agents.community import Community, Person
from kurtz.model.expressions.evaluate import constant
from kurtz.model.expressions.expression import number
from kurtz.model.mechanisms import contamination

Z = 4


@pytest.mark.parametrize(
    ("engine", "name", "entry", "replicates"),
    [
        ("mesa", "contact", "master_equation", 40),
        ("mesa", "idu", "groups", 30),
        ("mesa", "sita", "gillespie", 150),
        ("agents", "contact", "master_equation", 2000),
        ("agents", "idu", "groups", 2000),
        ("agents", "sita", "gillespie", 10_000),
        ("agents", "fsw", "gillespie", 150),
    ],
)
def test_reference_means_and_spreads(stochastic, misfit, engine, name, entry, replicates):
    expected = stochastic[name][entry]
    runs = kurtz.simulate(name, engine, [expected["t"]], replicates, seed=1, jobs=1)
    if name == "fsw":  # its infected are so rare by then that a small sample cannot give their spread
        expected = expected | {"mean": {c: expected["mean"][c] for c in ("S_m", "S_f")}}
    assert misfit(runs, expected) < Z
    if share := expected.get("extinct_share"):
        assert abs(runs.extinct.mean() - share) < Z * np.sqrt(share * (1 - share) / replicates) + 1 / replicates


@pytest.mark.parametrize("engine", ["agents", "mesa"])
def test_groups_spread_s_more_than_gillespie_does(stochastic, engine):
    settled = kurtz.load("idu").replace(initial={"S": 29, "I": 36, "A": 18})
    s = kurtz.simulate(settled, engine, np.arange(10, 200, 0.5), replicates=24, seed=1, jobs=1)["S"]
    variances = ((s - s.mean()) ** 2).mean(axis=1)
    error = variances.std(ddof=1) / np.sqrt(len(s))
    groups, gillespie = (stochastic["idu"][entry]["sd"]["S"] ** 2 for entry in ("groups", "gillespie"))
    assert abs(variances.mean() - groups) < Z * error < variances.mean() - gillespie


@pytest.mark.parametrize(("reading", "other"), [("seen", "formed"), ("formed", "seen")])
def test_the_share_handed_a_contaminated_needle_is_beta(reading, other):
    handed = []

    class Watched(Person):
        def inject(self, needle, rule):
            handed[-1] += np.array([needle.contaminated, 1])
            super().inject(needle, rule)

    class Rounds(Community):
        person_class = Watched

        def share_needle(self, rule):
            handed.append(np.zeros(2))
            super().share_needle(rule)

    sharing = {"rate": 1, "among": ["S", "I"], "infectious": ["I"], "extra_members": 2.6, "group_size": reading}
    flow = {"from": "S", "to": "I", "sharing": sharing | {"transmission": 0, "flush": 0.5}}
    Rounds(kurtz.Model(t_end=1, compartments={"S": 14000, "I": 6000}, flows={"f": flow}), rng=1).advance_to(20)
    dirty, people = np.array(handed).T
    share = dirty.sum() / people.sum()
    error = np.sqrt(((dirty - share * people) ** 2).sum()) / people.sum()
    right, wrong = (constant(contamination(*map(number, (0.3, 2.6, 0.5)), size)) for size in (reading, other))
    assert abs(share - right) < Z * error < abs(share - wrong)
    assert people.sum() == pytest.approx(20 * 20000, abs=Z * np.sqrt((people**2).sum()))

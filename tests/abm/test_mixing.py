"""Agents with `mixing` against master equations, the ODE's force of infection, and each other."""

import itertools

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import kurtz
from kurtz.model.errors import SimulationError, UnsupportedError

Z = 4
ENGINES = [("agents", 20_000), ("mesa", 600)]
C = [[0.4, 2.0], [0.3, 0.9]]  # not reciprocal
CONTACT = {"rate": 1, "among": ["S", "I"], "infectivity": {"I": "p"}, "mixing": "C"}
SHARING = {"rate": 1, "among": ["S", "I"], "infectious": ["I"], "extra_members": 1.5, "transmission": 0.7, "flush": 0.4}


def model(s, i, mechanism, matrix=C, to="I", flows=None, **parameters):
    return kurtz.Model(
        t_end=1,
        infected=["I"],
        strata={"g": ["a", "b"]},
        compartments={"S[g]": s, "I[g]": i} | ({"E[g]": 0} if to == "E" else {}),
        parameters={"C[g, g]": matrix, "p[g]": [0.9, 0.5]} | {f"{k}[g]": v for k, v in parameters.items()},
        flows={"infection": {"from": "S", "to": to} | mechanism} | (flows or {}),
    )


def assert_drawn_from(outcomes, chances):
    seen, expected = np.bincount(outcomes.astype(int), minlength=len(chances)), chances * len(outcomes)
    tails = np.minimum(stats.binom.cdf(seen, len(outcomes), chances), stats.binom.sf(seen - 1, len(outcomes), chances))
    assert tails.min() > 1e-4 / len(chances), (seen, expected)


@pytest.mark.parametrize(("engine", "replicates"), ENGINES)
@pytest.mark.parametrize("varying", [False, True])
def test_contacts_follow_the_master_equation(engine, replicates, varying):
    people, states = np.array([3, 2]), list(itertools.product(range(4), range(3)))

    def change(t, chances):
        found = np.zeros(len(states))
        for k, infected in enumerate(map(np.array, states)):
            weights = np.array(C) * ((2 * t / (1 + infected[0])) if varying else 1)
            rates = (people - infected) * (weights @ (np.array([0.9, 0.5]) * infected / people))
            for rate, step in zip(rates, (3, 1), strict=True):
                if rate:
                    found[[k, k + step]] += np.array([-1, 1]) * rate * chances[k]
        return found

    exact = integrate.solve_ivp(change, (0, 1), np.eye(len(states))[1], rtol=1e-9, atol=1e-12).y[:, -1]
    contact = CONTACT | {"mixing": "C * 2 * t / (1 + I[a])" if varying else "C", "infectivity": {"I": "p[g']"}}
    runs = kurtz.simulate(model([3, 1], [0, 1], {"contact": contact}), engine, [1], replicates, seed=1, jobs=1)
    assert_drawn_from(3 * runs["I[a]"][:, 0] + runs["I[b]"][:, 0], exact.clip(0))


def plain_groups(people, reading):
    """Solve the master equation of `SHARING` with no strata, from one case, by listing every ordered group."""
    sizes, generator = np.arange(2, 40), np.zeros((people + 1, people + 1))
    rounds = people * stats.poisson.pmf(sizes - 2, 1.5) / (sizes if reading == "seen" else 3.5)
    for infected, (size, rate) in itertools.product(range(1, people), zip(sizes, rounds, strict=True)):
        lines = list(itertools.permutations(range(people), min(int(size), people)))
        for line in lines:
            clean, dirty = np.eye(people + 1)[infected], np.zeros(people + 1)
            for person in line:
                if person < infected:
                    clean, dirty = 0 * clean, clean + dirty
                else:
                    dirty = 0.3 * dirty + 0.7 * np.roll(dirty, 1)
                    clean, dirty = clean + 0.4 * dirty, 0.6 * dirty
            generator[infected] += rate / len(lines) * (clean + dirty)
        generator[infected, infected] -= rate
    return linalg.expm(generator)[1].clip(0)


@pytest.mark.parametrize(("engine", "replicates"), ENGINES)
@pytest.mark.parametrize("reading", ["seen", "formed"])
def test_identical_strata_share_as_the_plain_model(engine, replicates, reading):
    sharing = SHARING | {"mixing": "proportionate(S + I)", "group_size": reading}
    runs = kurtz.simulate(model([2, 1], [1, 0], {"sharing": sharing}), engine, [1], replicates, seed=1, jobs=1)
    assert_drawn_from(runs["I"][:, 0], plain_groups(4, reading))


@pytest.mark.parametrize(("engine", "replicates"), ENGINES)
def test_strata_that_do_not_mix_are_separate_communities(engine, replicates):
    apart = model([3, 2], [1, 1], {"sharing": SHARING | {"mixing": "C"}}, [[1, 0], [0, 1]])
    runs = kurtz.simulate(apart, engine, [1], replicates, seed=1, jobs=1)
    exact = np.outer(plain_groups(4, "seen"), plain_groups(3, "seen")).ravel()
    assert_drawn_from(4 * runs["I[a]"][:, 0] + runs["I[b]"][:, 0], exact)


@pytest.mark.parametrize(("engine", "scale"), [("agents", 20), ("mesa", 1)])
@pytest.mark.parametrize(
    ("words", "matrix", "s", "i"),
    [
        ({}, C, [900, 200], [100, 400]),
        ({"extra_members": "nu", "transmission": "p", "group_size": "formed"}, C, [900, 200], [100, 400]),
        ({"flush": "p", "mixing": "C * 2 * t"}, C, [900, 200], [100, 400]),
        ({}, [[0, 1], [2, 0]], [900, 200], [100, 400]),
        ({}, C, [900, 0], [600, 0]),
    ],
    ids=["not reciprocal", "sizes differ", "flush differs, in time", "two sides", "an empty stratum"],
)
def test_large_populations_share_as_the_ode_says(engine, scale, words, matrix, s, i):
    sharing = SHARING | {"mixing": "C", "among": ["S", "E", "I"]} | words
    town = model(s, i, {"sharing": sharing}, matrix, "E", nu=[0.5, 3])
    runs = kurtz.simulate(town, engine, [1], 12, scale=scale, seed=1, jobs=1, flows=True)
    ode = kurtz.simulate(town, "ode", [1], scale=scale)
    assert any("sharing group" in notice for notice in runs.notices)
    for c in ("E[a]", "E[b]"):
        assert abs(runs[c].mean() - ode[c][0, 0]) <= stats.t.isf(1e-4, 11) * stats.sem(runs[c][:, 0])


def test_the_engines_agree_on_small_groups_that_cannot_match_every_row():
    small = model([3, 2], [0, 1], {"sharing": SHARING | {"mixing": "C", "extra_members": "nu"}}, nu=[0.5, 3])
    a, b = (kurtz.simulate(small, engine, [1], n, seed=1, jobs=1) for engine, n in ENGINES)
    for c in ("I[a]", "I[b]"):
        assert abs(stats.ttest_ind(a[c][:, 0], b[c][:, 0]).statistic) < Z


@pytest.mark.parametrize("engine", ["agents", "mesa"])
def test_records_follow_people_between_strata(engine):
    moves = {"move": {"from": "I[a]", "to": "I[b]", "rate": "5 * I[a]"}}
    town = model([30, 30], [5, 0], {"sharing": SHARING | {"mixing": "C"}}, flows=moves)
    runs = kurtz.simulate(town, engine, [1], 1, seed=1, records=True)
    cases = runs.records.infections
    assert cases["person"].is_unique
    assert len(cases) == runs["I"][0, 0] == 5 + runs.records.rounds["infected"].sum()
    assert (cases["route"] == "infection[a]").sum() == 30 - runs["S[a]"][0, 0] > 0


@pytest.mark.parametrize(("engine", "scale"), [("agents", 20), ("mesa", 1)])
def test_people_keep_their_activity_in_another_stratum(engine, scale):
    # Both rows meet only infectious people, at rate 1. With exponential activity, 1 / (1 + t) of the people escape.
    contact = CONTACT | {"among": ["I"], "infectivity": {"I": 1}}
    moves = {"move": {"from": "S[a]", "to": "S[b]", "rate": "2 * S[a]"}}
    town = model([3000, 0], [1, 1], {"contact": contact}, [[0.2, 0.8], [0.5, 0.5]], flows=moves)
    runs = kurtz.simulate(town.relax(activity_cv=1), engine, [1], 1, scale=scale, seed=1)
    assert runs["S"][0, 0] / (3000 * scale) == pytest.approx(0.5, abs=Z * 0.5 / np.sqrt(3000 * scale))


@pytest.mark.parametrize("engine", ["agents", "mesa"])
@pytest.mark.parametrize(
    ("mechanism", "setting"),
    [
        ({"contact": CONTACT}, {"network": {"people": 4, "edges": [[0, 1]]}}),
        ({"sharing": SHARING | {"mixing": "C"}}, {"group_dissolution": 1}),
    ],
)
def test_other_ways_to_choose_partners_are_refused(engine, mechanism, setting):
    with pytest.raises(UnsupportedError, match=f"cannot combine its mixing with {next(iter(setting))}"):
        kurtz.simulate(model(1, 1, mechanism).relax(**setting), engine)


@pytest.mark.parametrize("engine", ["agents", "mesa"])
def test_a_weight_that_turns_negative_is_an_error(engine):
    town = model(500, 5, {"contact": CONTACT | {"mixing": "C - t / 2"}})
    with pytest.raises(SimulationError, match=r"mixing weight 1 \(for S\[a\], I\[a\]\) is -"):
        kurtz.simulate(town, engine, replicates=1, seed=1)

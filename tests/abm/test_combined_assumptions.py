"""Assumptions relaxed together, `stay` and observed groups, against exact results and between the two engines."""

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import kurtz

Z = 4
ENGINES = [("agents", 4000), ("mesa", 150)]
SIR = kurtz.load("sir").replace(parameters={"beta": 2, "gamma": 1}, initial={"S": 55, "I": 5})
GAMMA = {"law": "gamma", "shape": 4}
SHARING = {"rate": 2, "among": ["S", "I"], "infectious": ["I"], "extra_members": 1, "transmission": 0.7, "flush": 0.4}
CONTACT = {"rate": 2, "among": ["S", "I"], "infectivity": {"I": 0.8}}
MATRIX = [[0.4, 1.0], [0.3, 0.9]]


def town(mechanism, s=55, i=5, to="I", **agents):
    flows = {"infection": {"from": "S", "to": to} | mechanism}
    return kurtz.Model(t_end=1, infected=["I"], compartments={"S": s, "I": i} | {to: i}, flows=flows, agents=agents)


def towns(kind, matrix=MATRIX, s=26, i=4, **agents):
    mechanism = {"contact": CONTACT, "sharing": SHARING}[kind] | {"mixing": "C"}
    return kurtz.Model(
        t_end=1,
        infected=["I"],
        strata={"g": ["a", "b"]},
        compartments={"S[g]": s, "I[g]": i},
        parameters={"C[g, g]": matrix},
        flows={"infection": {"from": "S", "to": "I", kind: mechanism}},
        agents=agents,
    )


def ends(model, engine="agents", replicates=4000, t=1, seed=1):
    return kurtz.simulate(model, engine, [t], replicates, seed=seed, jobs=1).values[:, -1]


def distance(x, y):
    """Between the means of two samples, in standard errors."""
    return np.max(abs(x.mean(axis=0) - y.mean(axis=0)) / np.sqrt(x.var(axis=0) / len(x) + y.var(axis=0) / len(y)))


def assert_share(count, trials, chance):
    assert count / trials == pytest.approx(chance, abs=Z * np.sqrt(chance * (1 - chance) / trials))


def two_exits(**more):
    flows = {"cure": {"from": "I", "to": "R", "rate": "0.09 * I"}, "death": {"from": "I", "to": "D", "rate": "I / 100"}}
    return kurtz.Model(t_end=200, flows=flows, **{"compartments": {"I": 4000, "R": 0, "D": 0}} | more)


@pytest.mark.parametrize("engine", ["agents", "mesa"])
def test_a_stay_keeps_its_mean_and_the_shares_of_the_exits(engine):
    runs = kurtz.simulate(two_exits().relax(stay={"I": GAMMA}), engine, [5, 15, 200], 4, seed=1, jobs=1)
    for k, t in enumerate((5, 15)):
        assert_share(runs["I"][:, k].sum(), 16_000, stats.gamma(4, scale=2.5).sf(t))
    assert_share(runs["D"][:, -1].sum(), 16_000, 0.1)
    assert "competes" not in str(runs.notices)


def test_renewal_does_not_lengthen_a_stay():
    model = two_exits().relax(stay={"I": {"law": "fixed"}}, renewal={"I": 0.1})
    left = kurtz.simulate(model, "agents", [4.9, 5.1, 10.1], 1, seed=1)["I"][0]
    assert left[0] == 4000  # half are renewed every 5 units of time, so the mean is still 10
    assert_share(left[1], 4000, 0.5)
    assert_share(left[2], 4000, 0.25)


def test_a_stay_applies_to_a_family_and_a_member_overrides_it():
    model = two_exits(strata={"g": ["a", "b", "c"]}, compartments={"I[g]": 1000, "R[g]": 0, "D[g]": 0})
    model = model.relax(stay={"I": {"law": "fixed"}, "I[c]": {"law": "exponential"}})
    runs = kurtz.simulate(model, "agents", [9.9, 10.1], 1, seed=1)
    assert runs["I[a]"].tolist() == runs["I[b]"].tolist() == [[1000, 0]]
    assert_share(runs["I[c]"][0, 1], 1000, np.exp(-1.01))


def test_competing_waits_get_a_notice():
    assert "[agents] stay" in str(kurtz.simulate(two_exits().relax({"cure": GAMMA}), "agents", [1], 1).notices)
    assert "competes" not in str(kurtz.simulate(SIR.relax({"recovery": GAMMA}), "agents", [1], 1).notices)


@pytest.mark.parametrize(
    ("mechanism", "key"), [({"sharing": SHARING}, "group_dissolution"), ({"contact": CONTACT}, "partner_dissolution")]
)
def test_activity_with_ties_has_both_limits(mechanism, key):
    def run(seed, **agents):
        return ends(town(mechanism, 270, 30, **agents), replicates=300, seed=seed)

    both, active, tied = run(1, activity_cv=1, **{key: 0}), run(2, activity_cv=1), run(3, **{key: 0})
    assert distance(run(4, activity_cv=1, **{key: 200}), active) < Z < distance(both, active)
    assert distance(run(5, activity_cv=0.003, **{key: 0}), tied) < Z < distance(both, tied)


@pytest.mark.parametrize(("engine", "replicates"), ENGINES)
def test_a_neighbour_is_drawn_by_activity(engine, replicates):
    """Activities are exponential, so the infectious one of two neighbours gets a uniform share of the contacts."""
    network = {"people": 3, "edges": [[0, 1], [0, 2]], "compartments": ["S", "I", "R"]}
    model = SIR.replace(parameters={"gamma": 0}, initial={"S": 1, "I": 1, "R": 1})
    escaped = ends(model.relax(network=network, activity_cv=1), engine, replicates, t=3)[:, 0].sum()
    assert_share(escaped, replicates, np.log(1 + 9) / 9)  # the mean of 1 / (1 + 2 * 1.5 * 3 * share)


def test_activity_on_a_complete_network_is_plain_activity():
    model = SIR.replace(initial={"S": 135, "I": 15}).relax(activity_cv=1)
    plain = ends(model, replicates=500, seed=2)
    assert distance(ends(model.relax(network=networkx.complete_graph(150)), replicates=500), plain) < Z


@pytest.mark.parametrize(
    ("kind", "agents"),
    [("sharing", {"activity_cv": 1}), ("contact", {"activity_cv": 1, "partner_dissolution": 0.5, "partners": 2})],
)
def test_strata_that_do_not_mix_are_separate_communities(kind, agents):
    alone = town({kind: {"contact": CONTACT, "sharing": SHARING}[kind]}, 180, 20, **agents)
    both = ends(towns(kind, [[1, 0], [0, 1]], 180, 20, **agents), replicates=1000)
    assert distance(both[:, :2], ends(alone, replicates=1000, seed=2)[:, :1]) < Z


def test_sharing_with_mixing_and_activity_starts_at_the_odes_force_of_infection():
    model = towns("sharing", s=[20_000, 8000], i=[4000, 8000])
    ode = kurtz.simulate(model, "ode", [0.004]).values[0, -1]
    found = ends(model.relax(activity_cv=0.7), replicates=40, t=0.004)
    assert (abs(found.mean(axis=0) - ode) < Z * stats.sem(found)).all()


@pytest.mark.parametrize(("engine", "replicates"), ENGINES)
def test_a_partner_in_another_stratum_is_met_at_the_matrix_rate(engine, replicates):
    """Everyone in stratum a has one partner in stratum b, of whom half are infectious."""
    model = towns("contact", [[0, 0.5], [0, 0]], [4, 2], [0, 2], partner_dissolution="never")
    assert_share(ends(model, engine, replicates, t=2)[:, 2].sum(), 4 * replicates, (1 - np.exp(-1.6)) / 2)


OBSERVED = pd.DataFrame({"person": range(5), "group": list("xyxyy"), "compartment": list("ISSSS")})


@pytest.mark.parametrize(("engine", "replicates"), ENGINES)
def test_observed_groups_are_kept_and_repeated(engine, replicates):
    """Only the pair has a case. It meets at rate 2, and the case goes first in half of the rounds."""
    model = town({"sharing": SHARING}, 4, 1, groups=OBSERVED)
    new = kurtz.simulate(model, engine, [1], replicates, 2, seed=1, jobs=1)["I"] - 2
    assert new.max() == 2
    assert_share(new.sum(), 2 * replicates, 1 - np.exp(-0.7))


def test_observed_groups_are_read_from_a_file(tmp_path):
    OBSERVED.rename(columns={"person": "id"}).to_csv(tmp_path / "g.csv", index=False)
    text = town({"sharing": SHARING}, 4, 1, activity_cv=1).to_toml()
    (tmp_path / "m.toml").write_text(text.replace("[agents]", '[agents]\ngroups = { file = "g.csv", person = "id" }'))
    saved = kurtz.load(tmp_path / "m.toml").save(tmp_path / "alone.toml")
    (tmp_path / "g.csv").unlink()
    groups = kurtz.load(saved).system.individuals.groups
    assert [(group.name, group.compartments) for group in groups] == [("x", ("I", "S")), ("y", ("S", "S", "S"))]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: town({"sharing": SHARING}, 3, 2, groups=OBSERVED), "1 in I, 4 in S, and the start has 2 in I"),
        (lambda: town({"sharing": SHARING}, groups=OBSERVED.assign(person=1)), '"1" is listed twice'),
        (lambda: SIR.relax({"recovery": GAMMA}, stay={"I": GAMMA}), "Keep one"),
        (lambda: SIR.relax(stay={"R": GAMMA}), "would do nothing"),
        (lambda: SIR.replace(flows={"f": {"from": "I", "rate": "t * I"}}).relax(stay={"I": GAMMA}), "constant times"),
    ],
)
def test_what_cannot_be_honoured_is_refused(make, words):
    with pytest.raises(kurtz.KurtzError, match=words):
        kurtz.simulate(make(), "agents")


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        kurtz.load("idu")
        .replace(initial={"S": 50, "I": 10})
        .relax(activity_cv=1, group_dissolution=0.5, stay={"I": GAMMA}),
        SIR.relax({"recovery": GAMMA}, activity_cv=1, partner_dissolution=0.5),
        SIR.relax(activity_cv=1, network=networkx.barabasi_albert_graph(60, 2, seed=1), stay={"I": GAMMA}),
        towns("contact", activity_cv=1, partner_dissolution=0.5, partners=2),
        towns("sharing", activity_cv=1),
    ],
)
def test_the_engines_match_in_distribution(model):
    mesa, agents = ends(model, "mesa", 200), ends(model)
    assert distance(mesa, agents) < Z
    assert distance((mesa - mesa.mean(axis=0)) ** 2, (agents - agents.mean(axis=0)) ** 2) < Z

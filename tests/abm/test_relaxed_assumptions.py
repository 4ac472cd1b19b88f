"""Each departure from the mean field against an exact result, and the two engines against each other."""

import networkx
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import kurtz
from kurtz.abm import Community, Person

Z = 4
SIR = kurtz.load("sir").replace(parameters={"beta": 2, "gamma": 1})


def one_case(people):
    return SIR.replace(initial={"S": people - 1, "I": 1})


@pytest.mark.parametrize(
    ("wait", "law"),
    [
        (None, stats.expon()),
        ({"law": "fixed"}, None),
        ({"law": "gamma", "shape": 0.5}, stats.gamma(0.5, scale=2)),
        ({"law": "weibull", "shape": 2}, stats.weibull_min(2, scale=2 / np.sqrt(np.pi))),
        ({"law": "lognormal", "shape": 1}, stats.lognorm(1, scale=np.exp(-0.5))),
    ],
)
def test_early_extinction_is_that_of_the_branching_process(wait, law):
    def returns(q):
        return (
            np.exp(-2 * (1 - q))
            if law is None
            else integrate.quad(lambda x: law.pdf(x) * np.exp(-2 * (1 - q) * x), 0, np.inf)[0]
        )

    share = optimize.brentq(lambda q: returns(q) - q, 0, 0.99)
    assert law is not None or share == pytest.approx(0.203, abs=5e-4)
    runs = kurtz.simulate(one_case(500).relax({"recovery": wait}), "agents", [40], 3000, seed=1)
    assert (runs["S"] > 420).mean() == pytest.approx(share, abs=Z * np.sqrt(share * (1 - share) / 3000))


def empirical(model, replicates):
    return kurtz.simulate(model, "agents", [13], replicates, seed=1, records=True).records.r0()


@pytest.mark.parametrize("cv", [0, 0.7, 1.5])
def test_unequal_activity_multiplies_r0(cv):
    beta = 0.7 / (1 + cv**2)  # below the threshold, so that susceptibles are never used up
    found = empirical(
        SIR.replace(parameters={"beta": beta}, initial={"S": 100_000, "I": 150}).relax(activity_cv=cv), 80
    )
    assert found.value == pytest.approx(0.7, abs=Z * found.se)
    assert found.se < 0.03


def test_r0_on_a_regular_network():
    graph = networkx.random_regular_graph(4, 20_000, seed=1)
    found = empirical(SIR.replace(parameters={"beta": 1.5}, initial={"S": 19_980, "I": 20}).relax(network=graph), 120)
    assert found.value == pytest.approx(3 * 0.375 / 1.375, abs=Z * found.se)
    assert found.se < 0.025


def test_one_partner_for_life_infects_nobody_else():
    runs = kurtz.simulate(one_case(100).relax(partner_dissolution="never"), "agents", [100], 3000, seed=1)
    assert runs["R"].max() == 2
    assert runs["R"].mean() - 1 == pytest.approx(2 / 3, abs=Z * np.sqrt(2 / 9 / 3000))


def test_partners_dissolve_at_the_rate_asked_for():
    """A case that never recovers infects each new partner at once, and they pass nothing on."""
    flows = SIR.to_dict()["flows"]
    flows["infection"]["to"] = "R"
    model = one_case(200).replace(parameters={"beta": 100, "gamma": 0}, flows=flows).relax(partner_dissolution=0.5)
    later = kurtz.simulate(model, "agents", [4], 500, seed=1)["R"] - 1
    assert later.mean() == pytest.approx(2, abs=Z * np.sqrt(2 / 500))


SMALL_IDU = kurtz.load("idu").replace(initial={"S": 120, "I": 10}, t_end=2)
SMALL_CONTACT = kurtz.load("contact").replace(parameters={"K_N": 20, "K_P": 60, "p": 0.3, "A": 10, "B": 20}, t_end=2)


def distance(a, b):
    """In standard errors, for the mean and for the variance of each compartment."""
    x, y = a.values[:, -1], b.values[:, -1]
    pairs = [(x, y), ((x - x.mean(axis=0)) ** 2, (y - y.mean(axis=0)) ** 2)]
    return max(
        (abs(u.mean(axis=0) - v.mean(axis=0)) / (v.std(axis=0) * np.sqrt(1 / len(u) + 1 / len(v)))).max()
        for u, v in pairs
    )


@pytest.mark.parametrize(
    ("model", "key", "scale"), [(SMALL_IDU, "group_dissolution", 10), (SMALL_CONTACT, "partner_dissolution", 3)]
)
def test_partnerships_that_dissolve_fast_give_back_the_mean_field(model, key, scale):
    fresh, fast, never = (
        kurtz.simulate(model.relax(**{key: rate}), "agents", [2], 100, scale, seed=1) for rate in ("instantly", 300, 0)
    )
    assert distance(fast, fresh) < Z < distance(never, fresh)


@pytest.mark.parametrize(
    "model",
    [
        SMALL_IDU.relax(activity_cv=1.5),
        SMALL_IDU.relax(group_dissolution=0.5),
        SMALL_IDU.relax({"progression": {"law": "weibull", "shape": 3}}, "formed"),
        SMALL_CONTACT.relax(activity_cv=1.5),
        SMALL_CONTACT.relax(partner_dissolution=0.5, partners=2),
        SMALL_CONTACT.relax({"replacement_N": {"law": "fixed"}, "replacement_P": {"law": "lognormal", "shape": 0.3}}),
        SIR.replace(initial={"S": 55, "I": 5}).relax(network=networkx.barabasi_albert_graph(60, 1, seed=1)),
    ],
)
def test_the_engines_match_in_distribution(model):
    mesa, agents = (
        kurtz.simulate(model, engine, [2], n, seed=1, jobs=1) for engine, n in (("mesa", 150), ("agents", 4000))
    )
    assert distance(mesa, agents) < Z < distance(kurtz.simulate(model, "gillespie", [2], 4000, seed=1), agents)


@pytest.mark.parametrize("engine", ["agents", "mesa"])
def test_records_add_up_and_change_nothing(engine, tmp_path):
    plain, runs = (kurtz.simulate(SMALL_IDU, engine, [2], 3, seed=1, flows=True, records=r) for r in (False, True))
    assert np.array_equal(plain.values, runs.values)
    records = kurtz.load_runs(runs.save(tmp_path / "r.npz")).records
    cases = records.infections
    new = cases[cases["route"] == "infection"]
    for counts in (new.groupby("replicate").size(), records.rounds.groupby("replicate")["infected"].sum()):
        assert counts.tolist() == runs.flows["infection"][:, 0].tolist()
    assert cases["ended"].isna().sum() == runs["I"].sum()
    pairs = new.merge(cases, left_on=["replicate", "infector"], right_on=["replicate", "person"])
    assert len(pairs) == len(new) == cases["offspring"].sum()
    assert ((pairs["time_y"] < pairs["time_x"]) & ~(pairs["ended_y"] < pairs["time_x"])).all()


@pytest.mark.parametrize("reading", ["seen", "formed"])
@pytest.mark.parametrize("nu", [0.2, 2.6, 400])
def test_group_sizes(reading, nu):
    model = kurtz.load("idu").replace(parameters={"nu": nu, "alpha": 0, "lambda": nu + 2}).relax(group_size=reading)
    sizes = kurtz.simulate(model, "agents", [1], 5, seed=1, records=True).records.rounds["size"]
    k = np.arange(2, 1000)
    mean = np.average(k, weights=stats.poisson.pmf(k - 2, nu) / (k if reading == "seen" else 1))
    assert sizes.mean() == pytest.approx(mean, abs=Z * sizes.sem())


def test_a_growing_population_outgrows_its_arrays_on_the_same_path():
    model = kurtz.Model(t_end=1, compartments={"X": 1}, flows={"birth": {"to": "X", "rate": "6 * X"}})
    runs = kurtz.simulate(model, "agents", [0.3, 1], 2000, seed=1)
    assert np.array_equal(kurtz.simulate(model, "agents", [0.3], 2000, seed=1)["X"][:, 0], runs["X"][:, 0])
    assert runs["X"][:, 1].mean() == pytest.approx(np.exp(6), rel=Z / np.sqrt(2000))


class Careful(Person):
    def meet(self, partner, rule):
        if self.model.random.random() < 0.6:
            super().meet(partner, rule)


class CarefulTown(Community):
    person_class = Careful


def test_a_subclass_gets_a_verdict():
    model = kurtz.load("sis").replace(initial={"S": 70, "I": 130}, t_end=80)
    check = kurtz.compare(model, engine=CarefulTown, seed=1, jobs=1)
    assert (check.engine, check.verdict, check.causes) == ("CarefulTown", "differs", ["mechanism"])


def test_a_persons_own_step_is_called_and_the_collector_filled():
    class Cured(Person):
        def step(self):
            self.move_to("R")

    town = type("Town", (Community,), {"person_class": Cured})(SIR, rng=1)
    town.step()
    assert town.datacollector.get_model_vars_dataframe()[["t", "R"]].to_numpy().tolist() == [[0, 0], [1, 1000]]


@pytest.mark.parametrize("engine", ["agents", "mesa"])
@pytest.mark.parametrize(
    ("model", "words"),
    [
        (SIR.replace(flows={"pair": {"from": {"S": 2}, "to": "I", "rate": 1}}), '"pair".*"gillespie"'),
        (SIR.replace(flows={"f": {"from": "S", "rate": "S * I", "wait": {"law": "fixed"}}}), '"f".*"gillespie"'),
        (SIR.relax(network=networkx.path_graph(3)), "3 people"),
        (SIR.relax(group_dissolution=1), "would do nothing"),
        (SIR.relax(network=networkx.path_graph(1000), partner_dissolution=1), "one at a time"),
        (kurtz.load("sita").relax(network=networkx.path_graph(500)), '"arrival"'),
    ],
)
def test_what_agents_cannot_honour_is_refused(engine, model, words):
    with pytest.raises(kurtz.KurtzError, match=words):
        kurtz.simulate(model, engine)


def test_other_engines_say_that_they_keep_the_mean_field():
    assert "ignores unequal activity" in kurtz.simulate(SIR.relax(activity_cv=1), "ode").notices[0]

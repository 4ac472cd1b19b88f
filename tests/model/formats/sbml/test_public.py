"""Published models and the public stochastic suite, read in place."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

import kurtz
from kurtz.gillespie.engine import GillespieEngine, PairedEngine

SUITE = runpy.run_path(str(Path(__file__).parents[4] / "benchmarks" / "dsmts.py"))


@pytest.mark.parametrize("pattern", ["*874*", "*978*", "*1045*", "copasi*", "model_Rahman*"])
def test_the_ode_is_that_of_roadrunner(outside, agrees_with_roadrunner, pattern):
    (path,) = outside.glob(f"sbml/**/{pattern}.xml")
    agrees_with_roadrunner(kurtz.load(path), path, 3000 if "874" in pattern else 150)


@pytest.mark.filterwarnings("ignore::kurtz.KurtzWarning")
@pytest.mark.parametrize("number", [249, 708, 726, 949, 950, 955, 957, 958, 964, 967, 970, 979, 988, 991])
def test_biomodels_match_roadrunner(outside, agrees_with_roadrunner, number):
    path = outside / "biomodels" / f"BIOMD{number:010}.xml"
    agrees_with_roadrunner(kurtz.load(path), path, tolerance=1e-4)


@pytest.mark.parametrize("number", [967, 988])
def test_faults_of_layout_are_a_notice(outside, number):
    with pytest.warns(kurtz.KurtzWarning, match=r"Its layout.*line \d+: (Element|The L3 package) '"):
        kurtz.load(outside / "biomodels" / f"BIOMD{number:010}.xml")


def test_rahman_follows_its_published_trajectory_and_gets_a_verdict(outside):
    folder = outside / "sbml" / "Rahman_MBS2016"
    values, published = (
        pd.read_csv(folder / f"{kind}_Rahman_MBS2016.tsv", sep="\t") for kind in ("parameters", "simulatedData")
    )
    model = kurtz.load(folder / "model_Rahman_MBS2016.xml")
    model = model.replace(
        dict(zip(values["parameterId"], values["nominalValue"], strict=True)), infected=list(model.initial)[1:]
    )
    runs = kurtz.simulate(model, "ode", published["time"].to_numpy())
    assert runs["prevalence"][0] == pytest.approx(published["simulation"].to_numpy(), rel=1e-5)
    analysis = kurtz.analyze(model)
    assert analysis.r0 > 1 and [e.stable for e in analysis.equilibria] == [False, True]
    survey = kurtz.compare_all(model, scales=[10], seed=1, against="trajectory", t_end=25)
    assert [(check.engine, check.verdict) for check in survey.checks] == [("tau", "agrees")]
    assert "tau-leaping stands in" in str(survey)


def test_fractions_of_a_population_point_to_the_scale(outside):
    with pytest.warns(kurtz.KurtzWarning, match="fractions of a population.*--population"):
        kurtz.simulate(next(outside.glob("sbml/*1045*")), replicates=1)


@pytest.mark.filterwarnings("ignore:.*split by sign")
@pytest.mark.parametrize("case", range(1, 40))
def test_the_stochastic_suite(outside, case):
    for seed, version in enumerate(SUITE["VERSIONS"], 2 * case):
        assert SUITE["score"](
            outside / "dsmts" / f"{case:05}", version, "gillespie", 300 if case in (5, 23) else 3000, seed
        ).passed


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*split by sign")
@pytest.mark.parametrize("paired", [False, True])
def test_the_stochastic_suite_on_the_other_exact_loops(outside, monkeypatch, paired):
    monkeypatch.setattr("kurtz.gillespie.engine.MOST_IN_LANES", 0)
    engine = PairedEngine() if paired else GillespieEngine()
    for case in range(1, 40):
        replicates = 100 if case in (5, 23) else 2000
        assert SUITE["score"](outside / "dsmts" / f"{case:05}", "l3v2", engine, replicates, case).passed, case


def test_the_suite_fails_an_engine_that_runs_two_percent_fast(outside):
    class Fast(GillespieEngine):
        def run(self, job, first, count):
            return super().run(type(job)(**vars(job) | {"times": 1.02 * job.times}), first, count)

    assert not SUITE["score"](outside / "dsmts" / "00030", "l3v2", Fast(), 10_000, 1).passed

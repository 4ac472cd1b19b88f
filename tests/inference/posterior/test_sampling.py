"""Posteriors against quadrature and published values, and the rules for seeds and checkpoints."""

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import kurtz
from kurtz.inference.posterior import sample_posterior
from kurtz.inference.posterior.checkpoint import Checkpoint
from kurtz.inference.posterior.diagnostics import effective_draws
from kurtz.inference.priors import Priors
from kurtz.inference.target import Target
from kurtz.model.errors import KurtzWarning, SettingsError, SimulationError

SEEN = pd.DataFrame({"time": [1, 2, 3], "y": [11, 8, 2]})
short = pytest.mark.filterwarnings("ignore:The chains have not mixed")


def decay(rate="k * X", **parameters):
    return kurtz.Model(
        t_end=3,
        compartments={"X": 20},
        parameters={"k": 0.5, **parameters},
        flows={"out": {"from": "X", "rate": rate}},
        observations={"y": {"law": "binomial", "trials": "20", "probability": "0.02 + 0.9 * X / 20"}},
    )


def sample(model=None, data=SEEN, estimate=None, engine="ode", seed=1, positive=(), jobs=1, **options):
    priors = Priors(estimate or {"k": (0.05, 2)}, frozenset(positive))
    return sample_posterior(Target(model or decay(), data, priors.names), priors, engine, seed, jobs=jobs, **options)


def assert_mean(x, exact, rounding=0.0):
    chains = x.unstack().to_numpy()
    assert abs(x.mean() - exact) < 4 * x.std() / np.sqrt(effective_draws(chains)) + rounding


def assert_moments(x, mean, sd, rounding=0.0):
    assert_mean(x, mean, rounding)
    assert_mean((x - mean) ** 2, sd**2, 2 * sd * rounding)


def moments(grid, weights):
    mean = np.average(grid, weights=weights)
    return mean, np.average((grid - mean) ** 2, weights=weights) ** 0.5


def test_the_boarding_school_has_the_posterior_of_the_stan_case_study(outside):
    model = kurtz.Model(
        t_end=14,
        compartments={"S": 762, "I": 1, "R": 0},
        parameters={"beta": 2, "gamma": 0.5, "phi_inv": 0.1},
        flows={
            "infection": {"from": "S", "to": "I", "rate": "beta * S * I / 763"},
            "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
        },
        observations={"in_bed": {"law": "negative_binomial", "mean": "I", "size": "1 / phi_inv"}},
    )
    priors = {"beta": stats.norm(2, 1), "gamma": stats.norm(0.4, 0.5), "phi_inv": stats.expon(scale=0.2)}
    fit = kurtz.fit(model, outside / "data/boarding_school_1978.csv", priors, "ode", "mcmc", 1, draws=2000, jobs=1)
    assert_moments(fit.draws["beta"], 1.7349, 0.0528, 5e-5)
    assert_moments(fit.draws["gamma"], 0.5420, 0.0454, 5e-5)
    assert_moments(fit.draws["beta"] / fit.draws["gamma"], 3.2224, 0.2759, 5e-5)
    assert min(fit.effective_draws.values()) > 4000
    assert any("gamma" in notice and "21%" in notice for notice in fit.notices)


def forward(k):
    """The likelihood of SEEN under pure death, whose steps are binomial."""
    x = np.arange(21)
    law, step = 1.0 * (x == 20), stats.binom.pmf(x, x[:, None], np.exp(-k))
    for y in SEEN["y"]:
        law = law @ step * stats.binom.pmf(y, 20, 0.02 + 0.9 * x / 20)
    return law.sum()


def test_particle_mcmc_is_exact_even_with_few_particles():
    grid, prior = np.linspace(0.005, 2.5, 250), stats.norm(0.3, 0.5)
    fit = sample(estimate={"k": prior}, engine="gillespie", positive=["k"], particles=8, draws=600)
    assert fit.particles == 8 and fit.log_likelihood_se > 0
    assert_moments(fit.draws["k"], *moments(grid, prior.pdf(grid) * [forward(k) for k in grid]))
    ode = stats.binom.pmf(SEEN["y"], 20, 0.02 + 0.9 * np.exp(-np.outer(grid, SEEN["time"]))).prod(axis=1)
    with pytest.raises(AssertionError):  # the test can tell the process from its ODE
        assert_moments(fit.draws["k"], *moments(grid, prior.pdf(grid) * ode))


@short
def test_the_random_walk_alone_has_the_exact_posterior(monkeypatch):
    monkeypatch.setattr(
        "kurtz.inference.posterior.metropolis.Proposal.independent", lambda s, n, r: np.full((n, 1), 1e9)
    )
    monkeypatch.setattr("kurtz.inference.posterior.tempering.move_population", lambda d, p, states, *_: states)
    grid = np.linspace(0.05, 2, 2000)
    ode = stats.binom.pmf(SEEN["y"], 20, 0.02 + 0.9 * np.exp(-np.outer(grid, SEEN["time"]))).prod(axis=1)
    assert_moments(sample(draws=750, chains=2).draws["k"], *moments(grid, ode))


@pytest.mark.slow
@short
def test_eyam_has_the_published_intervals(outside):
    model = kurtz.Model(
        t_end=4,
        compartments={"S": 254, "I": 7, "R": 0},
        parameters={"alpha": 3, "beta": 0.02},
        flows={
            "infection": {"from": "S", "to": "I", "rate": "beta * S * I"},
            "removal": {"from": "I", "to": "R", "rate": "alpha * I"},
        },
        observations={word: {"law": "exact", "value": word} for word in "SI"},
    )
    priors = {"alpha": stats.loguniform(1.5, 6), "beta": stats.loguniform(0.01, 0.04)}
    fit = sample(model, outside / "data/eyam_1666.csv", priors, "gillespie", chains=2, draws=250)
    assert fit.particles is None
    for word, ends in {"alpha": (2.72, 3.81), "beta": (0.0165, 0.0233)}.items():
        se = 2.67 * fit.draws[word].std() / np.sqrt(fit.effective_draws[word])  # of a normal law's 2.5% point
        assert fit.intervals[word] == pytest.approx(ends, abs=3.5 * se)


@short
@pytest.mark.parametrize("engine", ["ode", pytest.param("gillespie", marks=pytest.mark.slow)])
def test_workers_do_not_change_the_draws(engine):
    options = {"engine": engine, "chains": 2, "draws": 20}
    alone = sample(**options).draws
    with joblib.parallel_config("loky" if engine == "gillespie" else "threading"):
        assert sample(jobs=2, **options).draws.equals(alone)
    assert not sample(seed=2, **options).draws.equals(alone)


@short
@pytest.mark.parametrize("engine", ["ode", "gillespie"])
def test_a_fit_that_is_killed_after_every_save_has_the_same_draws(engine, tmp_path, monkeypatch):
    options, save, saved = {"engine": engine, "chains": 2, "draws": 300 if engine == "ode" else 60}, Checkpoint.save, []
    whole, file = sample(**options), tmp_path / "chains.npz"

    def save_and_die(self, progress):
        save(self, progress)
        if (reached := (progress.stage, {key: x.shape for key, x in progress.states.items()})) not in saved:
            saved.append(reached)
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save", save_and_die)
    for attempt in range(30):
        try:
            resumed = sample(seed=None if attempt else 1, checkpoint=file, **options)
            break
        except KeyboardInterrupt:
            pass
    assert attempt >= 7 and resumed.draws.equals(whole.draws) and resumed.particles == whole.particles


@short
def test_the_checkpoint_of_another_problem_is_refused_and_kept(tmp_path):
    file = tmp_path / "chains.npz"
    sample(checkpoint=file, draws=10)
    before = file.read_bytes()
    others = {
        "data": {"data": SEEN.assign(y=[11, 8, 3])},
        "model": {"model": decay("2 * k * X")},
        "priors": {"estimate": {"k": (0.05, 3)}},
        "seed": {"seed": 2},
        "chains": {"chains": 3},
        "engine": {"engine": "gillespie"},
    }
    for what, other in others.items():
        with pytest.raises(SettingsError, match=f"differs in its {what}"):
            sample(checkpoint=file, **other)
    assert file.read_bytes() == before
    assert sample(checkpoint=file, draws=300).draws.equals(sample(draws=300).draws)


def test_two_modes_that_chains_cannot_cross_give_a_warning():
    sharp = {"observations": {"y": {"law": "normal", "mean": "X", "sd": 0.01}}}
    model = kurtz.Model.from_dict(decay("k^2 * X").to_dict() | sharp)
    with pytest.warns(KurtzWarning, match='"k" has R-hat') as caught:
        fit = sample(model, SEEN, {"k": (-2, 2)}, chains=2, draws=20)
    assert fit.notices == (str(caught[0].message),) and fit.r_hat["k"] > 1.1
    assert fit.intervals["k"][0] < 0 < fit.intervals["k"][1]


def test_impossible_data_name_their_row():
    model = kurtz.Model.from_dict(decay().to_dict() | {"observations": {"y": {"law": "poisson", "mean": "0 * X"}}})
    with pytest.raises(SimulationError, match=r"possible at only 0 of .* 11 is impossible"):
        sample(model)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_default_run_is_good_shows_progress_and_goes_to_arviz(capsys):
    arviz, fit = pytest.importorskip("arviz"), sample(progress=True)
    assert "Sampling" in capsys.readouterr().err and fit.notices == ()
    exported = fit.to_arviz()
    assert (exported.posterior["k"].sel(chain=2).values == fit.draws["k"][2].to_numpy()).all()
    assert float(arviz.rhat(exported)["k"]) == pytest.approx(fit.r_hat["k"])

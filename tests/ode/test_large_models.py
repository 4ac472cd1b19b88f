"""The sparse methods for large models, against exact answers and the dense methods."""

import numpy as np
import pytest

import kurtz
from kurtz.model.structure.conservation import conserved
from kurtz.ode.equilibria import newton, search
from kurtz.ode.matrices import eigenvalues
from kurtz.ode.vector_field import Field

PATCHES = 60


def patches(closed: bool) -> kurtz.Model:
    """An SIS in identical patches, infected from within and by everyone. R0 is (0.3 + 0.2) / 0.25 = 2."""
    places, flows = range(PATCHES), {}
    for p in places:
        force = f"beta * I{p} / (S{p} + I{p}) + far * cases / everyone"
        flows[f"infection{p}"] = {"from": f"S{p}", "to": f"I{p}", "rate": f"({force}) * S{p}"}
        flows[f"removal{p}"] = {"from": f"I{p}", "to": f"S{p}", "rate": f"gamma * I{p}"}
        if not closed:
            flows[f"birth{p}"] = {"to": f"S{p}", "rate": "5"}
            flows[f"death{p}"] = {"from": f"S{p}", "rate": f"0.1 * S{p}"}
    cases = " + ".join(f"I{p}" for p in places)
    return kurtz.Model.from_dict(
        {
            "t_end": 100,
            "infected": [f"I{p}" for p in places],
            "compartments": {f"{c}{p}": x for p in places for c, x in (("S", 99 - p % 3), ("I", 1 + p % 3))},
            "parameters": {"beta": 0.3, "far": 0.2, "gamma": 0.25},
            "derived": {"cases": cases, "everyone": "cases + " + " + ".join(f"S{p}" for p in places)},
            "flows": flows,
        }
    )


@pytest.mark.parametrize("closed", [True, False])
def test_the_analysis_has_the_exact_answers(closed):
    analysis = kurtz.analyze(patches(closed))
    free, endemic = analysis.equilibria
    assert analysis.r0 == pytest.approx(2)
    assert (free.stable, endemic.stable, endemic.reached) == (False, True, True)
    assert free.eigenvalues[0] == pytest.approx(0.25)
    assert endemic.vector == pytest.approx(50)
    assert analysis.r0_elasticities == pytest.approx({"beta": 0.6, "far": 0.4, "gamma": -1})
    assert np.array_equal(analysis.to_dict()["equilibria"][1]["jacobian"], endemic.jacobian)


def test_the_jacobian_through_long_sums_matches_differences():
    field = Field(patches(False).system)
    x = np.random.default_rng(1).uniform(10, 100, field.size)
    differences = np.array([field.rhs(x + step) - field.rhs(x - step) for step in 1e-3 * np.eye(field.size)]).T / 2e-3
    direct, by_sum, of_sum = field.jacobian_factors(x)
    assert direct.nnz + by_sum.nnz + of_sum.nnz < 6 * field.size
    assert field.jacobian(x) == pytest.approx(differences, abs=1e-9)
    assert (direct + by_sum @ of_sum).toarray() == pytest.approx(differences, abs=1e-9)


@pytest.mark.parametrize("closed", [True, False])
def test_the_sparse_newton_step_is_the_dense_one(closed):
    field = Field(patches(closed).system)
    x = np.random.default_rng(2).uniform(40, 60, field.size)
    terms = field, x, np.ones(field.size, bool), np.zeros(field.size), field.rhs(x), field.laws @ x - 100
    assert newton._sparse_step(*terms) == pytest.approx(newton._dense_step(*terms))


def test_each_closed_patch_keeps_its_total():
    assert np.array_equal(conserved(patches(True).system), np.kron(np.eye(PATCHES), [1, 1]))
    assert conserved(patches(False).system).shape == (0, 2 * PATCHES)


def test_eigenvalues_by_blocks_are_those_of_the_whole():
    rng = np.random.default_rng(3)
    block = np.repeat(np.arange(4), [1, 70, 1, 50])[rng.permutation(122)]
    matrix = rng.normal(size=(122, 122)) * (block[:, None] <= block)
    assert abs(eigenvalues(matrix)[:, None] - np.linalg.eigvals(matrix)).min(axis=0).max() < 1e-8


def test_a_shorter_search_is_announced(monkeypatch):
    assert "given up" not in kurtz.analyze(patches(True)).search
    for module in (search, kurtz.ode.analysis):
        monkeypatch.setattr(module, "THOROUGH_COMPARTMENTS", 100)
    assert "Beyond 100 compartments, a start is given up" in kurtz.analyze(patches(True)).search

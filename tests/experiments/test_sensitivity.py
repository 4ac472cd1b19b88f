import numpy as np
import pandas as pd
import pytest

import kurtz
from kurtz.experiments.sensitivity_analysis import prcc

PI = (-np.pi, np.pi)


def test_sobol_indices_of_the_ishigami_function():
    formula = {"y": "sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)"}
    model = kurtz.Model(t_end=1, compartments={"X": 1}, parameters=dict.fromkeys("abc", 0), derived=formula)
    found = kurtz.sensitivity(model, dict.fromkeys("abc", PI), "y", "sobol", points=512, seed=1, jobs=1)
    a, b, ac = 0.5 * (1 + 0.1 * np.pi**4 / 5) ** 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    exact = {"first": {"a": a, "b": b, "c": 0}, "total": {"a": a + ac, "b": b, "c": ac}}
    for index in found.indices:
        assert index.low < exact[index.kind][index.parameter] / (a + b + ac) < index.high < index.low + 0.35
    assert found.chance_share == 0


def test_chance_is_kept_apart():
    flows = {"in": {"to": "X", "rate": "20 + a + 2 * b"}}
    model = kurtz.Model(t_end=1, compartments={"X": 0}, parameters=dict.fromkeys("abc", 0), flows=flows)
    vary = dict.fromkeys("abc", (-3, 3))
    found = kurtz.sensitivity(model, vary, "X", "sobol", "gillespie", points=512, replicates=4, seed=1, jobs=1)
    for index in found.indices:
        error = (index.high - index.low) / 3.92
        assert abs(index.value - {"a": 0.2, "b": 0.8, "c": 0}[index.parameter]) < 4 * error
    assert (
        next(i.high for i in found.indices if (i.parameter, i.kind) == ("c", "total")) < 0.25
    )  # its value uncorrected
    assert found.chance_variance == pytest.approx(20, abs=4 * 20 * np.sqrt(2 / 3 / 2560))
    assert found.parameter_variance == pytest.approx(15, rel=0.15)
    assert "Add replicates" in str(found)


def test_prcc_is_that_of_the_inverse_rank_correlation_matrix():
    found = kurtz.sensitivity("sis", {"beta": (0.2, 0.5), "gamma": (0.05, 0.15), "I": None}, points=40, seed=1)
    inverse = np.linalg.inv(found.table[["beta", "gamma", "I", "mean:I"]].corr("spearman"))
    expected = dict(
        zip(["beta", "gamma", "I"], -inverse[3] / np.sqrt(inverse[3, 3] * inverse.diagonal()), strict=False)
    )
    assert {index.parameter: index.value for index in found.indices} == pytest.approx(expected)
    assert [label.get_text() for label in found.plot().axes[0].get_yticklabels()][-1] == "I"


def test_the_interval_of_a_prcc_covers_nothing_as_often_as_it_should():
    rng = np.random.default_rng(1)
    samples = [(x := rng.random((60, 3)), x[:, 0] + rng.normal(0, 0.3, 60)) for _ in range(1000)]
    table = pd.DataFrame([prcc("abc", x, y)[2] for x, y in samples])
    assert ((table.low < 0) & (table.high > 0)).mean() == pytest.approx(0.95, abs=4 * np.sqrt(0.05 * 0.95 / 1000))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"output": "R0"}, 'Did you mean "r0"'),
        ({"method": "sobol", "points": 100}, "Take 128"),
        ({"vary": ["I"], "output": "r0", "points": 8}, "nothing to rank"),
        ({"vary": {"beta": (-1, 1)}, "method": "sobol", "points": 8}, "Narrow the ranges"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(kurtz.KurtzError, match=words):
        kurtz.sensitivity("sis", seed=1, **settings)

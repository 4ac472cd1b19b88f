import numpy as np
import pytest

import kurtz
from kurtz.experiments.sweeps import work

pytestmark = pytest.mark.filterwarnings("ignore::kurtz.KurtzWarning")


@pytest.mark.parametrize("scenario", [None, "needle_exchange"])
def test_points_that_share_lanes_have_the_runs_that_they_have_alone(scenario, monkeypatch):
    model = kurtz.load("idu", scenario)
    vary = {"scale": [1, 2], "lambda": [3, 6], "mu": [0.02, 0.03, 0.04, 0.05], "I": [20, 50]}
    settings = {"replicates": 3, "seed": 2, "times": [5, 20], "flows": True, "keep_runs": True, "jobs": 1}
    with monkeypatch.context() as patch:
        patch.setattr(work.Task, "_run_alone", lambda *_: pytest.fail("A point ran alone."))
        together = kurtz.sweep(model, vary, **settings)
    monkeypatch.setattr(work, "shares_lanes", lambda *_: False)
    alone = kurtz.sweep(model, vary, **settings)
    assert not together.errors and together.to_frame().equals(alone.to_frame())
    for point in range(32):
        assert np.array_equal(together.runs(point).values, alone.runs(point).values)


def test_an_error_stays_with_its_point(monkeypatch):
    flows = {"birth": {"to": "X", "rate": "sqrt(k - t)"}}
    model = kurtz.Model(t_end=10, compartments={"X": 0}, parameters={"k": 20}, flows=flows)
    vary = {"k": [20, 5, *range(21, 43)]}
    together = kurtz.sweep(model, vary, replicates=4, seed=1, jobs=1)
    monkeypatch.setattr(work, "shares_lanes", lambda *_: False)
    assert list(together.errors) == [1]
    assert together.to_frame().equals(kurtz.sweep(model, vary, replicates=4, seed=1, jobs=1).to_frame())

import numpy as np
import pytest

import kurtz


@pytest.fixture
def agrees_with_roadrunner():
    """Check a model's ODE against libRoadRunner's solution of a file."""
    import roadrunner

    def check(model, path, end=None, tolerance=1e-6):
        peer, end = roadrunner.RoadRunner(str(path)), end or model.t_end - model.t_start
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-11, 1e-14
        peer.integrator.maximum_num_steps = 10**6
        known = {
            *peer.model.getFloatingSpeciesIds(),
            *peer.model.getBoundarySpeciesIds(),
            *peer.model.getGlobalParameterIds(),
        }
        # An SBML id has no brackets, so strata are matched by their order.
        ids = dict(zip(model.initial, peer.model.getFloatingSpeciesIds(), strict=True)) if model.strata else {}
        names = [word for word in (*model.initial, *model.derived) if ids.get(word, word) in known]
        theirs = np.array(peer.simulate(0, end, 98, [ids.get(word, word) for word in names]))
        runs = kurtz.simulate(model, "ode", model.t_start + np.linspace(0, end, 98))
        ours = np.column_stack([runs[word][0] for word in names])
        assert (np.isnan(ours) == np.isnan(theirs)).all()  # a derived share may be 0 / 0 at the start
        ours, theirs = np.nan_to_num(ours), np.nan_to_num(theirs)
        assert set(names) >= set(model.initial) - {"t_"} and np.ptp(ours, axis=0).any()
        assert (abs(ours - theirs) <= tolerance * abs(theirs) + 1e-9 * abs(theirs).max(axis=0)).all()

    return check

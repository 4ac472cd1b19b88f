import numpy as np
import pytest

import kurtz
from kurtz.experiments.contrasts import sampling
from kurtz.experiments.contrasts.pilot import PILOT_REPLICATES, pairing_pays
from kurtz.model.errors import SettingsError


def sis(rate="beta * S * I / 200"):
    return kurtz.Model(
        t_end=10,
        infected=["I"],
        compartments={"S": 150, "I": 50, "V": 0},
        parameters={"beta": 2, "visits": 10},
        flows={
            "infection": {"from": "S", "to": "I", "rate": rate},
            "recovery": {"from": "I", "to": "S", "rate": "I"},
            "visit": {"to": "V", "rate": "visits"},
        },
        scenarios={"late": {"events": [{"at": 5, "set": {"beta": 1}}]}},
    )


@pytest.mark.parametrize(("season", "same_until"), [("", 4.99), (" * (1 + 0.3 * sin(t))", 4)])
def test_ordinary_arms_are_one_run_before_an_intervention(season, same_until):
    """With a season, the last window of thinning is cut short by the intervention, and so the runs part within it."""
    model, times = sis("beta * S * I / 200" + season), [1, 2, 3, same_until, 10]
    base, late = (
        kurtz.simulate(arm, times=times, replicates=64, seed=1)["I"] for arm in (model, model.with_scenario("late"))
    )
    assert np.array_equal(base[:, :-1], late[:, :-1]) and (base[:, -1] != late[:, -1]).any()
    found = kurtz.contrast(model, replicates=64, seed=1, outcomes="I", paired=False)
    assert found.differences[0].difference == pytest.approx((late - base)[:, -1].mean())
    assert found.courses[:, -1, 0] == pytest.approx([base[:, -1].mean(), late[:, -1].mean()])
    assert not found.paired and "each flow" not in " ".join(str(found).split())


@pytest.mark.parametrize(("gain", "pays"), [(9, False), (11, True)])
def test_the_gain_in_variance_must_exceed_the_cost(gain, pays):
    ends = np.zeros((2, PILOT_REPLICATES, 2))  # the second outcome never varies
    ends[1, ::2, 0] = 1
    assert pairing_pays(lambda paired: ends / np.sqrt(gain if paired else 1), 1, 10, 10_000) is pays


def test_there_is_no_pilot_for_a_short_run():
    assert not pairing_pays(lambda paired: pytest.fail("The pilot ran."), 1, 10, 1000)


@pytest.mark.parametrize(("change", "pays"), [({"visits": 100}, True), ({"beta": 1}, False)])
def test_the_pilot_chooses_on_replicates_of_its_own(change, pays, monkeypatch):
    """Visits do not touch the epidemic, but they put the draws of a single stream out of step."""
    spans, run_batches = [], sampling.run_batches
    monkeypatch.setattr(sampling, "run_batches", lambda *args: spans.append(args[2:4]) or run_batches(*args))
    arms, settings = {"arm": change}, {"replicates": 8000, "seed": 1, "outcomes": "infections"}
    found = kurtz.contrast(sis(), arms, jobs=1, **settings)
    assert found.paired is pays and found.to_dict()["paired"] is pays
    assert spans[:4] == [(8000, PILOT_REPLICATES)] * 4 and all(first + size <= 8000 for first, size in spans[4:])
    assert found.averted == kurtz.contrast(sis(), arms, paired=pays, jobs=2, **settings).averted


@pytest.mark.parametrize("settings", [{"paired": "yes"}, {"paired": True, "engine": "tau"}])
def test_a_bad_choice_is_refused(settings):
    with pytest.raises(SettingsError, match="paired"):
        kurtz.contrast(sis(), **settings)

"""Adding, changing and removing one flow."""

import pytest

import kurtz
from kurtz.model.errors import SettingsError


def test_one_flow_changes_and_the_others_stay():
    sir = kurtz.load("sir")
    more = sir.with_flow("waning", from_="R", to="S", rate="R / 90")
    assert dict(more.flows) == {**sir.flows, "waning": kurtz.Flow("R", "S", "R / 90")}
    assert more.with_flow("waning", rate="R").flows["waning"] == kurtz.Flow("R", "S", "R")
    assert more.with_flow("waning", to=None).flows["waning"] == kurtz.Flow("R", None, "R / 90")
    assert more.with_flow("waning", kurtz.Flow("R", rate="R")).flows["waning"] == kurtz.Flow("R", None, "R")
    assert more.without_flow("waning") == sir
    with pytest.raises(SettingsError, match='Did you mean "waning"'):
        more.without_flow("wanning")


def test_equations_become_flows():
    model = kurtz.Model(t_end=1, compartments={"X": 1}, equations={"X": "-X"}).with_flow("birth", to="X", rate=2)
    assert sorted(model.system.stoichiometry[0]) == [-1, 1]

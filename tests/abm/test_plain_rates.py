"""Agents are no second witness for a model that has only plain rates."""

import kurtz
from kurtz.comparison.checks import _engines


def test_compare_leaves_the_agents_out_and_says_how_to_use_them():
    sis = kurtz.load("sis")
    plain = sis.replace(flows=sis.to_dict()["flows"] | {"infection": {"from": "S", "to": "I", "rate": "S * I / N"}})
    engines, (reason,) = _engines(plain, None)
    assert "agents" not in engines
    assert "add nothing" in reason
    assert "`contact`" in reason
    assert _engines(sis, None) == ([None, "agents"], [])
    assert "the same process as gillespie" in _engines(plain, ["gillespie", "agents"])[1][0]

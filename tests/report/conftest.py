import pytest

import kurtz


@pytest.fixture(scope="session")
def sis():
    """Its equilibrium is S = I = 100, and R0 is 2."""
    return kurtz.Model(
        name="sis",
        t_end=20,
        infected=["I"],
        compartments={"S": 150, "I": 50},
        parameters={"beta": 2, "gamma": 1},
        flows={
            "infection": {"from": "S", "to": "I", "rate": "beta * S * I / (S + I)"},
            "recovery": {"from": "I", "to": "S", "rate": "gamma * I"},
        },
    )


@pytest.fixture(scope="session")
def agrees(sis):
    return kurtz.compare(sis, seed=1)


@pytest.fixture(scope="session")
def dies_by_chance(sis):
    return kurtz.compare(sis.replace(initial={"S": 199, "I": 1}), seed=1)

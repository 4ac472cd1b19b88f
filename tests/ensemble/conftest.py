import pytest

from kurtz.model import Model


@pytest.fixture(scope="session")
def sir():
    return Model(
        name="sir",
        t_end=100,
        infected=["I"],
        compartments={"S": 95, "I": 5, "R": 0},
        parameters={"beta": 0.3, "gamma": 0.1},
        derived={"N": "S + I + R", "prevalence": "I / N"},
        flows={
            "infection": {"from": "S", "to": "I", "rate": "beta * S * I / N"},
            "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
        },
    )

import pytest

from kurtz.model import Model


@pytest.fixture
def build():
    """A model from flows written as "S > I: rate", named f0, f1, ..."""

    def build(compartments, *flows, infected=(), t_end=100, **words):
        tables = {}
        for i, text in enumerate(flows):
            ends, rate = text.split(":")
            source, target = (end.strip() for end in ends.split(">"))
            tables[f"f{i}"] = {k: v for k, v in {"from": source, "to": target, "rate": rate.strip()}.items() if v}
        return Model(name="m", t_end=t_end, compartments=compartments, flows=tables, infected=list(infected), **words)

    return build


@pytest.fixture
def sir(build):
    def sir(S=990, I=10, R=0, beta=0.3, more=()):  # noqa: E741
        flows = ("S > I: beta * S * I / N", "I > R: gamma * I", *more)
        words = {"parameters": {"beta": beta, "gamma": 0.1}, "derived": {"N": "S + I + R"}}
        return build({"S": S, "I": I, "R": R}, *flows, infected=["I"], **words)

    return sir

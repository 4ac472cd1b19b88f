"""The models of the speed benchmark: as kurtz holds them, and as reactions for the peers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import kurtz
from kurtz.comparison.verdicts.plan import at_equilibrium

# A number is a constant of mass action, which is the fastest form in every peer. Text is a whole rate.
Reaction = tuple[float | str, list[str], list[str]]


@dataclass(frozen=True)
class Work:
    model: kurtz.Model
    scale: float
    end: float
    replicates: int
    reactions: list[Reaction]

    @property
    def start(self) -> dict[str, int]:
        return {name: int(count * self.scale + 0.5) for name, count in self.model.initial.items()}


def contact(end: float, replicates: int) -> Work:
    reactions: list[Reaction] = [
        (1 / 8000, ["S_N", "I_P"], ["I_N", "I_P"]),
        (1.0, ["I_N"], ["S_N"]),
        (1 / 8000, ["S_P", "I_N"], ["I_P", "I_N"]),
        (1 / 16, ["I_P"], ["S_P"]),
    ]
    return Work(at_equilibrium(kurtz.load("contact")), 10, end, replicates, reactions)


def idu(model: kurtz.Model, scale: float, end: float, replicates: int) -> Work:
    p = model.parameters
    pi, nu, theta = "(I / (S + I))", p["nu"], p["theta"]
    z = f"({nu * theta} + {nu * (1 - theta)} * {pi})"
    chance = f"{pi} * (1 + ({nu - 1} - {z}) * ({z} - 1 + exp(0 - {z})) / ({z} * {z}))"
    reactions: list[Reaction] = [
        (p["Lambda"] * scale, [], ["S"]),
        (f"{p['lambda'] * p['alpha']} * S * {chance}", ["S"], ["I"]),
        (p["kappa"], ["I"], ["A"]),
        *((p["mu"] + p["delta"] * (name == "A"), [name], []) for name in "SIA"),
    ]
    return Work(model, scale, end, replicates, reactions)


def sita(replicates: int) -> Work:
    model = kurtz.load("sita")
    p = model.parameters
    reactions: list[Reaction] = [
        (p["Lambda"], [], ["S"]),
        (p["beta"] / p["N"], ["S", "I"], ["I", "I"]),
        (p["theta"], ["I"], ["T"]),
        (p["gamma"], ["I"], ["A"]),
        (p["alpha"], ["T"], ["A"]),
        *((p["mu"] + p["m"] + p["delta"] * (name == "A"), [name], []) for name in "SITA"),
    ]
    return Work(model, 1, model.t_end, replicates, reactions)


def sir(replicates: int) -> Work:
    reactions: list[Reaction] = [(0.3 / 1000, ["S", "I"], ["I", "I"]), (0.1, ["I"], ["R"])]
    return Work(kurtz.load("sir").replace(initial={"S": 999, "I": 1}), 1, 200, replicates, reactions)


def sirs(replicates: int, factor: str = "1", **more: Any) -> Work:
    """10,000 people near their endemic state, for a year. `factor` multiplies the rate of infection."""
    flows = {
        "infection": {"from": "S", "to": "I", "rate": f"beta * {factor} * S * I / (S + I + R)"},
        "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
        "waning": {"from": "R", "to": "S", "rate": "omega * R"},
    }
    parameters, start = {"beta": 0.5, "gamma": 0.2, "omega": 0.05}, {"S": 4000, "I": 1200, "R": 4800}
    model = kurtz.Model("sirs", t_end=365, compartments=start, parameters=parameters, flows=flows, **more)
    reactions: list[Reaction] = [(0.5e-4, ["S", "I"], ["I", "I"]), (0.2, ["I"], ["R"]), (0.05, ["R"], ["S"])]
    return Work(model, 1, 365, replicates, reactions)


def mixed(groups: int, end: float, replicates: int, factor: str = "1") -> Work:
    """An SEIRS of 1,000 people in each group, near its endemic state, with a full mixing matrix."""
    contacts = np.random.default_rng(0).uniform(0.5, 1.5, (groups, groups)) / groups + np.eye(groups)
    moves = {"onset": ("E", "I", 0.3), "recovery": ("I", "R", 0.2), "waning": ("R", "S", 0.05)}
    model = kurtz.Model(
        "mixed",
        t_end=end,
        strata={"age": [f"g{a}" for a in range(groups)]},
        compartments={"S[age]": 400, "E[age]": 70, "I[age]": 105, "R[age]": 425},
        parameters={"q": 0.25, "C[age, age]": contacts},
        derived={"N": "S + E + I + R"},
        flows={"infection": {"from": "S", "to": "E", "rate": f"q * {factor} * S * mix(C, I / N)"}}
        | {title: {"from": a, "to": b, "rate": f"{rate} * {a}"} for title, (a, b, rate) in moves.items()},
    )
    reactions: list[Reaction] = []
    for a in range(groups):
        for b in range(groups):
            reactions.append((0.25 * contacts[a, b] / 1000, [f"S[g{a}]", f"I[g{b}]"], [f"E[g{a}]", f"I[g{b}]"]))
        reactions += [(rate, [f"{x}[g{a}]"], [f"{y}[g{a}]"]) for x, y, rate in moves.values()]
    return Work(model, 1, end, replicates, reactions)


def stratified(flows: int, end: float, replicates: int) -> Work:
    """Groups of 1,000 in a ring, each with infection at home and from next door, recovery, waning and vaccination."""
    groups, reactions = flows // 5, list[Reaction]()
    for k in range(groups):
        s, i, r, neighbour = f"S{k}", f"I{k}", f"R{k}", f"I{(k + 1) % groups}"
        reactions += [(4e-4, [s, i], [i, i]), (1e-4, [s, neighbour], [i, neighbour])]
        reactions += [(0.2, [i], [r]), (0.05, [r], [s]), (0.005, [s], [r])]
    model = kurtz.Model(
        "stratified",
        t_end=end,
        compartments={f"{c}{k}": n for k in range(groups) for c, n in zip("SIR", (400, 110, 490), strict=True)},
        flows={
            f"f{j}": {"from": taken[0], "to": given[0], "rate": " * ".join([str(rate), *taken])}
            for j, (rate, taken, given) in enumerate(reactions)
        },
    )
    return Work(model, 1, end, replicates, reactions)

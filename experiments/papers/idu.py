"""The claims of Mardhiyah (2012)."""

import math

import numpy as np

from ...model import Model
from ...ode import Analysis, Field, analyze
from .claims import Curves, Findings, reached, rounds_to

_SIZES, _OTHERS = (20_000, 60_000, 100_000), (6_000, 60_000, 600_000)
_TABLE_2 = ("0.2437 0.7147 0.8858", "0.0989 0.5000 0.8410", "0.0620 0.3845 0.8006")  # S by I
_TABLE_3 = ("0.7304 0.2630 0.0355", "0.8410 0.5000 0.0989", "0.8673 0.6099 0.1537")  # I by S
_STARTS = [{"S": 1000, "I": 1000}, {"S": 1000, "I": 400}, {"S": 500, "I": 600}]


def _beta(model: Model, s: float, i: float) -> float:
    """Compute beta from the model's own rate of infection."""
    rate = Field(model.system).rates(np.array([s, i, 0.0]))[list(model.flows).index("infection")]
    return float(rate / (model.parameters["lambda"] * model.parameters["alpha"] * s))


def _appendix_r0(model: Model) -> float:
    p = model.parameters
    nu, theta = p["nu"], p["theta"]
    lost = (nu - 1 + (1 - nu * (1 - theta)) * math.exp(-nu * theta)) / nu**2 * theta
    return p["lambda"] * p["alpha"] / ((p["mu"] + p["kappa"]) * theta) * (1 - lost)


def check(found: Findings, endemic: Analysis, dies_out: Analysis) -> None:
    """Check the paper's claims against the model."""
    model, p = endemic.model, endemic.model.parameters
    for analysis, r0, appendix, state in (
        (endemic, "2.5186", "2.6335", ("29", "36")),
        (dies_out, "0.3278", "0.3801", ("700", "0")),
    ):
        name, why = analysis.model.scenario, "The appendix multiplies by theta where it should divide"
        found.figure(f"{name}: R0", r0, analysis.r0)
        found.figure(f"{name}: R0 by the appendix", appendix, analysis.r0, why, _appendix_r0(analysis.model))
        for word, printed in zip("SI", state, strict=True):
            found.figure(f"{name}: equilibrium {word}", printed, reached(analysis).state[word])
        found.portraits.append(analysis.portrait(["S", "I"], _STARTS))
    rounded = analyze(model.replace(parameters={"mu": 0.029})).r0
    shown = rounds_to(p["mu"], "0.029") and rounds_to(endemic.r0, "2.5186") and not rounds_to(rounded, "2.5186")
    found.slip(
        "mu in the tables",
        "0.029",
        f"1/{1 / p['mu']:.6g}",
        shown,
        f"The results use 1/35: with 0.029, R0 is {rounded:.4f}.",
    )
    for size, by_i, by_s in zip(_SIZES, _TABLE_2, _TABLE_3, strict=True):
        for other, second, third in zip(_OTHERS, by_i.split(), by_s.split(), strict=True):
            found.figure(f"table 4.2: beta(S = {size:,}, I = {other:,})", second, _beta(model, size, other))
            found.figure(f"table 4.3: beta(S = {other:,}, I = {size:,})", third, _beta(model, other, size))
    x = np.linspace(1, 600_000, 200)
    rising = {f"the other at {s:,}": np.array([_beta(model, s, i) for i in x]) for s in _SIZES}
    falling = {f"the other at {i:,}": np.array([_beta(model, s, i) for s in x]) for i in _SIZES}
    found.curves += [Curves("beta against I", "I", x, rising), Curves("beta against S", "S", x, falling)]
    right = int((np.diff([*rising.values(), *(-y for y in falling.values())]) > 0).all(axis=1).sum())
    curves = len(rising) + len(falling)
    found.theorem("beta rises with I and falls with S", right == curves, f"on {right} of {curves} curves", "sampled")
    found.certificate("dies_out: Lyapunov function I", dies_out.lyapunov("I"))
    found.certificate("endemic: Dulac function 1/I", endemic.dulac("1 / I"))
    found.stable(endemic, "endemic")
    found.threshold(model, "lambda")
    s, i = reached(endemic).vector[:2]
    found.theorem(
        "I* = (Lambda - mu S*) / (mu + kappa)",
        math.isclose(i, (p["Lambda"] - p["mu"] * s) / (p["mu"] + p["kappa"])),
        f"{i:.7g}",
    )
    bound = p["Lambda"] / (p["mu"] + p["kappa"])
    found.figure("Lambda / (mu + kappa)", "37.83", bound)
    found.theorem("S* can lie below that", s < bound, f"S* = {s:.4g}")

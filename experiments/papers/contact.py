"""Nurwahyu (2006)."""

import math

import numpy as np

from ...ode import Analysis, analyze
from .claims import Findings, reached, rounds_to


def check(found: Findings, endemic: Analysis, dies_out: Analysis) -> None:
    starts = [{"I_N": n, "I_P": p} for n, p in ((10, 80), (90, 80), (10, 700), (90, 700))]
    for analysis, printed in ((endemic, "2.00"), (dies_out, "0.02")):
        found.figure(f"{analysis.model.scenario}: R0, as the square of ours", printed, (analysis.r0 or 0) ** 2)
        found.stable(f"{analysis.model.scenario}: the {reached(analysis).kind} state is stable", reached(analysis))
        found.portraits.append(analysis.portrait(["I_N", "I_P"], starts))
    state = reached(endemic).state
    for word, printed in zip(state, ("75", "25", "533.33", "266.67"), strict=True):
        found.figure(f"endemic: equilibrium {word}", printed, state[word])
    k, p, a, b, n, m = (endemic.model.parameters[word] for word in ("k", "p", "A", "B", "K_N", "K_P"))
    excess = (n * k * p) ** 2 - a * b
    formulas = {"I_N": excess / (k * p * (k * p * n + a)), "I_P": m * excess / (k * p * n * (k * p * n + b))}
    for word, value in formulas.items():
        found.theorem(f"the formula for {word}*", math.isclose(value, state[word]), f"{value:.7g}")
    found.threshold(endemic.model, "p")

    second = analyze(dies_out.model.replace(initial={"S_N": 400, "I_N": 200, "S_P": 400, "I_P": 200}))
    r0, totals = (second.r0 or 0) ** 2, reached(second).vector.reshape(2, 2).sum(axis=1)
    why = f"Its start (400, 200, 400, 200) does not add up to K_N and K_P. With its own totals, R0 is {r0:.2f}."
    found.slip("second example: totals", "100, 800", f"{totals[0]:.0f}, {totals[1]:.0f}", rounds_to(r0, "0.72"), why)
    stable = bool(reached(second).stable and reached(dies_out).stable)
    found.slip(
        "second example: stability",
        "unstable",
        "stable",
        stable,
        "R0 is below 1 either way, so its own theorem says stable.",
    )
    example = [1, 1, 1, 6]
    why = (
        "Descartes' rule does not settle complex roots: z^3 + z^2 + z + 6 has no change of sign, yet two of its roots "
        "grow. The Routh-Hurwitz conditions do hold here."
    )
    shown = np.roots(example).real.max() > 0 and min(reached(endemic).routh_hurwitz or [0]) > 0
    found.slip("the endemic proof", "Descartes' rule", "Routh-Hurwitz", bool(shown), why)

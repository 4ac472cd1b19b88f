"""The claims of Nurwahyu (2006)."""

import math

from ...ode import Analysis, analyze
from .claims import Findings, reached, rounds_to


def check(found: Findings, endemic: Analysis, dies_out: Analysis) -> None:
    """Check the paper's claims against the model."""
    starts = [{"I_N": n, "I_P": p} for n, p in ((10, 80), (90, 80), (10, 700), (90, 700))]
    for analysis, printed, kind in ((endemic, "2.00", "endemic"), (dies_out, "0.02", "disease-free")):
        found.figure(f"{analysis.model.scenario}: R0, as the square of ours", printed, (analysis.r0 or 0) ** 2)
        found.stable(analysis, kind)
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
    shown = rounds_to(r0, "0.72") and not (math.isclose(totals[0], n) and math.isclose(totals[1], m))
    found.slip("second example: totals", f"{n:g}, {m:g}", f"{totals[0]:.0f}, {totals[1]:.0f}", shown, why)
    stable = all(reached(a).kind == "disease-free" and reached(a).stable for a in (second, dies_out))
    why = "R0 is below 1 either way, so its own theorem says stable."
    found.slip("second example: stability", "unstable", "stable" if stable else "not stable", stable, why)

    rest = reached(endemic)
    coefficients, determinants = rest.characteristic_polynomial, rest.routh_hurwitz or [0]
    found.theorem(
        "endemic: Descartes' rule, no positive root",
        rest.kind == "endemic" and bool(coefficients.min() > 0),
        "coefficients " + ", ".join(f"{c:.4g}" for c in coefficients),
    )
    found.theorem(
        "endemic: Routh-Hurwitz conditions",
        rest.kind == "endemic" and min(determinants) > 0,
        "determinants " + ", ".join(f"{d:.4g}" for d in determinants),
        note="The source uses Descartes' rule, which does not settle complex roots. The Routh-Hurwitz conditions do.",
    )

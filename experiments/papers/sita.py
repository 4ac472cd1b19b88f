"""The claims of Soleh, Fatmasari and Muhajir."""

import math

from ...ode import Analysis, analyze
from .claims import Findings, reached, rounds_to

_PRINTED = (
    ("1.022712354", "406.7860218 2.75897138 5.87511671 9.924833434"),
    ("0.06978440674", "507.4627472 0 0 0"),
)


def check(found: Findings, endemic: Analysis, dies_out: Analysis) -> None:
    """Check the paper's claims against the model."""
    for analysis, (r0, state), kind in zip((endemic, dies_out), _PRINTED, ("endemic", "disease-free"), strict=True):
        name, p, rest = analysis.model.scenario, analysis.model.parameters, reached(analysis)
        right, faulty = (
            p["beta"] * p["Lambda"] / (p["N"] * (p["theta"] + p["gamma"] + p["mu"] + p[last]) * (p["mu"] + p["m"]))
            for last in ("m", "delta")
        )
        found.theorem(f"{name}: the corrected formula for R0", math.isclose(right, analysis.r0 or 0), f"{right:.10g}")
        found.figure(f"{name}: R0", r0, analysis.r0, "It has delta in place of m in the first bracket", faulty)
        for (word, value), printed in zip(rest.state.items(), state.split(), strict=True):
            found.figure(f"{name}: equilibrium {word}", printed, value)
        found.stable(analysis, kind)
        found.portraits.append(analysis.portrait(["S", "I"], [{}, {"S": 480, "I": 10}, {"S": 300, "I": 30}]))
    found.threshold(endemic.model, "beta")
    varying = analyze("sita_varying")
    printed = _PRINTED[0][1].split()[0]
    shown = rounds_to(reached(endemic).state["S"], printed) and not rounds_to(reached(varying).state["S"], printed)
    other = ", ".join(f"{x:.2f}" for x in reached(varying).vector)
    why = f"The results hold N at 500. If it varies, R0 is {varying.r0:.6f} and the equilibrium is ({other})."
    found.slip("N", "S + I + T + A", f"{endemic.model.parameters['N']:g}", shown, why)

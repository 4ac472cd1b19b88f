"""The thesis that re-examines Yang et al. (2017)."""

import math

import numpy as np

from ...model.expressions.calculus import gradients
from ...ode import Analysis
from ...ode.global_stability.region import Region
from .claims import Findings, reached

REGION = ("S_m + I_m == Lambda_m / gamma_m", "S_f + I_f + D_f == Lambda_f / gamma_f")
LINEAR = "beta_m * Lambda_f / (Lambda_m * gamma_f) * I_m + I_f + beta_m * beta_f * alpha_f / (gamma_f * gamma_m) * D_f"
_B1, _B3 = "(beta_f * gamma_f / Lambda_f)", "(beta_m * gamma_m / Lambda_m)"
_H = {x: f"({x} - {x}_star - {x}_star * log({x} / {x}_star))" for x in ("S_m", "I_m", "S_f", "I_f", "D_f")}
_W2 = f"{_B1} * (I_f_star + alpha_f * D_f_star) * S_m_star / ({_B3} * S_f_star * I_m_star)"
_W3 = f"alpha_f * {_B1} * S_m_star / gamma_f"
VOLTERRA = f"{_H['S_m']} + {_H['I_m']} + {_W2} * ({_H['S_f']} + {_H['I_f']}) + {_W3} * {_H['D_f']}"
_STARTS = (
    ((400, 500, 600), (200, 300, 400), (400, 600, 800), (200, 400, 650), (500, 300, 750)),
    ((100, 300, 200), (300, 200, 400), (800, 400, 600), (600, 800, 700), (1200, 1000, 800)),
)


def _type_number(analysis: Analysis) -> float:
    return analysis.next_generation.type_numbers["I_f"] if analysis.next_generation else math.nan


def _quadratic_root(analysis: Analysis) -> float:
    """Solve for I_f* in the one equation that is left when D_f and I_m are written in terms of I_f*."""
    p, i = analysis.model.parameters, np.polynomial.Polynomial([0, 1])
    women, stay = p["Lambda_f"] / p["gamma_f"], p["xi_f"] / p["gamma_f"]
    c = p["beta_f"] / women * (1 + p["alpha_f"] * stay)
    force = p["beta_m"] * c * (1 + i) + p["eta"] * (p["gamma_m"] + c * i)
    balance = force * (women - (1 + stay) * i) - (p["gamma_f"] + p["xi_f"]) * (p["gamma_m"] + c * i) * (1 + i)
    return float(balance.roots().real.max())


def check(found: Findings, endemic: Analysis, dies_out: Analysis) -> None:
    """Check the thesis's claims against the model."""
    for analysis, r0, starts in zip((endemic, dies_out), ("5.6619", "0.8989"), _STARTS, strict=True):
        name, p = analysis.model.scenario, analysis.model.parameters
        found.figure(f"{name}: R0, as the type number of I_f", r0, _type_number(analysis))
        same_side = (_type_number(analysis) > 1) == ((analysis.r0 or 0) > 1)
        found.theorem(f"{name}: both R0s are on one side of 1", same_side, f"spectral radius {analysis.r0:.7g}")
        men, women = p["Lambda_m"] / p["gamma_m"], p["Lambda_f"] / p["gamma_f"]
        possible = [
            {"S_m": men - m, "I_m": m, "S_f": women - f - d, "I_f": f, "D_f": d} for m, f, d in starts if m <= men
        ]
        found.portraits.append(analysis.portrait(["I_m", "I_f", "D_f"], possible))
        if analysis is endemic:
            why = f"The others have I_m above N_m = {men:g}, so no population has them. They are not drawn."
            found.slip("endemic: possible starts", str(len(starts)), str(len(possible)), len(possible) == 2, why)
    state = reached(endemic).state
    for word, printed, other in (("I_m", "4.6365", "I_f"), ("I_f", "0.0558", "I_m"), ("D_f", "74.1839", "D_f")):
        found.figure(f"endemic: equilibrium {word}", printed, state[word], "I_m and I_f are swapped", state[other])
    root = _quadratic_root(endemic)
    why = (
        "The source's quadratic has a stray alpha_f in one coefficient, which is said to give 4.5719. That misprint is "
        "not tested here. The quadratic that is tested is derived afresh."
    )
    found.theorem("a quadratic gives I_f*", math.isclose(root, state["I_f"]), f"root {root:.5g}", note=why)
    found.certificate("dies_out: linear Lyapunov function", dies_out.lyapunov(LINEAR, REGION))
    found.theorem("dies_out: V' <= (gamma_f + xi_f)(R0 - 1) I_f", *_bound(dies_out), "sampled")
    found.certificate("endemic: Volterra Lyapunov function", endemic.lyapunov(VOLTERRA, REGION))


def _bound(analysis: Analysis) -> tuple[bool, str]:
    model, system = analysis.model, analysis.model.system
    region = Region(model, REGION, 1.0)
    x = region.sample(20_000, np.random.default_rng(0))
    slopes = gradients([model.expression(LINEAR, "V")], system.compartments)[0]
    motion = system.stoichiometry @ region.evaluate(system.rates, x)
    terms = region.evaluate(list(slopes.values()), x) * motion[[system.index[c] for c in slopes]]
    bound = (
        (model.parameters["gamma_f"] + model.parameters["xi_f"]) * (_type_number(analysis) - 1) * x[system.index["I_f"]]
    )
    against = int((terms.sum(axis=0) > bound + 1e-9 * abs(terms).sum(axis=0)).sum())
    return not against, f"fails at {against:,} points" if against else f"holds at {x.shape[1]:,} points"

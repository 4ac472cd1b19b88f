"""The usual Lyapunov functions, written for a model and then checked like any other."""

import numpy as np

from ...kernel.job import Floats
from ...model import Model
from ...model.expressions.parser import quote
from ...model.structure.dependence import core
from ..equilibria.search import Equilibrium
from ..reproduction_number.next_generation import NextGeneration
from .certificates import Certificate, check_lyapunov
from .region import Region

_CUTS = 6


def _sum(weights: Floats, terms: list[str]) -> str:
    shown = [f"{weight:.12g}" for weight in weights / weights.max()]
    return " + ".join(t if w == "1" else f"{w} * {t}" for w, t in zip(shown, terms, strict=True) if float(w) > 1e-14)


def linear(model: Model, numbers: NextGeneration, target: Equilibrium, region: Region, points: int) -> Certificate:
    """Write the infected, weighted by the left Perron vector of F V^-1 (Shuai and van den Driessche, 2013)."""
    text = _sum(numbers.reproductive_values, list(map(quote, model.infected)))
    found = check_lyapunov(model, text, target, region, points)
    if found.outcome == "counterexample" and not region.where:  # with more susceptibles, cases can grow for a while
        caps = [f"{quote(c)} <= {x:.12g}" for c, x in target.state.items() if x and c in core(model.system)]
        return check_lyapunov(model, text, target, Region(model, caps, target.vector.max()), points)
    return found


def volterra(model: Model, target: Equilibrium, region: Region, points: int) -> Certificate:
    """Write a weighted sum of x - x* - x* log(x / x*).

    Its derivative is linear in the weights, so a linear programme finds those that do best on a sample. Each
    counterexample to them joins the sample, with its neighbours.
    """
    from scipy.optimize import linprog

    system, rest, rng = model.system, target.vector, np.random.default_rng(1)
    kept = [system.index[c] for c in core(system) if target.state[c] > 0] or np.flatnonzero(rest).tolist()
    pairs = [(quote(system.compartments[i]), quote(f"{system.compartments[i]}_star")) for i in kept]
    terms = [f"({x} - {star} - {star} * log({x} / {star}))" for x, star in pairs]
    found = check_lyapunov(model, _sum(np.ones(len(kept)), terms), target, region, points)
    x = np.hstack([region.sample(500, rng), region.sample(500, rng, rest + 1e-9 * rest.max())])
    for _ in range(_CUTS):
        if found.counterexample is None:
            break
        x = np.hstack([x, region.sample(300, rng, np.array(list(found.counterexample.values())))])
        rows = ((1 - rest[:, None] / x) * (system.stoichiometry @ region.evaluate(system.rates, x)))[kept].T
        rows = rows[np.isfinite(rows).all(axis=1) & rows.any(axis=1)]
        rows /= abs(rows).sum(axis=1, keepdims=True)
        excess = np.eye(len(kept) + 1)[-1]
        bounds = [(1e-6, 1)] * len(kept) + [(None, None)]
        best = linprog(excess, np.c_[rows, -np.ones(len(rows))], np.zeros(len(rows)), [1 - excess], [1], bounds)
        if not best.success:
            break
        found = check_lyapunov(model, _sum(best.x[:-1], terms), target, region, points)
    return found

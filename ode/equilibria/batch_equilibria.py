"""R0 and the equilibrium at many parameter values, all solved together as one banded ODE.

Only the plain case is taken this way, in which a start comes near a strictly stable equilibrium. Any doubt sends that
point to `settle` or `r0`.
"""

import contextlib
import warnings
from collections.abc import Sequence

import numpy as np

from ...kernel.job import Floats
from ...model import Model
from ...model.errors import KurtzError
from ...model.expressions.calculus import gradients
from ...model.expressions.evaluate import array_function
from ...model.expressions.expression import COMPARISONS, ZERO, Expr, walk
from ...model.structure.conservation import conserved
from ...model.system import System
from ..integration.frozen_time import held_at
from ..integration.lsoda import solve_at
from ..reproduction_number.next_generation import generations, infected_mask, r0, returned
from ..vector_field import Field, Mask
from .settling import settle

_FEWEST = 8  # points, and
_MOST_COMPARTMENTS = 20  # for which it pays
_LEGS = 7  # each three times as long as all before it


def long_run(models: Sequence[Model]) -> tuple[Floats, Floats]:
    """Return R0 at the start and the equilibrium reached, for variants of one model. A missing value is NaN."""
    first, systems = models[0].system, [model.system for model in models]
    numbers, states = np.full(len(models), np.nan), np.full((len(models), len(first.compartments)), np.nan)
    alike = all(s.autonomous and s.rates == first.rates and s.parameters == first.parameters for s in systems)
    smooth = not any(node.op in (*COMPARISONS, "floor") for node in walk(first.rates))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if alike and smooth and len(models) >= _FEWEST and states.shape[1] <= _MOST_COMPARTMENTS:
            states = _settle(systems, first.rates, np.array([s.initial for s in systems]))
            if first.infected and not first.needs_pairing and not first.asked("infections", "generations"):
                numbers = _r0(systems)
        for i, model in enumerate(models):
            with contextlib.suppress(KurtzError):
                if np.isnan(states[i]).any() and (limit := settle(model.system)).kind == "equilibrium":
                    states[i] = limit.state
            with contextlib.suppress(KurtzError):
                if first.infected and np.isnan(numbers[i]):
                    numbers[i] = r0(held_at(model, model.t_start).system)
    return numbers, states


def _r0(systems: Sequence[System]) -> Floats:
    first, found = systems[0], np.full(len(systems), np.nan)
    starts = {start: returned(system) for start, system in {s.initial: s for s in systems}.items()}
    rates = tuple(ZERO if flow.infection else rate for flow, rate in zip(first.flows, first.rates, strict=True))
    states = _settle(systems, rates, np.array([starts[s.initial] for s in systems]))
    values = np.array([s.values for s in systems]).T
    flowing = array_function(first.rates, first.compartments, first.parameters)(0.0, states.T, values)
    infected = infected_mask(first)
    clean = ~states[:, infected].any(axis=1) & ~flowing[first.stoichiometry[infected].any(axis=0)].any(axis=0)
    clean &= states.any(axis=1)  # a population that dies away has its R0 at its shares
    for i in np.flatnonzero(clean).tolist():
        with contextlib.suppress(KurtzError):
            found[i] = generations(Field(systems[i]), states[i]).r0
    return found


def _settle(systems: Sequence[System], rates: tuple[Expr, ...], starts: Floats) -> Floats:
    from scipy.linalg import null_space

    first, n = systems[0], starts.shape[1]
    changes, laws, values = first.stoichiometry, conserved(first), np.array([s.values for s in systems]).T
    free = null_space(laws) if len(laws) else np.eye(n)
    partials = tuple(row.get(c, ZERO) for row in gradients(rates, first.compartments) for c in first.compartments)
    flow, slope = (array_function(exprs, first.compartments, first.parameters) for exprs in (rates, partials))

    def jacobians(x: Floats, p: Floats) -> Floats:
        return np.asarray(free.T @ changes @ slope(0.0, x.T, p).T.reshape(len(x), len(rates), n) @ free)

    def motion(_: float, y: Floats, p: Floats) -> Floats:
        return np.asarray((changes @ flow(0.0, y.reshape(-1, n).T, p)).T.ravel())

    def sound(x: Floats, p: Floats) -> Mask:
        flowing = flow(0.0, x.T, p)
        return np.asarray((np.isfinite(flowing) & (flowing >= 0)).all(axis=0) & (x >= 0).all(axis=1))

    found = np.where(flow(0.0, starts.T, values).T.any(axis=1, keepdims=True), np.nan, starts)
    active = np.flatnonzero(np.isnan(found).any(axis=1) & sound(starts, values))
    x, size = starts[active], np.maximum(starts.max(axis=1, keepdims=True), 1e-100)
    fastest = np.nan_to_num(abs(jacobians(x, values[:, active]))).max(initial=0.0)
    now, span, feedback = 0.0, 100 / max(fastest, 1 / (first.t_end - first.t_start)), Field(first).feedback
    for _ in range(_LEGS):
        if not len(active):
            break
        p, atol = values[:, active], np.where(feedback & (x > 0), 1e-200, 1e-12 * size[active])
        path = solve_at(
            motion, x.ravel(), [0, span], args=(p,), ml=n - 1, mu=n - 1, rtol=1e-7, atol=atol.ravel(), mxstep=5000
        )
        if path is None:
            break
        x = path[-1].reshape(-1, n)
        x = np.where((x < 0) & (x > -1e-9 * size[active]), 0.0, x)
        root = x.copy()
        for _ in range(6):
            slopes = np.nan_to_num(jacobians(root, p), posinf=0, neginf=0)
            slopes[np.linalg.det(slopes) == 0] = np.nan
            step = np.linalg.solve(slopes, (motion(0, root, p).reshape(-1, n) @ free)[..., None])[..., 0] @ free.T
            root = np.where(abs(root - step) <= 1e-14 * size[active], 0.0, root - step)
        growth = np.linalg.eigvals(np.nan_to_num(slopes)).real
        gauge = np.where(root > 0, root, np.minimum(size[active], 1.0))
        near = ((abs(x - root) <= 1e-3 * gauge) & (abs(step) <= 1e-10 * gauge)).all(axis=1)
        done = near & sound(root, p) & (growth < -1e-9 * abs(growth).max(axis=1, initial=0.0)[:, None]).all(axis=1)
        found[active[done]], going = root[done], ~done & sound(x, p)
        active, x, now, span = active[going], x[going], now + span, 3 * (now + span)
    return found

"""Lyapunov and Dulac functions, checked over a region. Sampling can refute one, and only algebra can prove it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...kernel.job import Floats
from ...model import Model
from ...model.display import Shown
from ...model.errors import SettingsError, UnsupportedError
from ...model.expressions.calculus import gradients
from ...model.expressions.expression import ZERO, Expr, name, names_in, number, substitute, total
from ...model.structure.dependence import core
from ...model.system import System
from ..equilibria.search import Equilibrium
from ..right_hand_side import net_changes, right_hand_side
from ..vector_field import Field
from .region import Region

POINTS = 20_000
ROUND_OFF = 1e-9  # of the sizes of a sum's terms


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Shown):
    """The result of checking a Lyapunov or Dulac function: a proof, a counterexample or neither."""

    kind: str  # "Lyapunov" or "Dulac"
    function: str
    where: tuple[str, ...]
    outcome: str  # "proof", "counterexample" or "none found"
    points: int  # that were tried
    equilibrium: dict[str, float] | None = None
    counterexample: dict[str, float] | None = None
    reason: str = ""  # what is wrong there
    notices: tuple[str, ...] = ()
    proof_stopped: bool = False  # the search for a proof ran out of time, so a faster computer might find one

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""
        return dict(vars(self))


def _derivatives(system: System, absolute: bool = False) -> list[Expr]:
    return right_hand_side(system.rates, net_changes(system), system.compartments, absolute)


def _search(
    region: Region, badness: Callable[[Floats], Floats], points: int, rest: Floats | None
) -> tuple[Floats, float, int]:
    """Sample the region, and return the worst point, how bad that point is, and the number of points tried."""
    rng, tried, worst, value = np.random.default_rng(0), 0, None, -np.inf
    rounds = [(None, 0.5), (rest if rest is not None and rest.all() else None, 0.2), *[("worst", 0.05)] * 6]
    for around, share in rounds:
        x = region.sample(max(1, int(share * points)), rng, worst if isinstance(around, str) else around)
        with np.errstate(all="ignore"):
            values = np.nan_to_num(badness(x), nan=np.inf)
        tried += len(values)
        if len(values) and (worst is None or values.max() > value):
            worst, value = x[:, values.argmax()], float(values.max())
    if worst is None:
        raise SettingsError(f"where: no state was found that meets {' and '.join(region.where)}.")
    return worst, value, tried


def _try_proof(proof: str, *args: Any) -> tuple[str, bool]:
    """Return the outcome where no counterexample was found, and whether the algebra ran out of time."""
    from ..algebra.time_limit import GaveUpError, StoppedError, bounded
    from . import proofs

    try:
        return "proof" if bounded(partial(getattr(proofs, proof), *args)) else "none found", False
    except GaveUpError as error:
        return "none found", isinstance(error, StoppedError)


def check_lyapunov(model: Model, text: str, target: Equilibrium, region: Region, points: int) -> Certificate:
    """Search the region for a state at which a Lyapunov function fails. If there is none, try a proof."""
    names, rest = model.system.compartments, target.vector
    if not region.holds(rest):
        raise SettingsError(f"where: the {target.kind} equilibrium does not meet {' and '.join(region.where)}.")
    stars = {f"{c}_star": x for c, x in target.state.items()}
    written = model.expression(text, "lyapunov", extra=stars)
    (v,) = substitute([written], {name(word): number(x) for word, x in stars.items()})
    slopes = [gradients([v], names)[0].get(c, ZERO) for c in names]
    change = total(slope * f for slope, f in zip(slopes, _derivatives(model.system), strict=True))
    gross = total(
        Expr("abs", slope) * f for slope, f in zip(slopes, _derivatives(model.system, absolute=True), strict=True)
    )
    floor, falls = float(region.evaluate([v], rest)[0]), []

    def faults(x: Floats) -> Floats:
        value, motion, size, *partials = region.evaluate([v, change, gross, *slopes], x)
        spread = (
            abs(floor) + abs(value) + ((abs(np.array(partials)) + 1e-3 * (np.array(partials) != 0)) * x).sum(axis=0)
        )
        falls.append(bool((motion < -ROUND_OFF * size).any()))
        return np.array([motion / (size + 1e-300), (floor - value) / (spread + 1e-300)])

    worst, value, tried = _search(region, lambda x: faults(x).max(axis=0), points, rest)
    at, motion = region.evaluate([v, change], worst)
    reason = ""
    if not np.isfinite([at, motion, floor]).all():
        reason = "it is not a finite number there, or at the equilibrium"
    elif value > ROUND_OFF:
        rises = faults(worst[:, None]).argmax() == 0
        reason = (
            f"it rises there, at {motion:.4g}"
            if rises
            else f"it is {at:.6g} there, below its {floor:.6g} at the equilibrium"
        )
    elif not any(falls):
        reason = "it does not fall there, or at any point tried"
    outcome, stopped = ("counterexample", False) if reason else _try_proof("lyapunov", region, written, rest)
    example = dict(zip(names, worst.tolist(), strict=True)) if reason else None
    leaks = tuple(region.leaks(np.random.default_rng(0)))
    return Certificate(
        "Lyapunov", text, region.where, outcome, tried, dict(target.state), example, reason, leaks, stopped
    )


def _plane(field: Field, region: Region) -> tuple[list[str], dict[str, Floats]]:
    """Return the two free compartments of a planar model, and how each compartment changes with those two."""
    from scipy.linalg import null_space

    system = field.system
    for kept in (core(system), list(system.compartments)):
        inside = np.isin(system.compartments, kept)
        planes = region.planes[:, :-1]
        moves = null_space(planes)[inside] if len(planes) else np.eye(field.size)[inside]
        if np.linalg.matrix_rank(moves) == 2:
            pairs = ([i, j] for j in range(len(kept)) for i in range(j))
            pair = next(p for p in pairs if np.linalg.matrix_rank(moves[p]) == 2)
            return [kept[i] for i in pair], dict(
                zip(kept, (moves @ np.linalg.pinv(moves[pair])).round(12), strict=True)
            )
    raise UnsupportedError(
        f"{system.name}: Dulac's criterion is for a plane, and this model has {np.linalg.matrix_rank(moves)} free "
        'counts. If a total is constant in the long run, fix it with a condition such as "S + I == 100".'
    )


def check_dulac(model: Model, text: str, region: Region, points: int) -> Certificate:
    """Search the region for a state at which a Dulac function fails. If there is none, try a proof."""
    names, weight = model.system.compartments, model.expression(text, "dulac")
    free, link = _plane(region.field, region)
    if strange := names_in(weight) & set(names) - set(link):
        raise SettingsError(f'dulac: "{min(strange)}" is not in the plane, which is that of {" and ".join(free)}.')
    motion = dict(zip(names, _derivatives(model.system), strict=True))
    partials = gradients([weight * motion[c] for c in free], link)
    terms = [float(link[c][i]) * slope for i, partial in enumerate(partials) for c, slope in partial.items()]
    gross = dict(zip(names, _derivatives(model.system, absolute=True), strict=True))
    size = total([*(Expr("abs", term) for term in terms), *(Expr("abs", weight) * gross[c] / name(c) for c in free)])
    divergence = total(terms)

    def share(x: Floats) -> Floats:
        value, scale = region.evaluate([divergence, size], x)
        return np.asarray(value / (scale + 1e-300))

    high, low = (_search(region, lambda x, s=sign: s * share(x), points // 2, None) for sign in (1, -1))  # type: ignore[misc]
    worst, reason = min(high, low, key=lambda found: found[1]), ""
    if max(high[1], low[1]) > 1e300:
        worst, reason = max(high, low, key=lambda found: found[1]), "the divergence is not a finite number there"
    elif worst[1] > ROUND_OFF:
        there = region.evaluate([divergence], worst[0])[0]
        reason = f"the divergence is {there:+.4g} there, and elsewhere of the other sign"
    elif max(high[1], low[1]) <= ROUND_OFF:
        reason = "the divergence is 0 there, and at every point tried"
    # An infinite weight, as 1 / (I - 5) has, cuts the region in two, and a cycle could cross the cut.
    elif (
        signs := np.sign(region.evaluate([weight], region.sample(points // 10 + 1, np.random.default_rng(0))))
    ).min() != signs.max():
        reason = "the function changes sign in the region"
    sign = 1 if worst is low else -1
    outcome, stopped = ("counterexample", False) if reason else _try_proof("one_sign", region, divergence, sign, weight)
    example = dict(zip(names, worst[0].tolist(), strict=True)) if reason else None
    leaks = tuple(region.leaks(np.random.default_rng(0)))
    return Certificate("Dulac", text, region.where, outcome, high[2] + low[2], None, example, reason, leaks, stopped)

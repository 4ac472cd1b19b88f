"""Plain statements about names that are at a bound or are not identified, and about the combinations that are."""

import numpy as np
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from ...kernel.job import Floats
from .profiles import Profiler

_FLAT = 0.25  # a curvature that leaves a factor of 50 either way inside the interval
_SIDES = {-1: "lower", 1: "upper"}


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _product(names: list[str], powers: Floats) -> str:
    def factor(word: str, power: float) -> str:
        return word if abs(power) == 1 else f"{word}^{abs(power):g}"

    pairs = sorted(zip(names, powers.round(2).tolist(), strict=True), key=lambda pair: pair[1] < 0)
    return "".join(f" {'*' if power > 0 else '/'} {factor(word, power)}" for word, power in pairs if power)[3:]


def _sum(names: list[str], weights: Floats) -> str:
    def term(word: str, weight: float) -> str:
        return word if (size := f"{abs(weight):.3g}") == "1" else f"{size} * {word}"

    pairs = sorted(zip(names, weights.tolist(), strict=True), key=lambda pair: pair[1] < 0)
    return "".join(f" {'+' if weight > 0 else '-'} {term(word, weight)}" for word, weight in pairs if weight)[3:]


def _combination(names: list[str], powers: Floats, best: Floats, ridge: Floats) -> str:
    """Write a direction as a product of powers or, if that is far steadier along the ridge, as a sum."""
    powers = np.where(abs(powers) < 0.02, 0.0, powers)
    with np.errstate(all="ignore"):
        by_product = np.ptp(np.log(ridge / best)[:, powers != 0] @ powers[powers != 0])
    if not np.ptp(ridge / best @ powers) < 0.1 * min(0.3, by_product):
        return _product(names, powers)
    return _sum(names, powers / best / (powers / best)[powers != 0][0])


def _confounded(profiler: Profiler) -> list[tuple[list[int], list[str]]]:
    """Return each group of names that can make up for one another, with the combinations that the data do fix."""
    surface, best = profiler.surface, profiler.best
    x = surface.values(best.u)
    free = np.flatnonzero(~surface.on_bound(best.u) | (abs(best.gradient) < 1e-3))
    sizes, vectors = np.linalg.eigh(profiler.curvature[free][:, free])
    flat = vectors[:, sizes < _FLAT] @ vectors[:, sizes < _FLAT].T  # projects on the flat directions
    ridge = surface.values(np.array([point.u for point in profiler.plausible() if profiler.distance(point) < 0.1]))
    count, labels = connected_components(abs(flat) > 0.02) if free.size else (0, None)
    found = []
    for label in range(count):
        own = np.flatnonzero(labels == label)
        shares, directions = np.linalg.eigh(flat[own][:, own])
        group, fixed = free[own], directions[:, shares < 0.5].T
        if not 0 < len(fixed) < len(group):
            continue
        names, combinations = [surface.names[k] for k in group], []
        if x[group].all():
            fixed = fixed * surface.by_logarithm(best.u)[group]
            rows = np.linalg.solve(fixed[:, qr(fixed, pivoting=True)[2][: len(fixed)]], fixed)
            rows *= np.sign([[row[abs(row) >= 0.02][0]] for row in rows])
            combinations = [_combination(names, row, x[group], ridge[:, group]) for row in rows]
        found.append((group.tolist(), combinations))
    return found


def failure_remark(name: str, side: str) -> tuple[str, str]:
    """Return the remark and the notice for an interval that ends where the likelihood cannot be worked out."""
    return f"its {side} end is where the model fails", (
        f"The {side} end of the interval of {name} is not set by how well the data fit. Beyond it the model cannot be "
        "solved, or it gives some row no chance at all."
    )


def _about_range(profiler: Profiler, k: int) -> tuple[str, str] | None:
    """Return a remark and a notice, if a range and not the data sets an estimate or an end of its interval."""
    surface, best = profiler.surface, profiler.best
    word, bounds = surface.names[k], {-1: surface.low[k], 1: surface.high[k]}
    for way in bounds:
        if (k, way) in profiler.failures:
            return failure_remark(word, _SIDES[way])
    unlimited = [way for way in bounds if profiler.ends[k, way].u[k] == bounds[way]]
    if len(unlimited) == 2:
        return "not identified", (
            f"{word} is not identified within its range: every value from {surface.ends[0, k]:g} to "
            f"{surface.ends[1, k]:g} fits the data. Widen the range, or take the value from another source."
        )
    for way in unlimited:
        side, end = _SIDES[way], surface.ends[int(way > 0), k]
        if best.u[k] == bounds[way]:
            return f"at its {side} bound", (
                f"{word} is at its {side} bound, {end:g}. Widen its range if values beyond that are possible."
            )
        return f"no {side} limit in its range", (
            f"The data give {word} no {side} limit within its range, so its interval stops at {end:g}."
        )
    stopped = np.any([surface.on_bound(profiler.ends[k, way].u) for way in bounds], axis=0)
    if others := [surface.names[j] for j in np.flatnonzero(stopped & ~surface.on_bound(best.u))]:
        return f"depends on the range of {_listed(others)}", (
            f"The interval of {word} might be wider if the range of {_listed(others)} were wider."
        )
    return None


def _is_flat(profiler: Profiler, k: int) -> bool:
    """Say whether a profile is level over much of its interval, or never leaves the confidence region."""
    low, high = (profiler.ends[k, way].u[k] for way in (-1, 1))
    level = np.ptp([point.u[k] for point in profiler.plausible() if profiler.distance(point) < 0.1])
    return bool(level > (high - low) / 3 or (low, high) == (profiler.surface.low[k], profiler.surface.high[k]))


def diagnose(profiler: Profiler) -> tuple[dict[str, str], list[str]]:
    """Return a short remark for each name that needs one, and the notices that explain the remarks."""
    names, remarks, notices = profiler.surface.names, dict[str, str](), list[str]()
    for group, combinations in _confounded(profiler):
        words = [names[k] for k in group]
        remarks |= {names[k]: "not identified" if _is_flat(profiler, k) else "weakly identified" for k in group}
        fixed = f" Near the estimates, the data fix only {_listed(combinations)}." if combinations else ""
        notices.append(
            f"{_listed(words)} are not identified separately, so their intervals may depend on their ranges.{fixed} "
            "Take one of them from another source."
        )
    for k, word in enumerate(names):
        if word not in remarks and (found := _about_range(profiler, k)):
            remarks[word] = found[0]
            notices.append(found[1])
    return {word: remarks[word] for word in names if word in remarks}, notices

"""Local quadratic regression on noisy log-likelihoods, and Monte Carlo adjusted profiles (Ionides et al., 2017)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ...kernel.job import Floats
from ..maximum.profiles import DROP


def _tricube(distances: Floats, count: int) -> Floats:
    """Return weights that fall to 0 just beyond the nearest `count` points."""
    reach = 1.05 * np.sort(distances)[min(count, len(distances)) - 1] + 1e-12
    return np.asarray(np.maximum(1 - (distances / reach) ** 3, 0) ** 3)


def _terms(x: Floats) -> Floats:
    i, j = np.triu_indices(x.shape[1])
    return np.column_stack([np.ones(len(x)), x, x[:, i] * x[:, j]])


def best_at(x: Floats, values: Floats, k: int, held: float, whole: Any) -> tuple[Floats, float]:
    """Return the best point with coordinate k held, and its height, on a quadratic through the points near there.

    The point stays within the range of those points. `whole` rounds the coordinates that are counts of people.
    """
    size = x.shape[1]
    enough = 4 * (size + 1) * (size + 2)
    weights = _tricube(abs(x[:, k] - held), max(len(x) // 4, enough))
    near = np.sort(values[weights > 0])[::-1]
    floor = min(near[0] - 6 - size, near[min(enough // 2, len(near) - 1)])
    kept = (weights > 0) & (values >= floor)
    x, values, root = x[kept], values[kept], np.sqrt(weights[kept])
    centre, scale = x.mean(axis=0), np.maximum(x.std(axis=0), 1e-9)
    z = (x - centre) / scale
    fitted = np.linalg.lstsq(_terms(z) * root[:, None], values * root, rcond=1e-8)[0]
    low, high, point = z.min(axis=0), z.max(axis=0), z[values.argmax()]
    low[k] = high[k] = np.clip((held - centre[k]) / scale[k], low[k], high[k])
    for _ in range(2):  # the second time, the counts are held at whole numbers
        bounds = list(zip(low, high, strict=True))
        best = minimize(lambda p: -(_terms(p[None]) @ fitted)[0], np.clip(point, low, high), bounds=bounds)
        found = centre + scale * best.x
        point = (whole(found) - centre) / scale
        if not (moved := abs(point - best.x) > 1e-9).any():
            break
        low, high = np.where(moved, point, low), np.where(moved, point, high)
    found[k] = held
    return whole(found), -float(best.fun)


@dataclass(frozen=True, eq=False)
class Curve:
    """A profile, and the drop from its peak that bounds a 95% interval."""

    x: Floats
    heights: Floats
    drop: float

    @property
    def peak(self) -> float:
        return float(self.x[self.heights.argmax()])

    @property
    def ends(self) -> tuple[float, float]:
        inside = self.x[self.heights >= self.heights.max() - self.drop]
        return float(inside[0]), float(inside[-1])


def adjusted_profile(x: Floats, values: Floats, se: float) -> Curve:
    """Smooth a profile whose points have the standard error `se`, and widen its cut-off for the error of its peak."""

    def local(at: float) -> tuple[Floats, float]:
        root = np.sqrt(_tricube(abs(x - at), max(len(x) // 2, 6)))
        smoother = np.linalg.pinv(_terms((x - at)[:, None]) * root[:, None]) * root
        return np.asarray(smoother, float), float(np.ptp(x[root > 0]))

    fine = np.linspace(x.min(), x.max(), 801)
    heights = np.array([local(at)[0][0] @ values for at in fine])
    residuals = values - np.interp(x, fine, heights)
    variance = max(se**2, float(residuals @ residuals) / max(len(x) - 6, 1))  # the smoother uses about 6 degrees
    smoother, width = local(fine[heights.argmax()])
    curvature = max(-2 * smoother[2] @ values, 4 / width**2)  # a flat profile's peak is anywhere in the window
    # The peak's Monte Carlo variance is var(slope) / curvature^2, and its statistical variance is 1 / curvature.
    return Curve(fine, heights, DROP * (1 + variance * (smoother[1] @ smoother[1]) / curvature))

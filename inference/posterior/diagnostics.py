"""Rank-normalised R-hat and effective sample sizes (Vehtari and others, 2021), of arrays as (chains, draws).

ArviZ has the same, and the tests compare the two. It takes seconds to import, so it is only an extra.
"""

import math

import numpy as np
from scipy import fft, special, stats

from ...kernel.job import Floats


def _split(x: Floats) -> Floats:
    half = x.shape[1] // 2
    return np.concatenate([x[:, :half], x[:, -half:]])


def _normal_scores(x: Floats) -> Floats:
    return np.asarray(special.ndtri((stats.rankdata(x).reshape(x.shape) - 0.375) / (x.size + 0.25)))


def _variances(x: Floats) -> tuple[float, float]:
    """Return the variance within chains, and the estimate of the posterior's variance from all of them."""
    within = float(x.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / x.shape[1]) + float(x.mean(axis=1).var(ddof=1))


def r_hat(x: Floats) -> float:
    """Return the larger of the values for location and for spread. It is infinite if no chain moved."""
    x = _split(x)
    if not np.ptp(x, axis=1).any():
        return math.inf
    pairs = [_variances(_normal_scores(own)) for own in (x, abs(x - np.median(x)))]
    return max(math.sqrt(pooled / within) if within else math.inf for within, pooled in pairs)


def _effective(x: Floats) -> float:
    """Sum the autocorrelations by Geyer's initial monotone sequence."""
    n, (within, pooled) = x.shape[1], _variances(x)
    if not pooled:
        return 1.0
    power = abs(fft.rfft(x - x.mean(axis=1, keepdims=True), 2 * n)) ** 2
    rho = 1 - (within - fft.irfft(power)[:, :n].mean(axis=0) / n) / pooled
    rho[0] = 1
    pairs = rho[: (n - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(np.append(pairs[:-1], 0) <= 0))
    steps = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + max(rho[2 * end], 0)
    return float(x.size / max(steps, 1 / math.log10(x.size)))


def effective_draws(x: Floats) -> float:
    """Return the smaller of the bulk and the tail effective sample size, since intervals rest on the tails."""
    low, high = np.quantile(x, [0.05, 0.95])
    x = _split(x)
    return min(_effective(own) for own in (_normal_scores(x), 1.0 * (x <= low), 1.0 * (x <= high)))

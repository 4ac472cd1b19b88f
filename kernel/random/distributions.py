"""Draws from the usual distributions, for compiled loops."""

import math

from ..jit import inner
from .draws import Stream, exponential, uniform


@inner
def normal(stream: Stream) -> float:
    return math.sqrt(2 * exponential(stream)) * math.cos(math.tau * uniform(stream))


@inner
def gamma(stream: Stream, shape: float) -> float:
    """Draw from the gamma distribution with scale 1 (Marsaglia and Tsang, 2000)."""
    d = shape + (shape < 1) - 1 / 3
    while True:
        x = normal(stream)
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and -exponential(stream) < x * x / 2 + d - d * v + d * math.log(v):
            return d * v * (float(uniform(stream) ** (1 / shape)) if shape < 1 else 1.0)


@inner
def poisson(stream: Stream, mean: float) -> float:
    """Draw a Poisson count: by inversion for a small mean, and else by transformed rejection (Hoermann, 1993)."""
    if mean < 10:
        left, count = uniform(stream), 0.0
        if left <= 1 - mean:
            return count
        chance = math.exp(-mean)
        while 0 < chance < left:
            left -= chance
            count += 1
            chance *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        count = float(math.floor((2 * a / edge + b) * u + mean + 0.43))
        if edge >= 0.07 and v * (b - 2) <= 0.9277 * (b - 2) - 3.6224:
            return count
        if count >= 0 and (edge >= 0.013 or v <= edge):
            height = math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b))
            if count < 20:
                level = count * math.log(mean) - mean - math.lgamma(count + 1)
            else:  # Stirling's series, arranged so that nothing large cancels
                level = count - mean - count * math.log1p((count - mean) / mean) - math.log(math.tau * count) / 2
                level -= (1 - 1 / (30 * count * count)) / (12 * count)
            if height <= level:
                return count

"""The laws of observation. Each log density includes every constant, and is -inf where an argument is out of range."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import betaln, digamma, gammaln, xlog1py, xlogy

from ..kernel.job import Floats

_ROUND_OFF = 1e-9  # by which a solver may leave a mean below 0, or a probability above 1


def _at_least_zero(x: Floats) -> Floats:
    return np.where(x > -_ROUND_OFF, np.maximum(x, 0.0), np.nan)


def _ratio(y: Floats, x: Floats) -> Floats:
    return np.where(y == 0, 0.0, y / x)


class Law(ABC):
    """A law, whose arguments are those of `ARGUMENTS` in model/validation/observations.py. All arrays broadcast."""

    counts = False  # whether the data must be whole numbers from 0

    def log_density(self, y: Floats, *arguments: Floats) -> Floats:
        with np.errstate(all="ignore"):
            found = self._log_density(y, *arguments)
        return np.where(found < math.inf, found, -math.inf)

    @abstractmethod
    def _log_density(self, y: Floats, *arguments: Floats) -> Any: ...

    @abstractmethod
    def slopes(self, y: Floats, *arguments: Floats) -> tuple[Any, ...]:
        """Return the derivative of the log density with respect to each argument."""

    @abstractmethod
    def expected(self, *arguments: Floats) -> Floats:
        """Return the value about which observations scatter."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, *arguments: Floats) -> Floats:
        """Draw one observation for each set of arguments."""


class Poisson(Law):
    counts = True

    def _log_density(self, y: Floats, *arguments: Floats) -> Any:
        mean = _at_least_zero(arguments[0])
        return xlogy(y, mean) - mean - gammaln(y + 1)

    def slopes(self, y: Floats, *arguments: Floats) -> tuple[Any, ...]:
        return (_ratio(y, arguments[0]) - 1,)

    def expected(self, *arguments: Floats) -> Floats:
        return arguments[0]

    def draw(self, rng: np.random.Generator, *arguments: Floats) -> Floats:
        return np.asarray(rng.poisson(_at_least_zero(arguments[0])), float)


class NegativeBinomial(Poisson):
    """Its variance is mean + mean^2 / size."""

    def _log_density(self, y: Floats, *arguments: Floats) -> Any:
        mean, size = _at_least_zero(arguments[0]), np.where(arguments[1] > 0, arguments[1], np.nan)
        ways = -betaln(size, y + 1) - np.log(size + y)  # a difference of log gammas would cancel for a large size
        return ways - size * np.log1p(mean / size) + xlogy(y, mean / (mean + size))

    def slopes(self, y: Floats, *arguments: Floats) -> tuple[Any, ...]:
        mean, size = arguments
        by_size = digamma(y + size) - digamma(size) - np.log1p(mean / size) + (mean - y) / (mean + size)
        return _ratio(y, mean) - (y + size) / (mean + size), by_size

    def draw(self, rng: np.random.Generator, *arguments: Floats) -> Floats:
        mean, size = np.broadcast_arrays(*arguments)
        return super().draw(rng, _at_least_zero(mean) * rng.gamma(size, 1 / size))


class Binomial(Law):
    counts = True

    def _log_density(self, y: Floats, *arguments: Floats) -> Any:
        trials, chance = np.where(arguments[0] >= y, arguments[0], np.nan), self._chance(arguments[1])
        ways = gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1)
        return ways + xlogy(y, chance) + xlog1py(trials - y, -chance)

    def _chance(self, x: Floats) -> Floats:
        return np.where(x < 1 + _ROUND_OFF, np.minimum(_at_least_zero(x), 1.0), np.nan)

    def slopes(self, y: Floats, *arguments: Floats) -> tuple[Any, ...]:
        trials, chance = arguments
        by_trials = digamma(trials + 1) - digamma(trials - y + 1) + np.log1p(-chance)
        return by_trials, _ratio(y, chance) - _ratio(trials - y, 1 - chance)

    def expected(self, *arguments: Floats) -> Floats:
        return arguments[0] * arguments[1]

    def draw(self, rng: np.random.Generator, *arguments: Floats) -> Floats:
        return np.asarray(rng.binomial(np.rint(arguments[0]).astype(np.int64), self._chance(arguments[1])), float)


class Normal(Law):
    def _log_density(self, y: Floats, *arguments: Floats) -> Any:
        mean, sd = arguments
        return -0.5 * ((y - mean) / sd) ** 2 - np.log(sd) - 0.5 * math.log(math.tau)

    def slopes(self, y: Floats, *arguments: Floats) -> tuple[Any, ...]:
        mean, sd = arguments
        z = (y - mean) / sd
        return z / sd, (z * z - 1) / sd

    def expected(self, *arguments: Floats) -> Floats:
        return arguments[0]

    def draw(self, rng: np.random.Generator, *arguments: Floats) -> Floats:
        return np.asarray(rng.normal(*arguments), float)


class Lognormal(Normal):
    """The logarithm of an observation is normal about the logarithm of `mean`, which is therefore its median."""

    def _log_density(self, y: Floats, *arguments: Floats) -> Any:
        return super()._log_density(np.log(y), np.log(arguments[0]), arguments[1]) - np.log(y)

    def slopes(self, y: Floats, *arguments: Floats) -> tuple[Any, ...]:
        by_log, by_sd = super().slopes(np.log(y), np.log(arguments[0]), arguments[1])
        return by_log / arguments[0], by_sd

    def draw(self, rng: np.random.Generator, *arguments: Floats) -> Floats:
        median, sd = np.broadcast_arrays(*arguments)
        return np.asarray(median * np.exp(rng.normal(0.0, sd)), float)


class Exact(Law):
    """The value is observed with no error, so only the exact process can give it a likelihood."""

    def _log_density(self, y: Floats, *arguments: Floats) -> Any:
        return np.where(abs(y - arguments[0]) <= _ROUND_OFF * abs(y), 0.0, -math.inf)

    def slopes(self, y: Floats, *arguments: Floats) -> tuple[Any, ...]:
        return (np.zeros_like(y),)

    def expected(self, *arguments: Floats) -> Floats:
        return arguments[0]

    def draw(self, rng: np.random.Generator, *arguments: Floats) -> Floats:
        return arguments[0]


LAWS: dict[str, Law] = {
    "poisson": Poisson(),
    "negative_binomial": NegativeBinomial(),
    "binomial": Binomial(),
    "normal": Normal(),
    "lognormal": Lognormal(),
    "exact": Exact(),
}

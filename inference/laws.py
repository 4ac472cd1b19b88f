"""The laws of observation. Each log density includes every constant, and is -inf where an argument is out of range."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import betainc, betaln, digamma, gammainc, gammaincc, gammaln, log_ndtr, ndtr, xlog1py, xlogy

from ..kernel.job import Floats

_TINY = 1e-300  # a shape of the beta law that stands for 0
_MOST_TERMS = 1_000_000  # of a sum, in memory at once
_STEP = 1e-6  # relative, for the derivatives of a tail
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
    def below(self, y: Floats, *arguments: Floats) -> Floats:
        """Return the probability of an observation below y."""

    @abstractmethod
    def above(self, y: Floats, *arguments: Floats) -> Floats:
        """Return the probability of an observation above y. It is accurate where it is small, as 1 - cdf is not."""

    def log_tail(self, y: Floats, side: Any, *arguments: Floats) -> Floats:
        """Return the log probability of a censored cell: that it is below y if `side` is -1, and above y if it is 1."""
        with np.errstate(all="ignore"):
            tail = self._log_tail(y, side, *arguments)
        return np.where(tail < math.inf, tail, -math.inf)

    def _log_tail(self, y: Floats, side: Any, *arguments: Floats) -> Any:
        tail = np.log(np.where(side < 0, self.below(y, *arguments), self.above(y, *arguments)))
        # Where the tail of a count is too small to be held as a number, nearly all of it is at its first value.
        return np.maximum(tail, self.log_density(y + side, *arguments)) if self.counts else tail

    def tail_slopes(self, y: Floats, side: Any, *arguments: Floats) -> list[Floats]:
        """Return the derivative of `log_tail` with respect to each argument, by central differences."""
        slopes = []
        for k, argument in enumerate(arguments):
            step = _STEP * np.where(argument == 0, _STEP, abs(argument))
            up, down = (
                self.log_tail(y, side, *arguments[:k], argument + way * step, *arguments[k + 1 :]) for way in (1, -1)
            )
            slopes.append(np.where(np.isfinite(up - down), (up - down) / (2 * step), 0.0))
        return slopes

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

    def below(self, y: Floats, *arguments: Floats) -> Floats:
        return np.where(y > 0, gammaincc(y, _at_least_zero(arguments[0])), 0.0)

    def above(self, y: Floats, *arguments: Floats) -> Floats:
        return np.where(y >= 0, gammainc(y + 1, _at_least_zero(arguments[0])), 1.0)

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

    def below(self, y: Floats, *arguments: Floats) -> Floats:
        mean, size = arguments
        return np.where(y > 0, betainc(size, y, size / (_at_least_zero(mean) + size)), 0.0)

    def above(self, y: Floats, *arguments: Floats) -> Floats:
        mean, size = arguments
        return np.where(y >= 0, betainc(y + 1, size, _at_least_zero(mean) / (_at_least_zero(mean) + size)), 1.0)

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

    def below(self, y: Floats, *arguments: Floats) -> Floats:
        trials = arguments[0]
        inside = betainc(trials - y + 1, y, 1 - self._chance(arguments[1]))
        return np.where(y <= 0, 0.0, np.where(y > trials, 1.0, inside))

    def above(self, y: Floats, *arguments: Floats) -> Floats:
        trials = arguments[0]
        inside = betainc(y + 1, trials - y, self._chance(arguments[1]))
        return np.where(y < 0, 1.0, np.where(y >= trials, 0.0, inside))

    def expected(self, *arguments: Floats) -> Floats:
        return arguments[0] * arguments[1]

    def draw(self, rng: np.random.Generator, *arguments: Floats) -> Floats:
        return np.asarray(rng.binomial(np.rint(arguments[0]).astype(np.int64), self._chance(arguments[1])), float)


class BetaBinomial(Binomial):
    """A binomial whose probability has a beta law with the mean `probability`, and with a + b = `concentration`."""

    def _shapes(self, arguments: tuple[Floats, ...]) -> tuple[Floats, Floats]:
        chance = self._chance(arguments[1])
        concentration = np.where(arguments[2] > 0, arguments[2], np.nan)
        return np.maximum(chance * concentration, _TINY), np.maximum((1 - chance) * concentration, _TINY)

    def _log_density(self, y: Floats, *arguments: Floats) -> Any:
        trials = np.where((arguments[0] >= y) & (y >= 0), arguments[0], np.nan)
        a, b = self._shapes(arguments)
        ways = -betaln(y + 1, trials - y + 1) - np.log1p(trials)
        is_impossible = ((a == _TINY) & (y > 0)) | ((b == _TINY) & (y < trials))
        return np.where(is_impossible, -math.inf, ways + betaln(y + a, trials - y + b) - betaln(a, b))

    def slopes(self, y: Floats, *arguments: Floats) -> tuple[Any, ...]:
        trials, chance, concentration = arguments
        a, b = self._shapes(arguments)
        common = digamma(a + b) - digamma(trials + a + b)
        by_a = np.where(y > 0, digamma(y + a) - digamma(a), 0.0) + common
        by_b = np.where(y < trials, digamma(trials - y + b) - digamma(b), 0.0) + common
        by_trials = digamma(trials + 1) - digamma(trials - y + 1) + digamma(trials - y + b) - digamma(trials + a + b)
        return by_trials, concentration * (by_a - by_b), chance * by_a + (1 - chance) * by_b

    def below(self, y: Floats, *arguments: Floats) -> Floats:
        """Add up the probabilities, since this law has no closed form for its tails."""
        y, *alike = np.broadcast_arrays(y, *arguments)
        total = np.zeros(y.shape)
        last = int(np.nanmax(np.minimum(y, alike[0] + 1), initial=0))
        block = max(_MOST_TERMS // max(y.size, 1), 1)
        for first in range(0, last, block):
            counts = np.arange(first, min(first + block, last), dtype=float).reshape(-1, *[1] * y.ndim)
            total += np.where(counts < y, np.exp(self.log_density(counts, *alike)), 0.0).sum(axis=0)
        return np.minimum(total, 1.0)

    def above(self, y: Floats, *arguments: Floats) -> Floats:
        trials, chance, concentration = arguments
        return self.below(trials - y, trials, 1 - chance, concentration)

    def draw(self, rng: np.random.Generator, *arguments: Floats) -> Floats:
        trials, a, b = np.broadcast_arrays(arguments[0], *self._shapes(arguments))
        return super().draw(rng, trials, rng.beta(a, b))


class Normal(Law):
    def _log_density(self, y: Floats, *arguments: Floats) -> Any:
        mean, sd = arguments
        return -0.5 * ((y - mean) / sd) ** 2 - np.log(sd) - 0.5 * math.log(math.tau)

    def slopes(self, y: Floats, *arguments: Floats) -> tuple[Any, ...]:
        mean, sd = arguments
        z = (y - mean) / sd
        return z / sd, (z * z - 1) / sd

    def _score(self, y: Floats, *arguments: Floats) -> Any:
        mean, sd = arguments
        return (y - mean) / np.where(sd > 0, sd, np.nan)

    def below(self, y: Floats, *arguments: Floats) -> Floats:
        return np.asarray(ndtr(self._score(y, *arguments)))

    def above(self, y: Floats, *arguments: Floats) -> Floats:
        return np.asarray(ndtr(-self._score(y, *arguments)))

    def _log_tail(self, y: Floats, side: Any, *arguments: Floats) -> Any:
        return log_ndtr(-side * self._score(y, *arguments))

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

    def _score(self, y: Floats, *arguments: Floats) -> Any:
        return super()._score(np.log(y), np.log(_at_least_zero(arguments[0])), arguments[1])

    def draw(self, rng: np.random.Generator, *arguments: Floats) -> Floats:
        median, sd = np.broadcast_arrays(*arguments)
        return np.asarray(median * np.exp(rng.normal(0.0, sd)), float)


class Exact(Law):
    """The value is observed with no error, so only the exact process can give it a likelihood."""

    def _log_density(self, y: Floats, *arguments: Floats) -> Any:
        return np.where(abs(y - arguments[0]) <= _ROUND_OFF * abs(y), 0.0, -math.inf)

    def slopes(self, y: Floats, *arguments: Floats) -> tuple[Any, ...]:
        return (np.zeros_like(y),)

    def below(self, y: Floats, *arguments: Floats) -> Floats:
        return np.asarray(arguments[0] < y - _ROUND_OFF * abs(y), float)

    def above(self, y: Floats, *arguments: Floats) -> Floats:
        return np.asarray(arguments[0] > y + _ROUND_OFF * abs(y), float)

    def expected(self, *arguments: Floats) -> Floats:
        return arguments[0]

    def draw(self, rng: np.random.Generator, *arguments: Floats) -> Floats:
        return arguments[0]


LAWS: dict[str, Law] = {
    "poisson": Poisson(),
    "negative_binomial": NegativeBinomial(),
    "binomial": Binomial(),
    "beta_binomial": BetaBinomial(),
    "normal": Normal(),
    "lognormal": Lognormal(),
    "exact": Exact(),
}

"""Drawing people and group sizes at random, at a cost that does not grow with the population."""

import math
from bisect import bisect
from functools import lru_cache
from itertools import accumulate
from random import Random
from typing import Generic, TypeVar

T = TypeVar("T")


class Crowd(Generic[T]):
    """A set to draw from. Its order depends only on what was added and removed, so a seed fixes every draw."""

    def __init__(self) -> None:
        self.people: list[T] = []
        self._places: dict[T, int] = {}

    def add(self, person: T) -> None:
        self._places[person] = len(self.people)
        self.people.append(person)

    def remove(self, person: T) -> None:
        place, last = self._places.pop(person), self.people.pop()
        if last is not person:
            self.people[place] = last
            self._places[last] = place

    def pick(self, random: Random) -> T:
        return self.people[int(random.random() * len(self.people))]

    def sample(self, size: int, random: Random) -> list[T]:
        """`size` different people, or everyone if there are fewer, in random order."""
        people, count, uniform = self.people, len(self.people), random.random
        if 2 * size > count:
            return random.sample(people, min(size, count))
        drawn: dict[T, None] = {}  # drawing again after a repeat is twice as fast as Random.sample
        while len(drawn) < size:
            drawn[people[int(uniform() * count)]] = None
        return list(drawn)


def group_size(nu: float, reading: str, available: int, random: Random) -> int:
    """The size of a new group, at most `available`.

    If 2 + Poisson(nu) is the size at which groups are "formed", that is its law. If it is the size "seen" by a person,
    a group of k is seen k times over, so groups form with P(k) proportional to Poisson(k - 2; nu) / k.
    """
    if nu - _reach(nu) >= available:
        return available
    smallest, cumulative = _size_table(nu, reading)
    return min(smallest + bisect(cumulative, random.random() * cumulative[-1]), available)


def _reach(nu: float) -> float:
    """A Poisson count is further than this from its mean with a chance below 1e-18, by Bernstein's inequality."""
    return 10 * math.sqrt(nu) + 30


@lru_cache(maxsize=256)
def _size_table(nu: float, reading: str) -> tuple[int, list[float]]:
    """The smallest size, and the cumulative weights of the sizes from there up."""
    if nu == 0:
        return 2, [1.0]
    extras = range(max(0, math.floor(nu - _reach(nu))), math.ceil(nu + _reach(nu)))
    poisson = {2 + n: math.exp(n * math.log(nu) - nu - math.lgamma(n + 1)) for n in extras}
    return 2 + extras[0], list(accumulate(p / k if reading == "seen" else p for k, p in poisson.items()))

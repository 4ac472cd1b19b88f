"""Drawing people and group sizes at random, at a cost that does not grow with the population."""

import math
from bisect import bisect
from collections.abc import Callable, Container, Iterable
from functools import lru_cache
from itertools import accumulate, islice
from random import Random
from typing import Generic, Protocol, TypeVar

from ..model.parts import Wait
from .waiting_times import unit_mean

_MAX_REJECTIONS = 200  # failed draws in a row, after which everyone in the pool is examined


class Active(Protocol):
    """Anyone who has an activity."""

    activity: float


T = TypeVar("T", bound=Active)


class Pool(Generic[T]):
    """A set to draw from. Its order depends only on what was added and removed, so a seed fixes every draw."""

    def __init__(self, unequal: bool = False) -> None:
        self.people: list[T] = []
        self._places: dict[T, int] = {}
        self._unequal, self._activity, self._most = unequal, 0.0, 0.0

    def add(self, person: T) -> None:
        self._places[person] = len(self.people)
        self.people.append(person)
        if self._unequal:
            self._activity, self._most = self._activity + person.activity, max(self._most, person.activity)

    def remove(self, person: T) -> None:
        place, last = self._places.pop(person), self.people.pop()
        if last is not person:
            self.people[place] = last
            self._places[last] = place
        if self._unequal:
            self._activity = self._activity - person.activity if self.people else 0.0

    def total_activity(self) -> float:
        return self._activity if self._unequal else len(self.people)

    def mean_activity(self) -> float:
        return self.total_activity() / len(self.people)

    def or_stand_in(self, regular: T, random: Random) -> T:
        """Return a regular partner or friend if they turn up, and otherwise a stand-in. See `contact_structure`."""
        mean = self.mean_activity()
        if regular.activity >= mean or random.random() * mean < regular.activity:
            return regular
        return self._pick_above(mean, random)

    def _pick_above(self, mean: float, random: Random) -> T:
        """Draw a person in proportion to their activity above the mean."""
        for _ in range(_MAX_REJECTIONS):
            person = self.pick(random)
            if random.random() * (self._most - mean) < person.activity - mean:
                return person
        return random.choices(self.people, [max(person.activity - mean, 0.0) for person in self.people])[0]

    def pick(self, random: Random) -> T:
        """Draw a person, whatever their activity."""
        return self.people[int(random.random() * len(self.people))]

    def pick_active(self, random: Random, but: Container[T] = ()) -> T:
        """Draw a person who is not in `but`, in proportion to activity."""
        people, uniform = self.people, random.random
        for _ in range(_MAX_REJECTIONS):
            person = people[int(uniform() * len(people))]
            if person not in but and (not self._unequal or uniform() * self._most < person.activity):
                return person
        self._most = max(person.activity for person in people)
        others = [person for person in people if person not in but]
        return random.choices(others, [person.activity for person in others])[0]

    def sample(self, size: int, random: Random) -> list[T]:
        """Draw `size` different people in proportion to activity, and return them in random order."""
        drawn: dict[T, None] = {}
        while len(drawn) < size:
            drawn[self.pick_active(random, drawn)] = None
        return random.sample(list(drawn), size) if self._unequal else list(drawn)


class OrderedPool(Pool[T]):
    """The people of one position list, as `contact_structure` describes it."""

    def __init__(self) -> None:
        super().__init__()
        self._ends = [0]  # of the groups

    def place(self, person: T) -> int:
        return self._places[person]

    def last_group_is_full(self) -> bool:
        while len(self._ends) > 1 and self._ends[-2] >= len(self.people):
            self._ends.pop()
        return self._ends[-1] == len(self.people)

    def group_count(self) -> int:
        return len(self._ends) - 1

    def open_group(self, size: int) -> None:
        self._ends.append(self._ends[-1] + size)

    def group_of(self, person: T) -> list[T]:
        group = bisect(self._ends, self._places[person])
        return self.people[self._ends[group - 1] : self._ends[group]]

    def swap_two(self, random: Random) -> None:
        a, b = self.pick(random), self.pick(random)
        self._places[a], self._places[b] = self._places[b], self._places[a]
        self.people[self._places[a]], self.people[self._places[b]] = a, b

    def shuffle(self, random: Random) -> None:
        random.shuffle(self.people)
        self._places = {person: position for position, person in enumerate(self.people)}

    def arrange(self, compartments: Iterable[str], compartment_of: Callable[[T], str]) -> None:
        """Put at each position a person of the compartment that is given for it."""
        waiting: dict[str, list[T]] = {}
        for person in self.people:
            waiting.setdefault(compartment_of(person), []).append(person)
        self.people[:] = [waiting[c].pop() for c in islice(compartments, len(self.people))]
        self._places = {person: position for position, person in enumerate(self.people)}


def draw_wait(wait: Wait, random: Random) -> float:
    """Draw a waiting time with mean 1."""
    if wait.law == "gamma":
        return random.gammavariate(wait.shape, 1) / unit_mean(wait)
    if wait.law == "weibull":
        return random.weibullvariate(1, wait.shape) / unit_mean(wait)
    return random.lognormvariate(0, wait.shape) / unit_mean(wait) if wait.law == "lognormal" else 1.0


def group_size(nu: float, reading: str, available: int, random: Random) -> int:
    """Draw the size of a new group, at most `available`.

    If 2 + Poisson(nu) is the size at which groups are "formed", sizes are drawn from that distribution. If it is the
    size "seen" by a person, a group of k is seen k times over, so groups form with P(k) proportional to
    Poisson(k - 2; nu) / k.
    """
    if nu - _reach(nu) >= available:
        return available
    smallest, cumulative = _size_table(nu, reading)
    return min(smallest + bisect(cumulative, random.random() * cumulative[-1]), available)


def seen_group_size(nu: float, reading: str, random: Random) -> int:
    """Draw the size of the group that a given person is in.

    If groups are "formed" at 2 + Poisson(nu), a person sees k in proportion to k Poisson(k - 2; nu). That is the same
    distribution, plus 1 with probability nu / (nu + 2).
    """
    return group_size(nu, "formed", 2**62, random) + (reading == "formed" and random.random() * (nu + 2) < nu)


def _reach(nu: float) -> float:
    """Return a distance from the mean that a Poisson count exceeds with probability below 1e-18 (Bernstein)."""
    return 10 * math.sqrt(nu) + 30


@lru_cache(maxsize=256)
def _size_table(nu: float, reading: str) -> tuple[int, list[float]]:
    """Return the smallest size, and the cumulative weights of the sizes from there up."""
    if nu == 0:
        return 2, [1.0]
    extras = range(max(0, math.floor(nu - _reach(nu))), math.ceil(nu + _reach(nu)))
    poisson = {2 + n: math.exp(n * math.log(nu) - nu - math.lgamma(n + 1)) for n in extras}
    return 2 + extras[0], list(accumulate(p / k if reading == "seen" else p for k, p in poisson.items()))

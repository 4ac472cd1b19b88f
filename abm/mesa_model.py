"""Any model as a Mesa model, with an agent for each person, in continuous time."""

from __future__ import annotations

import math
import warnings
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from ..kernel.faults import bad_rate
from ..model import Model
from ..model.errors import KurtzWarning, SettingsError
from ..model.evaluate import scalar_function
from ..model.expression import ZERO, choose
from .capacity import check_population
from .mesa_base import MesaAgent, MesaModel, Seed
from .rules import ContactRule, Rule, SharingRule, evaluated, fixed_rules, rules_of
from .sampling import Crowd, group_size


@dataclass(slots=True)
class Needle:
    contaminated: bool = False


class Person(MesaAgent):
    """One person. Read `compartment` freely, but change it only through `move_to`."""

    model: Community

    def __init__(self, model: Community, compartment: str) -> None:
        super().__init__(model)
        self.compartment = compartment
        model._enter(self)

    def meet(self, partner: Person, rule: ContactRule[float]) -> None:
        """One contact, which infects this person with the partner's infectivity."""
        infectivity = rule.infectivity.get(partner.compartment)
        if infectivity and partner is not self and self.model.random.random() < infectivity:
            self.undergo(rule)

    def inject(self, needle: Needle, rule: SharingRule[float]) -> None:
        """One turn with the needle, as in Mardhiyah (2012), after Capasso and Morale (2005)."""
        infectious = self.compartment in rule.infectious  # someone infected in this round is not yet
        if needle.contaminated:
            # A susceptible who is handed a contaminated needle is infected with probability alpha,
            if self.compartment == rule.source and self.model.random.random() < rule.transmission:
                self.undergo(rule)
            # and, independently, leaves it clean with probability theta.
            if not infectious and self.model.random.random() < rule.flush:
                needle.contaminated = False
        elif infectious:
            # Someone infectious leaves it contaminated.
            needle.contaminated = True

    def undergo(self, rule: Rule[float]) -> None:
        """The rule's flow happens to this person."""
        self.model.flow_counts[rule.flow] += 1
        if rule.target is None:
            self.remove()
        elif rule.replace:
            self.remove()
            self.model.add_person(rule.target)
        else:
            self.move_to(rule.target)

    def move_to(self, compartment: str) -> None:
        self.model._leave(self)
        self.compartment = compartment
        self.model._enter(self)

    def remove(self) -> None:
        self.model._leave(self)
        super().remove()


class Community(MesaModel):
    """A population that acts out a model, one act at a time: a plain flow's event, a contact or a sharing round.

    Args:
        model: what to act out.
        scale: how many times larger than the model's own the population is.
        rng: the seed.
        initial: people in each compartment, in the model's order; by default its start times `scale`, rounded.
        time_step: the time that `step` covers. It has no effect on the path.
    """

    person_class: type[Person] = Person
    skip_idle = True  # leave out contacts and rounds while there is nobody to infect, or nobody to infect them

    def __init__(
        self,
        model: Model,
        scale: float = 1.0,
        rng: Seed = None,
        initial: Sequence[float] | None = None,
        time_step: float = 1.0,
    ) -> None:
        for word, value in (("scale", scale), ("time_step", time_step)):
            if not 0 < value < math.inf:
                raise SettingsError(f"{word}: {value!r} is not a finite number above 0.")
        super().__init__(rng)
        self.system = system = model.system
        self.scale, self.time_step = float(scale), time_step
        self.clock = system.t_start
        self.acts = 0
        self.flow_counts = [0] * len(system.flows)

        self._rules, self._fixed = rules_of(system), fixed_rules(system, self.scale)
        rates = tuple(choose(rule.needs, rule.rate, ZERO) if self.skip_idle else rule.rate for rule in self._rules)
        self._rates = scalar_function(rates, system.variables, system.parameters)
        self._cumulative: list[float] = []
        self._next_act = math.inf
        self._changed = True  # since the rates were last worked out

        pools = [rule.among for rule in self._rules if isinstance(rule, ContactRule | SharingRule)]
        self._crowds: dict[tuple[str, ...], Crowd[Person]] = {(c,): Crowd() for c in system.compartments}
        self._members = [crowd.people for crowd in self._crowds.values()]
        self._crowds |= {among: Crowd() for among in pools if among not in self._crowds}
        self._crowds_of: dict[str, list[Crowd[Person]]] = {c: [] for c in system.compartments}
        for among, crowd in self._crowds.items():
            for compartment in among:
                self._crowds_of[compartment].append(crowd)

        start = [x * self.scale for x in system.initial] if initial is None else list(initial)
        for compartment, count in zip(system.compartments, self._whole(start), strict=True):
            for _ in range(count):
                self.add_person(compartment)

    # What happens

    def act(self, rule: Rule[float]) -> None:
        if isinstance(rule, SharingRule):
            self.share_needle(rule)
        elif rule.source is None:
            self.flow_counts[rule.flow] += 1
            if rule.target is not None:
                self.add_person(rule.target)
        elif isinstance(rule, ContactRule):
            person = self._crowds[rule.source,].pick(self.random)
            partner = self.choose_partner(person, rule)
            if partner is not None:
                person.meet(partner, rule)
        else:
            self._crowds[rule.source,].pick(self.random).undergo(rule)

    def choose_partner(self, person: Person, rule: ContactRule[float]) -> Person | None:
        """Anyone of `among`, the person included."""
        crowd = self._crowds[rule.among]
        return crowd.pick(self.random) if crowd.people else None

    def share_needle(self, rule: SharingRule[float]) -> None:
        """One round: a clean needle goes down the line, and is then thrown away."""
        needle = Needle()
        for member in self.form_group(rule):
            member.inject(needle, rule)

    def form_group(self, rule: SharingRule[float]) -> list[Person]:
        """Members of `among`, drawn at random, in random order."""
        crowd = self._crowds[rule.among]
        size = group_size(rule.extra_members, rule.group_size, len(crowd.people), self.random)
        return crowd.sample(size, self.random)

    def add_person(self, compartment: str) -> Person:
        return self.person_class(self, compartment)

    # When it happens

    def step(self) -> None:
        self.advance_to(self.clock + self.time_step)
        self.running = self.clock < self.system.t_end

    def advance_to(self, t: float, max_acts: float = math.inf) -> bool:
        """Run until `t`, or until `acts` reaches `max_acts` with more to come. Says whether the clock got to `t`.

        The time of the next act is kept from call to call, so where the calls stop has no effect on the path.
        """
        if not self.clock <= t < math.inf:
            raise SettingsError(f"advance_to: t = {t!r} is not a finite time from the clock's {self.clock:g} on.")
        if self._changed:  # by the caller; waits have no memory, so drawing again is exact
            self._schedule()
        uniform, fixed = self.random.random, self._fixed
        while self._next_act <= t:
            if self.acts >= max_acts:
                return False
            self.clock = self._next_act
            self.acts += 1
            j = bisect(self._cumulative, uniform() * self._cumulative[-1])
            self.act(fixed[j] or evaluated(self.system, self._rules[j], self.state(), self.scale, self.clock))
            self._schedule()
        self.clock = t
        return True

    def _schedule(self) -> None:
        if self._changed:
            state = self.state()
            check_population(self.system, sum(state), self.clock)
            rates = self._rates(self.clock, state, self.system.values, self.scale) or [0.0]
            self._cumulative = list(accumulate(rates))
            if not (self._cumulative[-1] < math.inf and min(rates) >= 0):
                j = next((j for j, rate in enumerate(rates) if not 0 <= rate < math.inf), None)
                j = rates.index(max(rates)) if j is None else j  # only their sum is infinite
                raise bad_rate(self.system, j, rates[j], self.clock, state)
            self._changed = False
        rate = self._cumulative[-1]
        self._next_act = self.clock - math.log(1.0 - self.random.random()) / rate if rate else math.inf

    # Who is where

    def state(self) -> list[float]:
        """People in each compartment, in the model's order."""
        return [float(len(people)) for people in self._members]

    def members(self, compartment: str) -> list[Person]:
        return list(self._crowds[compartment,].people)

    def count(self, compartment: str) -> int:
        return len(self._crowds[compartment,].people)

    def _enter(self, person: Person) -> None:
        for crowd in self._crowds_of[person.compartment]:
            crowd.add(person)
        self._changed = True

    def _leave(self, person: Person) -> None:
        for crowd in self._crowds_of[person.compartment]:
            crowd.remove(person)
        self._changed = True

    def _whole(self, start: list[float]) -> list[int]:
        if len(start) != len(self._members) or not all(x >= 0 for x in start):
            raise SettingsError(f"initial: give a count, 0 or more, for each of {', '.join(self.system.compartments)}.")
        check_population(self.system, sum(start))
        counts = [math.floor(x + 0.5) for x in start]
        if not all(map(math.isclose, counts, start)):
            warnings.warn(f"The start was rounded to whole people: {counts}.", KurtzWarning, stacklevel=3)
        return counts

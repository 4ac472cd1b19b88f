"""The outcome language: what to look at in a run.

An outcome is an expression in a model's names and in the built-in ones below. It is a course over time, unless it is
made from `peak`, `peak_time`, `final` or `integral`, which turn a course into one number for each run.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .definition import Model
from .errors import SettingsError, UnsupportedError
from .expressions.evaluate import array_function
from .expressions.expression import COMPARISONS, TIME, ZERO, Expr, fold, name, names_in, substitute, total, walk
from .parts import BUILT_IN, SUMMARIES
from .structure.people import people_notices
from .structure.scaling import at_scale, jump_rates
from .structure.transmission import infected_advice
from .structure.units import units_of
from .system import System

Floats = NDArray[np.float64]
# Two counts that are not compartments. No model can use these names.
_INFECTIONS, _INCIDENCE = name("\0infections"), name("\0incidence")
_OF_PEOPLE = frozenset(["people", "infected", "prevalence", "infections", "incidence"])


def infection_weights(system: System) -> Floats:
    """Return the number of people that one event of each flow newly infects. Needles and mosquitoes do not count."""
    cases = set(system.people) & set(system.infected or system.people)
    gains = (sum(n - flow.source.get(c, 0) for c, n in flow.target.items() if c in cases) for flow in system.flows)
    return np.array(
        [
            max(gain, 1) * (flow.infection and not cases.isdisjoint(flow.target))
            for flow, gain in zip(system.flows, gains, strict=True)
        ],
        float,
    )


def counts_infections(system: System) -> bool:
    """Say whether new infections can be counted. A net flow has the recoveries taken off them."""
    return not any(flow.infection and flow.net for flow in system.flows)


@dataclass(frozen=True, eq=False)
class Paths:
    """What outcomes are read from: any number of runs of one system, in people."""

    system: System
    scale: float
    times: Floats
    values: Floats  # (..., times, variables)
    flows: Floats | None = None  # (..., times, flows): the events since the start, if they were counted
    mean_field: bool = True  # whether the model's rates are those at which the flows really happen

    @cached_property
    def infections(self) -> Floats:
        if self.flows is None:
            raise SettingsError(
                f"{self.system.name}: these runs did not count their flows, which this outcome needs. Give flows=True."
            )
        return self.flows @ infection_weights(self.system) * (1.0 if counts_infections(self.system) else np.nan)

    @cached_property
    def incidence(self) -> Floats:
        """The rate of infection at each time. Where agents have their own, it is counted between the output times."""
        if not self.mean_field:
            if len(self.times) < 2:
                raise SettingsError(f"{self.system.name}: the incidence of these agents needs two or more times.")
            return np.asarray(np.gradient(self.infections, self.times, axis=-1))
        rates = zip(infection_weights(self.system).tolist(), self.system.rates, strict=True)
        whole = not (self.values[..., : len(self.system.compartments)] % 1).any()
        scaled = jump_rates(self.system) if whole else at_scale(self.system.rates, self.system.compartments, 1)
        return self.evaluate(total(weight * rate for (weight, _), rate in zip(rates, scaled, strict=True)), {})

    def evaluate(self, expr: Expr, extra: dict[str, Floats]) -> Floats:
        """Evaluate an expression that is already in people. `extra` has the values of any further names."""
        system = self.system
        if expr.op == "name" and expr.value in system.index:
            return self.values[..., system.index[expr.value]]
        function = array_function((expr,), (*system.variables, *extra), system.parameters)
        columns = [*np.moveaxis(self.values, -1, 0), *extra.values()]
        return np.asarray(function(self.times, columns, system.values, self.scale)[0])


@dataclass(frozen=True)
class Outcome:
    name: str  # as it was written
    expr: Expr  # at scale 1
    counts_people: bool = field(default=False, compare=False)  # whether it depends on which compartments are `people`

    @cached_property
    def _nodes(self) -> list[Expr]:
        return walk([self.expr])

    @property
    def is_number(self) -> bool:
        """Whether it is one number for each run, and not a course."""
        return any(node.op in SUMMARIES for node in self._nodes)

    @property
    def needs_fine_times(self) -> bool:
        """Whether it depends on the whole course up to a time, and not only on the state then."""
        return any(node.op in SUMMARIES and node.op != "final" for node in self._nodes)

    @property
    def is_cumulative(self) -> bool:
        return _INFECTIONS in self._nodes

    @property
    def needs_rates(self) -> bool:
        return _INCIDENCE in self._nodes

    @property
    def is_indicator(self) -> bool:
        """Whether it is 1 or 0 in each run, so that its mean is a chance."""
        return (self.expr.args[0] if self.expr.op == "final" else self.expr).op in COMPARISONS

    def is_share(self, system: System) -> bool:
        """Whether it is a chance or the built-in prevalence, and so lies between 0 and 1."""
        inner = self.expr.args[0] if self.expr.op in ("final", "peak") else self.expr
        return self.is_indicator or inner is _meanings(system)["prevalence"]

    def needs_whole_people(self, system: System) -> bool:
        """Whether it asks if nobody is infected, which an ODE cannot show."""
        return _meanings(system)["elimination"] in self._nodes

    def needs_flows(self, mean_field: bool = True) -> bool:
        return self.is_cumulative or (self.needs_rates and not mean_field)

    def is_nonnegative(self, system: System) -> bool:
        """Whether its form alone shows that it is never below 0."""
        values = dict(zip(system.parameters, system.values, strict=True))

        def visit(node: Expr, args: list[bool]) -> bool:
            if node.op in ("num", "name"):
                return bool((node.value if node.op == "num" else values.get(node.value, 0)) >= 0)
            if node.op in ("time", "peak_time"):
                return system.t_start >= 0
            return node.op in ("abs", "exp", *COMPARISONS) or (
                node.op not in ("neg", "log", "sin", "cos") and all(args)
            )

        return fold([self.expr], visit)[0]

    def degree(self, system: System) -> tuple[float, str]:
        """Return the power of the scale by which it grows, and the reason if that is only a guess."""
        return _degree(self.expr, system)

    def course(self, paths: Paths) -> Floats:
        """Return its value at each time, (..., times). A number, such as a peak, is given as it stands so far."""
        system, extra, named = paths.system, dict[str, Floats](), dict[Expr, Expr]()
        counts = [*system.compartments, _INFECTIONS.value, _INCIDENCE.value]
        if _INFECTIONS in self._nodes:
            extra[_INFECTIONS.value] = paths.infections
        if _INCIDENCE in self._nodes:
            extra[_INCIDENCE.value] = paths.incidence

        def value(expr: Expr) -> Floats:
            plain = substitute([expr], named)[0]
            return paths.evaluate(plain if paths.scale == 1 else at_scale([plain], counts, degree(expr))[0], extra)

        def degree(expr: Expr) -> float:
            return 1.0 if paths.scale == 1 else _degree(expr, system)[0]

        for node in (node for node in self._nodes if node.op in SUMMARIES):
            word, summary = f"\0{len(named)}", _running(node.op, paths.times, value(node.args[0]))
            if degree(node) == 1:
                counts.append(word)
            named[node], extra[word] = name(word), summary if word in counts else summary / paths.scale ** degree(node)
        return value(self.expr)

    def __call__(self, paths: Paths) -> Floats:
        """Return its course, (..., times), or its number for each run."""
        return self.course(paths)[..., -1] if self.is_number else self.course(paths)


def _degree(expr: Expr, system: System) -> tuple[float, str]:
    if expr.op == "name" and expr.value in (*system.parameters, *system.switches):
        return 0.0, ""  # a parameter by itself is reported as it was given
    if all(node.op == "add" or (node.op == "name" and node.value in system.compartments) for node in walk([expr])):
        return 1.0, ""  # this spares a large model the analysis
    return units_of(system).degree(expr, (_INFECTIONS, _INCIDENCE))


def _running(summary: str, times: Floats, course: Floats) -> Floats:
    """Summarise a course from its first time up to each of the times."""
    if summary == "final":
        return course
    if summary == "integral":
        areas = (course[..., 1:] + course[..., :-1]) / 2 * np.diff(times)
        return np.concatenate([np.zeros_like(course[..., :1]), areas.cumsum(axis=-1)], axis=-1)
    highest = np.maximum.accumulate(course, axis=-1)
    if summary == "peak":
        return highest
    is_record = np.diff(highest, axis=-1, prepend=-np.inf) > 0
    return np.maximum.accumulate(np.where(is_record, times, times[0]), axis=-1)


def _meanings(system: System) -> dict[str, Expr]:
    people = total(map(name, system.people))
    infected = total(name(c) for c in system.infected if c in system.people)
    gone = Expr("eq", total(map(name, system.infected)), ZERO)
    found = people, infected, Expr("share", infected, people), _INFECTIONS, _INCIDENCE, gone, gone
    return dict(zip(BUILT_IN, found, strict=True))


def built_in(model: Model, word: str) -> Outcome:
    """Return a built-in outcome, even if the model has a name of its own that hides it."""
    return Outcome(word, _meanings(model.system)[word], word in _OF_PEOPLE)


def total_of(label: str, compartments: Iterable[str]) -> Outcome:
    return Outcome(label, total(map(name, compartments)))


def summary_of(summary: str, outcome: Outcome) -> Outcome:
    return Outcome(f"{summary}({outcome.name})", Expr(summary, outcome.expr), outcome.counts_people)


def read_outcome(model: Model, text: Any, place: str = "outcomes") -> Outcome:
    """Read one outcome. A name of the model's own always wins over a built-in one."""
    system = model.system
    if not isinstance(text, str):
        raise SettingsError(f'{place}: {text!r} is not an outcome. Give text, such as "prevalence" or "peak(I)".')
    if text in system.index or text in system.derived:  # such a name needs no backticks, however it is spelt
        return Outcome(text, system.derived.get(text) or name(text))
    free = [word for word in BUILT_IN if word not in model.names]
    expr = model.expression(text, place, free, SUMMARIES)
    used = names_in(expr) & set(free)
    marked = used <= {"infections", "incidence"} and any(flow.infection for flow in system.flows)
    if used - {"people"} and not system.infected and not marked:
        raise UnsupportedError(
            f'{place}: "{min(used - {"people"})}" needs to know who is infected, and {system.name} does not say. '
            + infected_advice(system)
        )
    if (counted := used & {"infections", "incidence"}) and not counts_infections(system):
        raise UnsupportedError(
            f'{place}: "{min(counted)}" cannot be counted, since {system.name} gives only the net change of the '
            "infected. Write infection and recovery as separate flows."
        )
    meanings = _meanings(system)
    expr = substitute([expr], {name(word): meanings[word] for word in used})[0]
    outcome = Outcome(text.strip(), expr, bool(used & _OF_PEOPLE))
    _check_summaries(outcome, system, place)
    return outcome


def _check_summaries(outcome: Outcome, system: System, place: str) -> None:
    summaries = [node for node in walk([outcome.expr]) if node.op in SUMMARIES]
    if any(replace(outcome, expr=node.args[0]).is_number for node in summaries):
        raise SettingsError(f'{place}: "{outcome.name}" summarises what is already one number. Give it a course.')
    outside = substitute([outcome.expr], dict.fromkeys(summaries, ZERO))
    if summaries and (TIME in walk(outside) or names_in(*outside) - set(system.parameters)):
        raise SettingsError(
            f'{place}: "{outcome.name}" mixes a course over time with one number for each run. Put the course inside '
            "final(...), peak(...) or integral(...)."
        )


def read_outcomes(model: Model, texts: Any, place: str = "outcomes") -> tuple[Outcome, ...]:
    """Read one outcome or a list of them."""
    given = [texts] if isinstance(texts, str) or not isinstance(texts, Iterable) else list(texts)
    if not given:
        raise SettingsError(f'{place}: the list is empty. Give some, such as ["prevalence", "peak(infected)"].')
    return tuple({outcome.name: outcome for outcome in (read_outcome(model, text, place) for text in given)}.values())


def outcome_notices(outcomes: Sequence[Outcome], system: System, scale: float) -> list[str]:
    """Say what had to be guessed in order to report these outcomes: who is a person, and any unit."""
    counted = people_notices(system) if any(outcome.counts_people for outcome in outcomes) else []
    return counted + unit_notices(outcomes, system, scale)


def unit_notices(outcomes: Iterable[Outcome], system: System, scale: float) -> list[str]:
    """Say which of the outcomes are reported at this scale by a guess at their unit."""
    found = [(outcome.name, *outcome.degree(system)) for outcome in (outcomes if scale != 1 else ())]
    growth = {0: "not to change with the scale, like a share", 1: "to grow in proportion to the scale, like a count"}
    return [
        f'The unit of "{word}" cannot be told, since {doubt}. It is taken '
        + growth.get(degree, f"to grow with the scale to the power {degree:g}")  # type: ignore[call-overload]
        + "."
        for word, degree, doubt in found
        if doubt
    ]

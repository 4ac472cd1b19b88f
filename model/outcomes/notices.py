"""Notices about what had to be guessed in order to report an outcome."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from ..expressions.expression import COMPARISONS, ONE, ZERO, Expr, names_in, walk
from ..expressions.terms import sizes_and_signs
from ..structure.stratum_sizes import stratum_size_notices
from ..system import System
from ..units import scaled_state_notices, unit_of
from .outcome import Outcome, built_in_expressions


def outcome_notices(outcomes: Sequence[Outcome], system: System, scale: float) -> list[str]:
    """Say what had to be guessed in order to report these outcomes: who counts, and any unit."""
    topics = {topic for outcome in outcomes for topic in outcome.topics}
    return system.shown(*topics) + unit_notices(outcomes, system, scale)


def unit_notices(
    outcomes: Sequence[Outcome], system: System, scale: float, compartments: Iterable[str] = ()
) -> list[str]:
    """Say which outcomes, and which `compartments`, rest on a guess at a unit: at this scale, or in a total."""
    notices = []
    if scale != 1:
        written_by_user = [outcome.expr for outcome in outcomes if not outcome.topics]
        notices += scaled_state_notices(system, names_in(*written_by_user).union(compartments))
    for outcome in outcomes:
        for reading in system.readings:
            if reading.topic == "values" and any(_reads_total(outcome, family, system) for family in reading.about):
                notices.append(reading.text)
        if not outcome.topics:
            notices += stratum_size_notices(outcome.expr, system, f'"{outcome.name}"')
        if scale != 1:
            unit = outcome.unit(system)
            if unit.doubt:
                family = system.strata.locate(outcome.name)[0] if outcome.name in system.derived else outcome.name
                notices.append(unit.notice(family))
            notices += _threshold_notices(outcome, system, scale)
    return list(dict.fromkeys(notices))


def condition_notices(system: System, scale: float) -> list[str]:
    """Say what the numbers in the conditions of events stand for at a scale."""
    conditions = [Outcome(f"event {event.name}", event.when) for event in system.events if scale != 1]
    return [notice for condition in conditions for notice in _threshold_notices(condition, system, scale)]


@lru_cache(maxsize=16)
def _arithmetic_of_model(system: System, with_built_in: bool) -> frozenset[Expr]:
    """Return the parts of the derived values, and of the built-in outcomes if asked, that are no comparisons."""
    built_in = built_in_expressions(system).values() if with_built_in else ()
    return frozenset(node for node in walk([*system.derived.values(), *built_in]) if node.op not in COMPARISONS)


def _threshold_notices(outcome: Outcome, system: System, scale: float) -> Iterator[str]:
    """Say what a number stands for at a scale, where an outcome compares it with a count."""
    of_model = _arithmetic_of_model(system, with_built_in=bool(outcome.topics))
    for node in walk([outcome.expr]):
        if node.op not in (*COMPARISONS, "min", "max", "add") or node in of_model:
            continue
        if node.op == "add" and outcome.explains_fixed_terms:
            continue
        terms = [size for arg in node.args for size, _ in sizes_and_signs(arg)] if node.op == "add" else node.args
        neutral = (ZERO,) if node.op in COMPARISONS else (ZERO, ONE)  # 1 - x is a complement, and no threshold
        value = next((term for term in terms if term.op != "num"), ZERO)
        for threshold in (term for term in terms if term.op == "num" and term not in neutral):
            degree = unit_of(value, system).degree
            if degree:
                yield (
                    f'The {threshold.value:g} in "{outcome.name}" grows with the scale, as what it is set against '
                    f"does. At scale {scale:g} it stands for {threshold.value * scale**degree:g}."
                )


def _reads_total(outcome: Outcome, family: str, system: System) -> bool:
    """Say whether an outcome reads the total of a derived value, over all of its strata or over some."""
    if system.derived[family] in walk([outcome.expr]):
        return True
    indices = re.findall(rf"(?<!\w){re.escape(family)}\[([^\]]*)\]", outcome.name)
    return any(index.count(",") + 1 < len(system.strata.families[family]) for index in indices)

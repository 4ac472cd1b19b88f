"""Notices about what had to be guessed in order to report an outcome."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ..expressions.expression import COMPARISONS, ZERO, walk
from ..system import System
from ..units import unit_of
from .outcome import Outcome


def outcome_notices(outcomes: Sequence[Outcome], system: System, scale: float) -> list[str]:
    """Say what had to be guessed in order to report these outcomes: who counts, and any unit."""
    topics = {topic for outcome in outcomes for topic in outcome.topics}
    return system.shown(*topics) + unit_notices(outcomes, system, scale)


def unit_notices(outcomes: Iterable[Outcome], system: System, scale: float) -> list[str]:
    """Say which of the outcomes rest on a guess at a unit: at this scale, or in a total over strata."""
    notices = []
    for outcome in outcomes:
        for reading in system.readings:
            if reading.topic == "values" and any(_reads_total(outcome, family, system) for family in reading.about):
                notices.append(reading.text)
        if scale != 1:
            unit = outcome.unit(system)
            if unit.doubt:
                family = system.strata.locate(outcome.name)[0] if outcome.name in system.derived else outcome.name
                notices.append(unit.notice(family))
            notices += _threshold_notices(outcome, system, scale)
    return list(dict.fromkeys(notices))


def _threshold_notices(outcome: Outcome, system: System, scale: float) -> Iterator[str]:
    """Say what a number stands for at a scale, where an outcome compares it with a count."""
    for node in walk([outcome.expr]):
        if node.op not in COMPARISONS:
            continue
        for value, threshold in (node.args, node.args[::-1]):
            if threshold.op != "num" or threshold is ZERO:
                continue
            degree = unit_of(value, system).degree
            if degree:
                yield (
                    f'The {threshold.value:g} in "{outcome.name}" grows with the scale, as what it is compared with '
                    f"does. At scale {scale:g} it stands for {threshold.value * scale**degree:g}."
                )


def _reads_total(outcome: Outcome, family: str, system: System) -> bool:
    """Say whether an outcome reads the total of a derived value, over all of its strata or over some."""
    if system.derived[family] in walk([outcome.expr]):
        return True
    indices = re.findall(rf"(?<!\w){re.escape(family)}\[([^\]]*)\]", outcome.name)
    return any(index.count(",") + 1 < len(system.strata.families[family]) for index in indices)

"""Events that act as they are written, where their author is likely to have meant something else."""

from collections.abc import Iterator

from ..expressions.expression import COMPARISONS, TIME, ZERO, names_in, walk
from ..expressions.terms import sizes_and_signs
from ..reading import Reading
from ..system import System

_FIRST_YEAR, _LAST_YEAR = 1800, 2200


def event_readings(system: System) -> Iterator[Reading]:
    for event in system.events:
        if names_in(event.when).isdisjoint(system.compartments):
            continue
        relative = [
            target for target, value in event.assign.items() if target in names_in(value) & set(system.switches)
        ]
        if relative and not event.once:
            yield Reading(
                "process",
                f'Event "{event.name}" changes {relative[0]} again each time that its condition turns true. In a '
                "stochastic run, a count crosses a threshold several times. To act only once, give it once = true.",
            )
        equalities = [node for node in walk([event.when]) if node.op == "eq" and ZERO not in node.args]
        if not names_in(*equalities).isdisjoint(system.compartments):
            yield Reading(
                "process",
                f'Event "{event.name}" waits for a count to equal a number. At another scale that number may not be '
                "whole, and tau may leap over it, so the event may never fire. Write >= or <= in place of ==.",
            )
    yield from _calendar_years(system)


def _calendar_years(system: System) -> Iterator[Reading]:
    """Point out a time such as 2005 in a model whose clock does not run in calendar years."""
    if system.t_end >= _FIRST_YEAR / 2:
        return
    for node in walk([*system.rates, *(event.when for event in system.events)]):
        if node.op != "add" and node.op not in COMPARISONS:
            continue
        terms = [term for arg in node.args for term, _ in sizes_and_signs(arg)]
        constants = [
            term for term in terms if term.op == "num" or (term.op == "name" and term.value in system.parameters)
        ]
        years = [value for value in map(system.at_start, constants) if _FIRST_YEAR <= value <= _LAST_YEAR]
        if TIME in terms and years:
            yield Reading(
                "rates",
                f"The model compares t with {years[0]:.10g}, which is long after the end of the run. If that is a "
                "year, write it as a date, such as 2000-01-01, or give t_start and t_end in calendar years.",
            )
            return

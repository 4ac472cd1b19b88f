"""Flows and gains that happen in full in each stratum, where their author may mean them to be shared out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..expressions.expression import Expr, number
from ..expressions.parser import parse
from ..expressions.printing import written
from ..expressions.terms import factors_of, sizes_and_signs
from ..reading import Reading
from .broadcast import FUNCTIONS
from .families import Families
from .flows import compartment


def repeated_flow_readings(definition: Mapping[str, Any], families: Families) -> list[Reading]:
    """List them for a definition that has no errors, as its author wrote it."""
    readings = []
    for place, rate, dimensions in (*_flows(definition, families), *_gains(definition, families)):
        repeated = families.strata.ordered(dimensions.difference(families.broadcast(rate).dimensions))
        copies = math.prod(len(families.strata.labels(dimension)) for dimension in repeated)
        is_shared_equally = factors_of(rate).get(number(copies)) == -1
        if copies > 1 and not is_shared_equally:
            dimension = repeated[0]
            text = (
                f"{place} happens in full for each {dimension}, so in all it is {copies} times as large as it is "
                f'written. To share it out, multiply it by a parameter such as "share[{dimension}]", or send it to one '
                "stratum."
            )
            readings.append(Reading("rates", text))
    return readings


def _flows(definition: Mapping[str, Any], families: Families) -> Iterator[tuple[str, Expr, set[str]]]:
    """Yield the place and the rate of each flow, with the dimensions that only its target has."""
    for title, flow in definition.get("flows", {}).items():
        if isinstance(flow.get("rate"), str):
            of_target = _free_dimensions(flow.get("to", ()), families)
            of_source = _free_dimensions(flow.get("from", ()), families)
            yield f'The flow "{title}"', parse(flow["rate"], (), FUNCTIONS), of_target - of_source


def _gains(definition: Mapping[str, Any], families: Families) -> Iterator[tuple[str, Expr, set[str]]]:
    for key, source in definition.get("equations", {}).items():
        terms = sizes_and_signs(parse(source, (), FUNCTIONS)) if isinstance(source, str) else []
        for gain in (term for term, sign in terms if sign > 0):
            yield f"In the equation of {key}, the gain {written(gain)}", gain, _free_dimensions(key, families)


def _free_dimensions(end: Any, families: Families) -> set[str]:
    """Return the dimensions that one end of a flow leaves open. It is a name, or a table of names with counts."""
    names = [end] if isinstance(end, str) else end
    return {dimension for name in names for dimension in compartment(families, name).free}

"""Names and lists of names, for the sentences of a reading."""

import re
from collections.abc import Iterable

from ..expressions.expression import Expr, walk
from ..expressions.printing import written
from ..system import System

LIVING_NAME = re.compile(
    r"^[RV]([\d_\[]|[a-z]?$)|^rec$|recov|remov|immun|heal|cured|vacc|resist|protect", re.IGNORECASE
)
_MOST_NAMES = 10
_MOST_NODES = 30  # of an expression that a sentence quotes


def compartment_list(system: System, compartments: Iterable[str]) -> str:
    """List compartments, with a family's name in place of its members where all of them are meant."""
    names = []
    for family, members in system.strata.grouped(list(compartments)).items():
        names += [family] if len(members) == len(system.strata.members(family)) else members
    return short_list(names)


def flow_list(system: System, flows: Iterable[str]) -> str:
    """List flows, with a family's name in place of its members where all of them are meant."""
    every = system.strata.grouped([flow.name for flow in system.flows], flow=True)
    names = []
    for family, members in system.strata.grouped(list(flows), flow=True).items():
        names += [family] if len(members) >= len(every.get(family, ())) else members
    return short_list(f'"{name}"' for name in names)


def short_list(names: Iterable[str]) -> str:
    listed = list(names)
    if len(listed) > _MOST_NAMES:
        listed[_MOST_NAMES - 1 :] = [f"{len(listed) - _MOST_NAMES + 1} more"]
    return f"{', '.join(listed[:-1])} and {listed[-1]}" if len(listed) > 1 else "".join(listed)


def expression_text(expr: Expr) -> str:
    text = written(expr)
    return text.replace("`", "") if isinstance(text, str) else f"{text:g}"


def is_quotable(expr: Expr) -> bool:
    """Say whether an expression is short, and holds no table that has been written out."""
    nodes = walk([expr])
    return len(nodes) <= _MOST_NODES and all(node.op not in ("table", "if") for node in nodes)


def rate_text(rate: Expr, flow: str) -> str:
    """Quote a rate, or name its flow if the rate is too long."""
    return expression_text(rate) if is_quotable(rate) else f'"{flow}"'

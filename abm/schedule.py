"""The rates of the agents' rules, as a compiled timeline."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from ..kernel.codegen.optimise import moving_nodes, tidy_rates
from ..kernel.codegen.structure_cache import by_structure
from ..kernel.run_errors import bad_rate
from ..model.errors import SimulationError
from ..model.expressions.evaluate import scalar_function
from ..model.expressions.expression import Expr
from ..model.system import System
from .rules import SharingRule, mixing_of, rule_rates, rules_of

if TYPE_CHECKING:
    from ..kernel.timeline import Schedule


class TermLayout(NamedTuple):
    """Where the rules' terms are among the values: after the rates come `computed`, and then `constant`.

    A matrix has as many terms as the square of the number of strata. So terms that come from `mixing` are kept once
    however many rules use them, and are not computed again at each event unless they can change.
    """

    computed: tuple[Expr, ...]
    constant: tuple[Expr, ...]
    starts: tuple[int, ...]  # by rule, the index of its own terms, which follow one another
    shared: dict[Expr, int]  # the index of each weight, and of each infectivity of a contact with `mixing`


@lru_cache(maxsize=32)
def term_layout(system: System) -> TermLayout:
    """Give each term of each rule an index among the values."""
    rules, own, starts, shared = rules_of(system), list[Expr](), [], dict[Expr, None]()
    for rule in rules:
        terms, row = list(rule.terms().values()), mixing_of(rule)
        kept = len(terms) - len(row) if isinstance(rule, SharingRule) or not row else 0
        starts.append(len(rules) + len(own))
        own += terms[:kept]
        shared |= dict.fromkeys(terms[kept:])
    moving = moving_nodes(list(shared), system)
    varying, constant = [x for x in shared if x in moving], [x for x in shared if x not in moving]
    places = {x: i for i, x in enumerate(varying + constant, len(rules) + len(own))}
    return TermLayout((*own, *varying), tuple(constant), tuple(starts), places)


@by_structure
def _compile(system: System, rates: tuple[Expr, ...], terms: tuple[Expr, ...]) -> Schedule:
    from ..kernel.timeline import compile_schedule

    return compile_schedule(system, tidy_rates(rates, system), terms)


def rule_schedule(system: System, skip_idle: bool = True) -> Schedule:
    """Compile a schedule whose values are the rules' rates, and then the computed terms of `term_layout`."""
    return _compile(system, rule_rates(rules_of(system), skip_idle), term_layout(system).computed)


def bad_rule_rate(system: System, t: float, state: Sequence[float], scale: float) -> SimulationError:
    """Build the error that names the rule whose rate is negative or not finite."""
    rules = rules_of(system)
    rates = scalar_function(rule_rates(rules, False), system.variables, system.parameters)(
        t, state, system.values, scale
    )
    j = min(range(len(rates)), key=lambda j: (math.isfinite(rates[j]), min(rates[j], 0), -abs(rates[j])))
    return bad_rate(system, rules[j].name, rates[j], t, state)

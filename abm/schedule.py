"""The rates of the agents' rules, as a compiled timeline."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..kernel.codegen.optimise import tidy_rates
from ..kernel.codegen.structure_cache import by_structure
from ..kernel.run_errors import bad_rate
from ..model.errors import SimulationError
from ..model.expressions.evaluate import scalar_function
from ..model.expressions.expression import Expr
from ..model.system import System
from .rules import rule_rates, rules_of

if TYPE_CHECKING:
    from ..kernel.timeline import Schedule


@by_structure
def _compile(system: System, rates: tuple[Expr, ...], terms: tuple[Expr, ...]) -> Schedule:
    from ..kernel.timeline import compile_schedule

    return compile_schedule(system, tidy_rates(rates, system), terms)


def rule_schedule(system: System, skip_idle: bool = True) -> Schedule:
    """Compile a schedule whose values are the rules' rates, and then each rule's terms."""
    rules = rules_of(system)
    return _compile(system, rule_rates(rules, skip_idle), tuple(t for rule in rules for t in rule.terms().values()))


def bad_rule_rate(system: System, t: float, state: Sequence[float], scale: float) -> SimulationError:
    """Build the error that names the rule whose rate is negative or not finite."""
    rules = rules_of(system)
    rates = scalar_function(rule_rates(rules, False), system.variables, system.parameters)(
        t, state, system.values, scale
    )
    j = min(range(len(rates)), key=lambda j: (math.isfinite(rates[j]), min(rates[j], 0), -abs(rates[j])))
    return bad_rate(system, rules[j].name, rates[j], t, state)

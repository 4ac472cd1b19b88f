"""The rules by which events fire, shared by the ODE and the compiled loops.

1. An event becomes due when its condition turns from false to true. A condition that is true at the start counts as
   having turned only if the event has `at_start`.
2. Due events fire one at a time, in the order of the model file. All conditions are read again after each firing.
3. A due event fires even if an earlier event has made its condition false again.
4. An event with `once` fires at most once in a run.
"""

from collections.abc import Iterable

from ..expressions.expression import COMPARISONS, ZERO, Expr

LONGEST_CASCADE = 10_000  # firings at one instant; beyond them, the events are taken to trigger each other for ever


def event_conditions(tests: Iterable[Expr]) -> tuple[Expr, ...]:
    """Turn each event's `when` into an expression that is 1 where the condition is true, and 0 elsewhere."""
    return tuple(test if test.op in COMPARISONS else Expr("ne", test, ZERO) for test in tests)

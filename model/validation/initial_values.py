"""`initial(x)` in a parameter: the value of x at the start of a run."""

from collections.abc import Collection, Mapping

from ..expressions.expression import TIME, Expr, fold, names_in, number, rebuild, walk
from .error_list import ErrorList, Keys
from .scope import Scope

INITIAL = "initial"


def with_initial_values(
    definitions: Mapping[str, Expr], free: Collection[str], places: Mapping[str, Keys], t_start: float
) -> dict[str, Expr]:
    """Write each `initial(x)` in terms of the `free` parameters. If the definition of x has an error, use plain x."""
    if not any(node.op == INITIAL for node in walk(definitions.values())):
        return dict(definitions)

    def replaced(start: Scope | None) -> dict[str, Expr]:
        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.op != INITIAL:
                return rebuild(node, args)
            return start.inline(args[0]) if start and all(map(start.get, names_in(args[0]))) else args[0]

        return dict(zip(definitions, fold(list(definitions.values()), visit), strict=True))

    return replaced(Scope(replaced(None), free, places, ErrorList(), {TIME: number(t_start)}))

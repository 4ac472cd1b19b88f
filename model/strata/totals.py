"""What the bare name of a family means outside any stratum: in results, outcomes and the conditions of events.

Counts are added up. A ratio of counts, such as I / N, is the ratio of their totals. Anything else, such as a rate for
each person, has no total, since adding it up would give a number with no meaning.
"""

from collections.abc import Collection

from ..expressions.expression import Expr, fold, name, total
from .families import Families
from .layout import PRIME, split_name


def _degree(expr: Expr, families: Families, known: dict[str, float | None]) -> float | None:
    """Return k if the expression grows as the k-th power of the population, and otherwise None."""

    def visit(node: Expr, args: list[float | None]) -> float | None:
        if node.op == "name":
            return known.get(split_name(node.value)[0], 0.0)
        degrees = [d for d in args if d is not None]
        if len(degrees) < len(args):
            return None
        if node.op == "mul":
            return sum(degrees)
        if node.op == "div":
            return degrees[0] - degrees[1]
        if node.op in ("add", "neg", "min", "max", "abs", "if"):
            same = {d for d, arg in zip(degrees, node.args, strict=True) if not (arg.op == "num" and arg.value == 0)}
            same = same if node.op != "if" else set(degrees[1:]) - {0.0}
            return same.pop() if len(same) == 1 else None if same else 0.0
        if node.op in ("lt", "le", "eq", "ne", "proportionate", "assortative"):
            return 0.0
        if node.op == "balanced" or (node.op == "sum" and not families.broadcast(node).dimensions):
            return degrees[0] if node.op == "balanced" or not degrees[0] else None  # everyone is no stratum's own count
        if node.op == "sum":
            return degrees[0]
        return None if any(degrees) else 0.0

    return fold([expr], visit)[0]


def totals(families: Families, derived_in_order: Collection[str]) -> dict[str, Expr]:
    """Return the total of each family that has one. A derived value must come after those that it uses."""
    strata, found = families.strata, dict[str, Expr]()
    known: dict[str, float | None] = dict.fromkeys(families.of("compartments"), 1.0)

    def added_up(expr: Expr) -> Expr:
        array = families.broadcast(expr)
        return total(map(array, strata.each(array.dimensions)))

    for word in (*families.of("compartments"), *derived_in_order):
        expr, dimensions = families.written.get(word), families.dimensions[word]
        if word not in known:
            known[word] = _degree(expr, families, known) if expr else None
        if not dimensions or any(d.endswith(PRIME) for d in dimensions):
            continue
        if known[word] == 1 and (word not in derived_in_order or (expr and _spans(expr, families, word))):
            found[word] = added_up(name(word))
        elif (
            expr
            and expr.op == "div"
            and all(_degree(arg, families, known) == 1 and _spans(arg, families, word) for arg in expr.args)
        ):
            found[word] = added_up(expr.args[0]) / added_up(expr.args[1])
    return found


def _spans(expr: Expr, families: Families, word: str) -> bool:
    """Say whether an expression differs along every dimension of a family, so that nothing is counted twice."""
    return set(families.broadcast(expr).dimensions) == set(families.dimensions[word])

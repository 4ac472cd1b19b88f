"""Proofs that a rate cannot be negative, which spare the loop its checks.

A sum or product of counts, and of constants that are finite and not negative, is itself so. Such a rate cannot be
negative, and if its source is one of its factors, it is 0 when that is empty. Each run checks the constants first.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ..kernel.codegen.optimise import assemble_rate, parts_of_rate
from ..kernel.job import Floats
from ..model.expressions.expression import ONE, Expr, walk

LARGEST = 1e50  # of the constants. Should a product overflow even so, the run stops at a rate that is not finite


@dataclass(frozen=True)
class Proofs:
    rates: tuple[Expr, ...]  # with no needless guard
    doubtful: tuple[Expr, ...]  # those of them that may be negative
    slots: list[int]  # the constants on which that rests

    def hold(self, constants: Floats) -> bool:
        used = constants[..., self.slots]
        return bool(((used >= 0) & (used < LARGEST)).all())


def prove(rates: Sequence[Expr], keep_forgiving: bool = False) -> Proofs:
    """Find which of some guarded and hoisted rates need no check.

    With `keep_forgiving`, the rates that come back are right for any finite constants, whatever their signs.
    """
    tame: set[Expr] = set()
    for node in walk(rates):
        leaf = node.op in ("name", "slot") or (node.op == "num" and 0 <= node.value < LARGEST)
        keeps = node.op in ("add", "mul", "atleast", "min", "max") or (
            node.op == "div" and node.args[1].op == "atleast"
        )
        if leaf or (keeps and tame.issuperset(node.args)):
            tame.add(node)
    plain, doubtful, proven = list[Expr](), list[Expr](), list[Expr]()
    for rate in rates:
        guard, body, forgiving = parts_of_rate(rate)
        needless = guard.op == "le" and guard.args[0] is ONE and body.op == "mul" and guard.args[1] in body.args
        plain.append(
            assemble_rate(ONE if needless else guard, body, forgiving and keep_forgiving) if body in tame else rate
        )
        (proven if body in tame else doubtful).append(plain[-1])
    return Proofs(tuple(plain), tuple(doubtful), [node.value for node in walk(proven) if node.op == "slot"])

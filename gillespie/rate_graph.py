"""A large model's rates as tables of operations, with what depends on what. Nothing is compiled for the model."""

import math
from collections.abc import Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel.codegen.structure_cache import by_structure
from ..kernel.jit import inline, inner
from ..kernel.job import Floats
from ..model.expressions.evaluate import PHI_SERIES, PHI_SWITCH
from ..model.expressions.expression import Expr, name, walk
from ..model.system import System
from .changes import Changes, changes_of
from .lane_step import jump_proofs

Ints = NDArray[np.int64]
# Up to NEG they rise with every argument.
_OPS = "add min max atleast exp log sqrt floor neg phi mul div share lt le if pow eq ne abs sin cos".split()  # noqa: SIM905
ADD, MIN, MAX, ATLEAST, EXP, LOG, SQRT, FLOOR, NEG, PHI, MUL, DIV, SHARE, LT, LE, IF, POW, EQ, NE, ABS, SIN = range(21)


class Lists(NamedTuple):
    """List i is `items[starts[i] : starts[i + 1]]`."""

    starts: Ints
    items: Ints


class Graph(NamedTuple):
    """The nodes are the variables, then the constants, then the operations, each after its arguments.

    The variables are the compartments and every plain sum of them, so that a total is kept up and never added up.
    """

    ops: Ints
    args: Lists
    roots: Ints  # by flow: its rate
    steps: Lists  # by flow: the operations that its rate takes
    reads: Lists  # by flow: its variables
    above: Lists  # by variable: the operations that depend on it
    readers: Lists  # by variable: the flows that do
    changes: Changes


def _lists(lists: Sequence[Sequence[int]]) -> Lists:
    return Lists(np.fromiter(accumulate(map(len, lists), initial=0), np.int64), np.fromiter(chain(*lists), np.int64))


@by_structure
def graph_of(system: System, proven: bool) -> tuple[Graph, Floats, list[Expr]]:
    """Return the graph, how each variable is made of compartments, and the constants."""
    hoisted, proofs = jump_proofs(system)
    rates = proofs.rates if proven else hoisted.exprs
    sums = dict(zip(map(name, system.compartments), np.eye(len(system.compartments)), strict=True))
    for node in (order := walk(rates)):
        if node.op == "add" and all(arg in sums for arg in node.args):
            sums[node] = np.sum([sums[arg] for arg in node.args], axis=0)
    constants = [node for node in order if node.op in ("slot", "num")]
    nodes = [*sums, *constants, *(node for node in order if node.args and node not in sums)]
    index, first = {node: i for i, node in enumerate(nodes)}, len(sums) + len(constants)
    args = [[index[arg] for arg in node.args] if i >= first else [] for i, node in enumerate(nodes)]
    under = [1 << i for i in range(len(nodes))]  # a bit for each node that it rests on
    for i, own in enumerate(args):
        for arg in own:
            under[i] |= under[arg]

    def members(bits: int) -> Ints:
        return np.flatnonzero(
            np.unpackbits(np.frombuffer(bits.to_bytes(len(nodes) // 8 + 1, "little"), np.uint8), bitorder="little")
        )

    roots = [index[rate] for rate in rates]
    cones = [members(under[root]) for root in roots]
    reads, steps = [cone[cone < len(sums)].tolist() for cone in cones], [cone[cone >= first].tolist() for cone in cones]
    above: list[list[int]] = [[] for _ in sums]
    readers: list[list[int]] = [[] for _ in sums]
    for i in range(first, len(nodes)):
        for variable in members(under[i] % (1 << len(sums))).tolist():
            above[variable].append(i)
    for j, variables in enumerate(reads):
        for variable in variables:
            readers[variable].append(j)
    made_of = np.array(list(sums.values()))
    ops = np.array([_OPS.index(node.op) if i >= first else -1 for i, node in enumerate(nodes)], np.int64)
    tables = _lists(steps), _lists(reads), _lists(above), _lists(readers), changes_of(made_of @ system.stoichiometry)
    return Graph(ops, _lists(args), np.array(roots, np.int64), *tables), made_of, constants


@inline
def value(g: Graph, node: int, x: Floats) -> float:
    op, first, end = g.ops[node], g.args.starts[node], g.args.starts[node + 1]
    result: float = x[g.args.items[first]]
    if op == MUL:
        for k in range(first + 1, end):
            result *= x[g.args.items[k]]
    elif op == ADD:
        for k in range(first + 1, end):
            result += x[g.args.items[k]]
    elif op == IF:
        result = x[g.args.items[first + 1 + (result == 0)]]
    else:
        result = _apply(op, result, x[g.args.items[end - 1]])
    return result


@inner
def _apply(op: int, a: float, b: float) -> float:
    if op == DIV or op == SHARE:  # noqa: SIM109
        return 0.0 if op == SHARE and a == 0 and b == 0 else a / b
    if op <= ATLEAST:
        return a if a != a or (a < b if op == MIN else a > b) else b
    if op == PHI:
        series = 0.0
        for coefficient in PHI_SERIES[::-1]:
            series = series * a + coefficient
        return series if a < PHI_SWITCH else (a - 1 + math.exp(-a)) / (a * a)
    if op <= NEG:
        return (
            math.exp(a)
            if op == EXP
            else -a
            if op == NEG
            else math.log(a)
            if op == LOG
            else math.sqrt(a)
            if op == SQRT
            else float(np.floor(a))
        )
    if op <= LE or op == EQ or op == NE:  # noqa: SIM109
        return 1.0 * (a < b if op == LT else a <= b if op == LE else (a == b) == (op == EQ))
    return float(a**b) if op == POW else abs(a) if op == ABS else math.sin(a) if op == SIN else math.cos(a)


@inline
def _hull(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    unknown = a != a or b != b or c != c or d != d
    return (math.nan, math.nan) if unknown else (min(a, b, c, d), max(a, b, c, d))


@inner
def bound(g: Graph, node: int, low: Floats, high: Floats) -> None:
    """Bound one node by interval arithmetic. NaN says that nothing is known.

    `calculus.enclosure` has the same rules, but writes them as expressions to be compiled for one model. This loop
    serves every model with no compiling, so it cannot use them.
    """
    op, first, end = g.ops[node], g.args.starts[node], g.args.starts[node + 1]
    a, b = g.args.items[first], g.args.items[end - 1]
    least, most = low[a], high[a]
    if op == MUL:
        for k in range(first + 1, end):
            p, q = low[g.args.items[k]], high[g.args.items[k]]
            plain = least >= 0 and p >= 0
            least, most = (least * p, most * q) if plain else _hull(least * p, least * q, most * p, most * q)
    elif op == IF and least != most:
        then = g.args.items[first + 1]
        least, most = _hull(low[then], high[then], low[b], high[b])
    elif op < NEG or op == IF or (least == most and low[b] == high[b]):
        least, most = value(g, node, low), value(g, node, high)
    elif op <= PHI:
        least, most = value(g, node, high), value(g, node, low)
    elif op == LT or op == LE:  # noqa: SIM109
        known = least <= most and low[b] <= high[b]
        least, most = (_apply(op, most, low[b]), _apply(op, least, high[b])) if known else (0.0, 1.0)
    elif (op <= SHARE and (low[b] > 0 or high[b] < 0)) or (op == POW and least > 0):
        p, q = low[b], high[b]
        least, most = _hull(_apply(op, least, p), _apply(op, least, q), _apply(op, most, p), _apply(op, most, q))
    else:
        least = most = math.nan
    low[node], high[node] = least, most

"""Evaluate and bound the nodes of a large model's graph."""

import math

import numpy as np

from ..kernel.jit import inline, inner
from ..kernel.job import Floats
from ..model.expressions.evaluate import PHI_SERIES, PHI_SWITCH
from .rate_graph import (
    ABS,
    ADD,
    ATLEAST,
    DIV,
    EQ,
    EXP,
    IF,
    LE,
    LOG,
    LT,
    MIN,
    MUL,
    NE,
    NEG,
    PHI,
    POW,
    SHARE,
    SIN,
    SQRT,
    Graph,
)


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
    elif op == ABS or (op == POW and low[b] >= 0 and (least >= 0 or low[b] == high[b] == np.floor(low[b]))):
        p, q, nearest = low[b], high[b], min(max(least, 0.0), most)
        ends = _hull(_apply(op, least, p), _apply(op, least, q), _apply(op, most, p), _apply(op, most, q))
        least, most = _hull(ends[0], ends[1], _apply(op, nearest, p), _apply(op, nearest, q))
    elif op == EQ or op == NE:  # noqa: SIM109
        apart = most < low[b] or high[b] < least
        least, most = (1.0 * (op == NE), 1.0 * (op == NE)) if apart else (0.0, 1.0)
    elif op >= SIN and most - least < math.inf:  # the slope of a sine or cosine is at most 1
        middle, reach = _apply(op, (least + most) / 2, 0.0), (most - least) / 2
        least, most = max(middle - reach, -1.0), min(middle + reach, 1.0)
    elif op == SHARE and least == most == 0:
        least = 0.0
    else:
        least = most = math.nan
    low[node], high[node] = least, most

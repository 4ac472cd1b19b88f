"""Machine code that looks up a table over time. It gives the same bits as `TimeTable`, whose layout it reads.

A table arrives as its address in a float, so the code holds nothing of any one table. Each lane makes one scalar call,
and may have its own table. A lane that is not in use may hold the address 0, and then gets NaN.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from llvmlite import ir

from ...model.expressions.time_table import BASE, DENSITY, END, HEADER, PIECE, RISE, ROWS, START
from .vector import F64, I32, I64, Vector

_DATA = F64.as_pointer()


def look_up(op: str, args: Sequence[Vector]) -> Vector:
    """Emit `table`, `table_min` or `table_max`. The arguments are the times, and then the table's address."""
    lanes = args[0].lanes
    builder, result = lanes.builder, lanes.constant(0.0).value
    function = _function(builder.module, op, F64, [F64] * len(args), partial(_entry, op))
    for lane in map(I32, range(lanes.width)):
        found = builder.call(function, [builder.extract_element(arg.value, lane) for arg in args])
        result = builder.insert_element(result, found, lane)
    return Vector(lanes, result)


def _function(module: Any, symbol: str, result: Any, args: list[Any], write: Callable[..., None]) -> Any:
    """Return a private function of the module. `write` fills it in when it is first needed."""
    if symbol not in module.globals:
        function = ir.Function(module, ir.FunctionType(result, args), symbol)
        function.linkage = "internal"
        function.attributes.add("nounwind")
        write(ir.IRBuilder(function.append_basic_block()), *function.args)
    return module.globals[symbol]


def _load(b: Any, data: Any, place: Any) -> Any:
    return b.load(b.gep(data, [place]))


def _of_piece(b: Any, data: Any, piece: Any, field: int) -> Any:
    return _load(b, data, b.add(b.mul(piece, I64(PIECE)), I64(HEADER + field)))


def _while_below(b: Any, start: list[Any], step: Callable[..., list[Any]]) -> list[Any]:
    """Replace a list of values by `step` of them, for as long as the first value is below the second."""
    before = b.block
    test, body, after = (b.append_basic_block() for _ in range(3))
    b.branch(test)
    b.position_at_end(test)
    state = [b.phi(value.type) for value in start]
    b.cbranch(b.icmp_signed("<", *state[:2]), body, after)
    b.position_at_end(body)
    for phi, first, later in zip(state, start, step(*state), strict=True):
        phi.add_incoming(first, before)
        phi.add_incoming(later, body)
    b.branch(test)
    b.position_at_end(after)
    return state


def _find_piece(b: Any, data: Any, t: Any) -> None:
    """Write the search for the piece that holds at t. Where times are evenly spaced, its first guess is right."""
    rows = _load(b, data, I64(ROWS))
    guess = b.fadd(b.fmul(b.fsub(t, _of_piece(b, data, I64(0), END)), _load(b, data, I64(DENSITY))), F64(1))
    guess = b.select(b.fcmp_ordered(">", guess, F64(0)), guess, F64(0))
    guess = b.fptosi(b.select(b.fcmp_ordered("<", guess, rows), guess, rows), I64)
    start, end = (_of_piece(b, data, guess, field) for field in (START, END))
    with b.if_then(b.and_(b.fcmp_ordered("<=", start, t), b.fcmp_ordered("<", t, end))):
        b.ret(guess)

    def halve(low: Any, high: Any) -> list[Any]:
        middle = b.lshr(b.add(low, high), I64(1))
        earlier = b.fcmp_ordered("<", t, _of_piece(b, data, middle, END))
        return [b.select(earlier, low, b.add(middle, I64(1))), b.select(earlier, middle, high)]

    b.ret(_while_below(b, [I64(0), b.fptosi(rows, I64)], halve)[0])


def _value(b: Any, data: Any, piece: Any, t: Any) -> Any:
    start, end, base, rise = (_of_piece(b, data, piece, field) for field in (START, END, BASE, RISE))
    line = b.fadd(base, b.fmul(rise, b.fdiv(b.fsub(t, start), b.fsub(end, start))))
    return b.select(b.fcmp_ordered("==", rise, F64(0)), base, line)


def _entry(op: str, b: Any, *args: Any) -> None:
    """Write the scalar function for one operation."""
    *times, address = args
    with b.if_then(b.fcmp_unordered("<=", address, F64(0)), likely=False):
        b.ret(F64(math.nan))
    data = b.inttoptr(b.fptosi(address, I64), _DATA)
    find = _function(b.module, "table_piece", I64, [_DATA, F64], _find_piece)
    pieces = [b.call(find, [data, t]) for t in times]
    values = [_value(b, data, piece, t) for piece, t in zip(pieces, times, strict=True)]
    b.ret(values[0] if op == "table" else _extreme(b, data, pieces, values, highest=op == "table_max"))


def _extreme(b: Any, data: Any, pieces: list[Any], values: list[Any], highest: bool) -> Any:
    """Combine the values at an interval's ends with the rows inside it, by climbing the segment tree."""
    rows = b.fptosi(_load(b, data, I64(ROWS)), I64)
    tree = b.gep(data, [b.add(b.mul(rows, I64(PIECE + 2 * highest)), I64(HEADER + PIECE))])

    def better(x: Any, y: Any) -> Any:
        return b.select(b.fcmp_ordered(">" if highest else "<", x, y), x, y)

    def climb(low: Any, high: Any, found: Any) -> list[Any]:
        ends = better(_load(b, tree, low), _load(b, tree, b.sub(high, I64(1))))
        return [b.lshr(b.add(low, I64(1)), I64(1)), b.lshr(high, I64(1)), better(found, ends)]

    return _while_below(b, [*(b.add(piece, rows) for piece in pieces), better(*values)], climb)[2]

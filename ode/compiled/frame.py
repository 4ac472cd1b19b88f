"""Named cells, loops and branches, for writing a function whose lanes each follow their own course."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import accumulate
from typing import Any

from llvmlite import ir

from ...kernel.codegen.native import Module
from ...kernel.codegen.vector import F64, I32, I64, Lanes, Vector


def lay_out(sizes: Mapping[str, int]) -> tuple[dict[str, int], int]:
    """Return the first cell of each region of the workspace, and the number of cells. A cell has a float per lane."""
    return dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False)), sum(sizes.values())


class Frame:
    """One function of a module. Its arguments are the workspace, an array that describes the task, and an integer."""

    def __init__(self, module: Module, places: Mapping[str, int], width: int) -> None:
        self.builder, self._work, self.task, self.number = module.function()
        self.lanes, self._places = Lanes(self.builder, width), places
        self._cells = self.builder.bitcast(self._work, ir.VectorType(F64, width).as_pointer())
        self._moved: dict[int, Any] = {}

    def pointer(self, region: str, index: Any = 0, offset: int = 0) -> Any:
        """Return the address of a cell."""
        if isinstance(index, int):
            return self.builder.gep(self._cells, [I64(self._places[region] + index + offset)])
        base = self._moved.get(id(index)) or self.builder.gep(self._cells, [index])
        return self.builder.gep(base, [I64(self._places[region] + offset)])

    def get(self, region: str, index: Any = 0, offset: int = 0) -> Vector:
        """Read cell `index + offset` of a region. The index may be known only at run time."""
        return Vector(self.lanes, self.builder.load(self.pointer(region, index, offset), align=8))

    def set(self, region: str, value: Vector | float, index: Any = 0, offset: int = 0, *, where: Any = None) -> None:
        """Write a cell, in every lane or only `where` a mask is true."""
        vector = value if isinstance(value, Vector) else self.lanes.constant(value)
        if where is not None:
            vector = where.select(vector, self.get(region, index, offset))
        self.builder.store(vector.value, self.pointer(region, index, offset), align=8)

    def flag(self, region: str, index: int = 0) -> Vector:
        """Say in which lanes a cell is not 0."""
        return self.get(region, index).compare("!=", 0.0)

    def call(self, function: Any, number: int = 0) -> None:
        """Call another function of the module."""
        self.builder.call(function, [self._work, self.task, I64(number)])

    def finish(self) -> Any:
        """End the function, and return it."""
        self.builder.ret(I64(0))
        return self.builder.function

    def _any(self, mask: Vector) -> Any:
        return self.builder.icmp_unsigned("!=", mask.mask(), I64(0))

    def when(self, mask: Vector) -> Any:
        """Open a block that runs if the mask is true in any lane."""
        return self.builder.if_then(self._any(mask))

    @contextmanager
    def loop(self) -> Iterator[Any]:
        """Repeat a block. This gives a function of a mask, which leaves the loop unless the mask is true in a lane."""
        builder = self.builder
        top, after = builder.append_basic_block(), builder.append_basic_block()

        def go_on_while(mask: Vector) -> None:
            rest = builder.append_basic_block()
            builder.cbranch(self._any(mask), rest, after)
            builder.position_at_end(rest)

        builder.branch(top)
        builder.position_at_end(top)
        yield go_on_while
        builder.branch(top)
        builder.position_at_end(after)

    @contextmanager
    def each(self, end: Any, step: int = 1) -> Iterator[Any]:
        """Repeat a block for each index from 0 until `end`. The block always runs at least once."""
        builder, before = self.builder, self.builder.block
        top, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(top)
        builder.position_at_end(top)
        index = builder.phi(I64)
        index.add_incoming(I64(0), before)
        self._moved[id(index)] = builder.gep(self._cells, [index])
        yield index
        index.add_incoming(following := builder.add(index, I64(step)), builder.block)
        builder.cbranch(builder.icmp_signed("<", following, I64(end) if isinstance(end, int) else end), top, after)
        builder.position_at_end(after)

    def as_floats(self, integer: Any) -> Vector:
        """Put an integer into every lane, as a float."""
        one = self.builder.insert_element(self.lanes.constant(0.0).value, self.builder.sitofp(integer, F64), I32(0))
        return Vector(self.lanes, self.builder.shuffle_vector(one, one, self.lanes.constant(0, I32).value))

    def lane_numbers(self) -> Vector:
        """Return 0 in the first lane, 1 in the second, and so on."""
        width = self.lanes.width
        return Vector(self.lanes, ir.Constant(ir.VectorType(F64, width), [float(lane) for lane in range(width)]))

    def pointers(self, address: Vector) -> list[Any]:
        """Read each lane as an address. An address is below 2^53, so a float holds it exactly."""
        builder = self.builder
        whole = builder.fptosi(address.value, ir.VectorType(I64, self.lanes.width))
        lanes = (builder.extract_element(whole, I32(lane)) for lane in range(self.lanes.width))
        return [builder.inttoptr(lane, F64.as_pointer()) for lane in lanes]

    def gather(self, pointers: list[Any], index: Any = None) -> Vector:
        """Read one float for each lane, from that lane's own array."""
        builder, value = self.builder, self.lanes.constant(0.0).value
        for lane, pointer in enumerate(pointers):
            one = builder.load(pointer if index is None else builder.gep(pointer, [index]))
            value = builder.insert_element(value, one, I32(lane))
        return Vector(self.lanes, value)

    def scatter(self, pointers: list[Any], value: Vector, index: Any = None) -> None:
        """Write each lane's float to that lane's own array."""
        builder = self.builder
        for lane, pointer in enumerate(pointers):
            one = builder.extract_element(value.value, I32(lane))
            builder.store(one, pointer if index is None else builder.gep(pointer, [index]))

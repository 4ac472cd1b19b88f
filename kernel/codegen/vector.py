"""SIMD values in LLVM's intermediate form, with Python's operators.

The vectors are explicit, so nothing hangs on an auto-vectoriser. No instruction carries a fast-math flag: NaN and
infinity behave, and a lane's arithmetic is the same bit for bit at every width.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from llvmlite import ir

F64, I64, I32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)


@dataclass(frozen=True, eq=False)
class Lanes:
    """Where instructions go, and how many lanes they have."""

    builder: Any
    width: int

    def constant(self, value: float, element: Any = F64) -> Vector:
        return Vector(self, ir.Constant(ir.VectorType(element, self.width), [value] * self.width))

    def _at(self, base: Any, offset: int, kind: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(base, [I64(offset)]), kind.as_pointer())

    def load(self, base: Any, offset: int, element: Any = F64) -> Vector:
        return Vector(self, self.builder.load(self._at(base, offset, ir.VectorType(element, self.width)), align=8))

    def store(self, base: Any, offset: int, vector: Vector) -> None:
        self.builder.store(vector.value, self._at(base, offset, vector.value.type), align=8)

    def copy(self, source: Any, first: int, target: Any, at: int, count: int) -> None:
        """Copy consecutive floats from one array to another."""
        ends = self._at(target, at, ir.IntType(8)), self._at(source, first, ir.IntType(8))
        function = self.builder.module.declare_intrinsic("llvm.memcpy", [ends[0].type, ends[1].type, I64])
        self.builder.call(function, [*ends, I64(8 * count), ir.IntType(1)(0)])

    def broadcast(self, base: Any, offset: int) -> Vector:
        one = Lanes(self.builder, 1).load(base, offset).value
        return Vector(self, self.builder.shuffle_vector(one, one, self.constant(0, I32).value))


@dataclass(frozen=True, eq=False)
class Vector:
    """Floats, 64-bit integers or truth values. A Python number beside one takes its type."""

    lanes: Lanes
    value: Any

    def _operand(self, other: Vector | float) -> Any:
        return (other if isinstance(other, Vector) else self.lanes.constant(other, self.value.type.element)).value

    def _do(self, instruction: str, *args: Any) -> Vector:
        return Vector(self.lanes, getattr(self.lanes.builder, instruction)(*args))

    def _arithmetic(self, instruction: str, other: Vector | float) -> Vector:
        return self._do("f" * (self.value.type.element == F64) + instruction, self.value, self._operand(other))

    def __add__(self, other: Vector | float) -> Vector:
        return self._arithmetic("add", other)

    def __sub__(self, other: Vector | float) -> Vector:
        return self._arithmetic("sub", other)

    def __mul__(self, other: Vector | float) -> Vector:
        return self._arithmetic("mul", other)

    def __truediv__(self, other: Vector | float) -> Vector:
        return self._arithmetic("div", other)

    def __neg__(self) -> Vector:
        return self._do("fneg", self.value)

    def __and__(self, other: Vector | int) -> Vector:
        return self._do("and_", self.value, self._operand(other))

    def __or__(self, other: Vector | int) -> Vector:
        return self._do("or_", self.value, self._operand(other))

    def __xor__(self, other: Vector | int) -> Vector:
        return self._do("xor", self.value, self._operand(other))

    def __invert__(self) -> Vector:
        return self ^ 1

    def __lshift__(self, places: int) -> Vector:
        return self._do("shl", self.value, self._operand(places))

    def __rshift__(self, places: int) -> Vector:
        return self._do("lshr", self.value, self._operand(places))

    def compare(self, sign: str, other: Vector | float) -> Vector:
        """As in Python: every comparison with NaN is false, but for `!=`."""
        return self._do("fcmp_unordered" if sign == "!=" else "fcmp_ordered", sign, self.value, self._operand(other))

    def __lt__(self, other: Vector | float) -> Vector:
        return self.compare("<", other)

    def __le__(self, other: Vector | float) -> Vector:
        return self.compare("<=", other)

    def __gt__(self, other: Vector | float) -> Vector:
        return self.compare(">", other)

    def __ge__(self, other: Vector | float) -> Vector:
        return self.compare(">=", other)

    def select(self, then: Vector | float, otherwise: Vector | float) -> Vector:
        options = (v if isinstance(v, Vector) else self.lanes.constant(v) for v in (then, otherwise))
        return self._do("select", self.value, *(v.value for v in options))

    def at_least(self, floor: Vector | float) -> Vector:
        """The larger of the two, in one instruction; NaN if this is."""
        return (self < floor).select(floor, self)

    def at_most(self, ceiling: Vector | float) -> Vector:
        return (self > ceiling).select(ceiling, self)

    def bits(self) -> Vector:
        return self._do("bitcast", self.value, ir.VectorType(I64, self.lanes.width))

    def floats(self) -> Vector:
        return self._do("bitcast", self.value, ir.VectorType(F64, self.lanes.width))

    def mask(self) -> Any:
        """Truth values as the low bits of one integer."""
        builder = self.lanes.builder
        return builder.zext(builder.bitcast(self.value, ir.IntType(self.lanes.width)), I64)

    def apply(self, intrinsic: str, *others: Vector | float) -> Vector:
        """One of LLVM's own functions of floats."""
        module, kind = self.lanes.builder.module, self.value.type
        symbol = f"llvm.{intrinsic}.v{self.lanes.width}f64"
        declared = module.globals.get(symbol)
        function = declared or ir.Function(module, ir.FunctionType(kind, [kind] * (1 + len(others))), symbol)
        return self._do("call", function, [self.value, *map(self._operand, others)])

    def times_plus(self, factor: Vector | float, term: Vector | float) -> Vector:
        """Fused where the processor can."""
        return self.apply("fmuladd", factor, term)

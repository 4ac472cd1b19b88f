"""The few machine operations that the compiled loops need and Numba does not offer."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_I64 = ir.IntType(64)


def _primitive(typer: Callable[..., Any]) -> Callable[..., int]:
    return cast(Callable[..., int], intrinsic(typer))


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


@_primitive
def call(typing: Any, address: Any, first: Any, second: Any, number: Any) -> Any:
    """Call a function of `native.Module`, by its address, on two arrays of floats and an integer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [*(_data(context, builder, signature.args[i], args[i]) for i in (1, 2)), args[3]]
        kind = ir.FunctionType(_I64, [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return types.int64(types.int64, first, second, types.int64), emit


@_primitive
def stopped(typing: Any, flag: Any) -> Any:
    """Read a job's stop flag afresh. Another thread sets it, so the load must not be lifted out of a loop."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_data(context, builder, signature.args[0], args[0]), "monotonic", 8)

    return types.int64(flag), emit


@_primitive
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit

"""Expressions as Python functions, for one state or for arrays of them.

The generated source holds slot numbers, float literals and our own operator names, and never the user's text.
Arithmetic is IEEE's: an undefined value is NaN or infinite, and never an exception.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .expression import FUNCTIONS, Expr, names_in, walk
from .time_table import LOOKUPS

# phi(0, z) = (z - 1 + exp(-z)) / z^2 cancels near 0, so below this its Taylor series, good to 1e-17, stands in.
PHI_SWITCH = 0.5
PHI_SERIES = tuple((-1) ** k / math.factorial(k + 2) for k in range(14))

_COMMON = {"neg": "-{0}", "div": "{0} / {1}", "pow": "power({0}, {1})"} | {f: f + "({0})" for f in FUNCTIONS}
_COMMON |= {op: f"1.0 * ({{0}} {sign} {{1}})" for op, sign in {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}.items()}
_SCALAR = _COMMON | {
    "share": "{0} / {1} if {0} or {1} else 0.0",
    "if": "{1} if {0} else {2}",
    "min": "{0} if {0} < {1} or {0} != {0} else {1}",
    "max": "{0} if {0} > {1} or {0} != {0} else {1}",
}
_ARRAY = _COMMON | {
    "share": "where(({0} == 0) & ({1} == 0), 0.0, {0} / {1})",
    "if": "where({0} != 0, {1}, {2})",
    "min": "minimum({0}, {1})",
    "max": "maximum({0}, {1})",
}


class ScalarFunction(Protocol):
    """A function that evaluates expressions at one time and state."""

    def __call__(self, t: float, x: Sequence[float], p: Sequence[float], scale: float = 1.0, /) -> list[float]: ...


class ArrayFunction(Protocol):
    """A function that evaluates expressions at arrays of times and states."""

    def __call__(self, t: Any, x: Any, p: Any, scale: float = 1.0, /) -> NDArray[np.float64]: ...


def _phi(n: int, z: float) -> float:
    if n == 0 and z >= PHI_SWITCH:
        return (z - 1 + math.exp(-z)) / (z * z)
    if n == 1 and z >= 2:
        return (z - 2 + (z + 2) * math.exp(-z)) / (z * z * z)
    if n == 0 and z > -PHI_SWITCH:
        value = 0.0
        for coefficient in reversed(PHI_SERIES):
            value = value * z + coefficient
        return value
    return float(_phi_array(n, z))


def _phi_array(n: int, z: Any) -> Any:
    if n == 0:
        return np.where(abs(z) < PHI_SWITCH, np.polyval(PHI_SERIES[::-1], z), (z - 1 + np.exp(-z)) / (z * z))
    from scipy.special import hyp1f1

    return hyp1f1(n + 1, n + 3, -z) / ((n + 1) * (n + 2))


_SCALAR_NAMES = {f: getattr(math, f) for f in ("exp", "log", "sqrt", "sin", "cos", "inf", "nan")} | {
    "abs": abs,
    "floor": lambda x: float(math.floor(x)),
    "power": math.pow,
    "phi": _phi,
    "lift": float,
}
_ARRAY_NAMES = {f: getattr(np, f) for f in (*FUNCTIONS, "power", "where", "minimum", "maximum", "inf", "nan")} | {
    "phi": _phi_array,
    "lift": np.float64,
}


def _generate(
    exprs: Sequence[Expr], variables: Sequence[str], parameters: Sequence[str], array: bool
) -> Callable[..., Any]:
    slots = {v: f"x[{i}]" for i, v in enumerate(variables)} | {v: f"p[{i}]" for i, v in enumerate(parameters)}
    lift, forms = ("lift({})", _ARRAY) if array else ("{}", _SCALAR)
    local: dict[Expr, str] = {}
    scope: dict[str, Any] = dict(_ARRAY_NAMES if array else _SCALAR_NAMES)
    lines = []
    for node in walk(exprs):
        v = local[node] = f"v{len(local)}"
        args = [local[arg] for arg in node.args]
        if node.op in ("add", "mul"):
            sign = " + " if node.op == "add" else " * "
            for i in range(0, len(args), 50):  # Python's compiler recurses on a long chain
                lines.append(f"{v} = " + sign.join([v] * (i > 0) + args[i : i + 50]))
        elif node.op == "phi":
            lines.append(f"{v} = phi({int(node.value)}, {args[0]})")
        elif node.op == "table_data":
            scope[f"table_{v}"] = node.value  # the function keeps the table, and so its address, alive
            lines.append(f"{v} = " + lift.format(node.value.address))
        elif node.op == "table":
            lines.append(f"{v} = table_{args[1]}.{'at_each' if array else 'at'}({args[0]})")
        elif node.op in LOOKUPS:
            extreme = f"table_{args[2]}.extreme({args[0]}, {args[1]}, {node.op == 'table_max'})"
            lines.append(f"{v} = lift({extreme})")
        elif args:
            lines.append(f"{v} = " + forms[node.op].format(*args))
        else:
            leaf = slots[node.value] if node.op == "name" else repr(node.value) if node.op == "num" else node.op
            lines.append(f"{v} = " + lift.format(leaf))
    lines.append(f"return [{', '.join(local[e] for e in exprs)}]")
    exec("def f(time, x, p, scale):\n " + "\n ".join(lines), scope)
    function: Callable[..., Any] = scope["f"]
    return function


@lru_cache(maxsize=512)
def array_function(exprs: tuple[Expr, ...], variables: tuple[str, ...], parameters: tuple[str, ...]) -> ArrayFunction:
    """Build `f(t, x, p, scale)`, which returns a row for each expression. `t`, `x[i]` and `p[i]` are broadcast."""
    function = _generate(exprs, variables, parameters, array=True)

    def evaluate(t: Any, x: Any, p: Any, scale: float = 1.0) -> NDArray[np.float64]:
        shape = np.broadcast_shapes(*{np.shape(v) for v in (t, *x, *p)})
        out = np.empty((len(exprs), *shape))
        with np.errstate(all="ignore"):
            for i, row in enumerate(function(t, x, p, scale)):
                out[i] = row
        return out

    return evaluate


@lru_cache(maxsize=512)
def scalar_function(exprs: tuple[Expr, ...], variables: tuple[str, ...], parameters: tuple[str, ...]) -> ScalarFunction:
    """Build `f(t, x, p, scale)`, which evaluates the expressions at one state given as Python floats."""
    function: Callable[..., list[float]] = _generate(exprs, variables, parameters, array=False)

    def evaluate(t: float, x: Sequence[float], p: Sequence[float], scale: float = 1.0) -> list[float]:
        try:
            return function(t, x, p, scale)
        except (ArithmeticError, ValueError):
            return list(array_function(exprs, variables, parameters)(t, x, p, scale).tolist())

    return evaluate


def constant(expr: Expr, values: Mapping[str, float] | None = None) -> float:
    """Evaluate an expression whose names are all in `values`."""
    if expr.op == "num":
        return float(expr.value)
    names = tuple(sorted(names_in(expr)))
    return scalar_function((expr,), (), names)(math.nan, (), [float((values or {})[n]) for n in names])[0]

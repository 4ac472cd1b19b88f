"""An expression as text that the parser reads back."""

import math

from .. import limits
from ..errors import ModelError
from .expression import Expr, fold
from .parser import quote
from .time_table import tables_as_tests

_COMPARE, _SUM, _PRODUCT, _SIGN, _POWER, _WHOLE = range(6)
_SIGNS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}
_Text = tuple[str, int]  # and how tightly it holds together


def written(expr: Expr) -> str | float:
    """Return an expression as text. A plain number is returned as a number."""
    if expr.op == "num" and math.isfinite(expr.value):
        return float(expr.value)
    return fold(tables_as_tests([expr]), _visit)[0][0]


def _tight(part: _Text, least: int) -> str:
    return part[0] if part[1] >= least else f"({part[0]})"


def _visit(node: Expr, args: list[_Text]) -> _Text:
    if sum(len(text) for text, _ in args) > limits.FILE_BYTES:
        raise ModelError("written out, it is longer than any file may be. Name parts of it.")
    match node.op:
        case "num" if not math.isfinite(node.value):
            return f"{0 if math.isnan(node.value) else math.copysign(1, node.value):g} / 0", _PRODUCT
        case "num":
            return repr(node.value).removesuffix(".0"), _SIGN if node.value < 0 else _WHOLE
        case "name" | "time":
            return quote(node.value) if node.op == "name" else "t", _WHOLE
        case "add":
            terms = [_tight(arg, _PRODUCT) for arg in args[1:]]
            rest = "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in terms)
            return _tight(args[0], _SUM) + rest, _SUM
        case "mul" | "div" | "share":
            factors = [_tight(args[0], _PRODUCT), *(_tight(arg, _SIGN) for arg in args[1:])]
            return (" * " if node.op == "mul" else " / ").join(factors), _PRODUCT
        case "neg":
            return "-" + _tight(args[0], _PRODUCT if args[0][0][0] != "-" else _WHOLE), _PRODUCT
        case "pow":
            return f"{_tight(args[0], _WHOLE)}^{_tight(args[1], _WHOLE)}", _POWER
        case "lt" | "le" | "eq" | "ne":
            return f" {_SIGNS[node.op]} ".join(_tight(arg, _SUM) for arg in args), _COMPARE
    return f"{node.op}({', '.join(text for text, _ in args)})", _WHOLE

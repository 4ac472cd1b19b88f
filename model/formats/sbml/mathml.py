"""Between SBML's mathematics and our expressions."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml

from ...errors import ModelError
from ...expressions.evaluate import PHI_SERIES, PHI_SWITCH
from ...expressions.expression import (
    COMPARISONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    choose,
    fold,
    name,
    number,
    product,
    substitute,
    total,
)
from ...expressions.parser import excerpt
from ...expressions.printing import written
from ...expressions.time_table import tables_as_tests

_AVOGADRO = 6.02214179e23  # as SBML fixes it
_UNDEFINED = Expr("div", ZERO, ZERO)


def _truth(x: Expr) -> Expr:
    return x if x.op in COMPARISONS else Expr("ne", x, ZERO)


def _truncated(x: Expr) -> Expr:
    return choose(Expr("lt", x, ZERO), -Expr("floor", -x), Expr("floor", x))


def _chain(op: str, backwards: bool = False) -> Callable[..., Expr]:
    return lambda *xs: product(Expr(op, *pair[:: -1 if backwards else 1]) for pair in pairwise(xs))


def _piecewise(*xs: Expr) -> Expr:
    value = xs[-1] if len(xs) % 2 else _UNDEFINED
    for then, test in reversed(list(zip(xs[::2], xs[1::2], strict=False))):
        value = choose(test, then, value)
    return value


def _same(op: str) -> Callable[..., Expr]:
    return lambda x: Expr(op, x)


def _power(a: Expr, b: Expr) -> Expr:
    return Expr("exp", b) if a is number(math.e) else a**b


_OPERATIONS: dict[str, Callable[..., Expr]] = {
    "PLUS": lambda *xs: total(xs),
    "MINUS": lambda a, b=None: -a if b is None else total([*(a.args if a.op == "add" else [a]), -b]),
    "TIMES": lambda *xs: product(xs),
    "DIVIDE": lambda a, b: Expr("div", a, b),
    "POWER": _power,
    "FUNCTION_POWER": _power,
    "FUNCTION_ROOT": lambda n, x: Expr("sqrt", x) if n is number(2) else x ** (1 / n),
    "FUNCTION_LN": _same("log"),
    "FUNCTION_LOG": lambda base, x: Expr("log", x) / Expr("log", base),
    **{f"FUNCTION_{op.upper()}": _same(op) for op in ("exp", "sin", "cos", "abs", "floor")},
    "FUNCTION_CEILING": lambda x: -Expr("floor", -x),
    "FUNCTION_TAN": lambda x: Expr("sin", x) / Expr("cos", x),
    "FUNCTION_SINH": lambda x: (Expr("exp", x) - Expr("exp", -x)) / 2,
    "FUNCTION_COSH": lambda x: (Expr("exp", x) + Expr("exp", -x)) / 2,
    "FUNCTION_TANH": lambda x: 1 - 2 / (Expr("exp", 2 * x) + 1),
    "FUNCTION_MIN": lambda *xs: reduce(lambda a, b: Expr("min", a, b), xs),
    "FUNCTION_MAX": lambda *xs: reduce(lambda a, b: Expr("max", a, b), xs),
    "FUNCTION_QUOTIENT": lambda a, b: _truncated(a / b),
    "FUNCTION_REM": lambda a, b: a - b * _truncated(a / b),
    "FUNCTION_PIECEWISE": _piecewise,
    "RELATIONAL_LT": _chain("lt"),
    "RELATIONAL_LEQ": _chain("le"),
    "RELATIONAL_GT": _chain("lt", backwards=True),
    "RELATIONAL_GEQ": _chain("le", backwards=True),
    "RELATIONAL_EQ": _chain("eq"),
    "RELATIONAL_NEQ": _chain("ne"),
    "LOGICAL_AND": lambda *xs: product(map(_truth, xs)),
    "LOGICAL_OR": lambda *xs: Expr("lt", ZERO, total(map(_truth, xs))),
    "LOGICAL_XOR": lambda *xs: reduce(lambda a, b: Expr("ne", a, b), map(_truth, xs), ZERO),
    "LOGICAL_NOT": lambda x: Expr("eq", x, ZERO),
    "LOGICAL_IMPLIES": lambda a, b: Expr("le", _truth(a), _truth(b)),
    "CONSTANT_TRUE": lambda: ONE,
    "CONSTANT_FALSE": lambda: ZERO,
    "CONSTANT_PI": lambda: number(math.pi),
    "CONSTANT_E": lambda: number(math.e),
    "NAME_AVOGADRO": lambda: number(_AVOGADRO),
    "NAME_TIME": lambda: TIME,
}
_BY_TYPE = {getattr(libsbml, f"AST_{kind}"): operation for kind, operation in _OPERATIONS.items()}
_BY_SYMBOL = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}


class Reader:
    """A reader that turns MathML into expressions in SBML's identifiers, with function definitions written out."""

    def __init__(self, model: Any) -> None:
        self._definitions = {definition.getId(): definition for definition in model.getListOfFunctionDefinitions()}
        self._bodies: dict[str, Expr] = {}

    def __call__(self, node: Any) -> Expr:
        if node is None:
            raise ModelError("it has no mathematics. Give it some, or take it out.")
        try:
            return self._read(node)
        except RecursionError:
            raise ModelError("its mathematics is nested too deep, or a function calls itself.") from None

    def _read(self, node: Any) -> Expr:
        kind = node.getType()
        if node.isNumber():
            spelt = f"{node.getMantissa()!r}e{node.getExponent()}" if kind == libsbml.AST_REAL_E else ""
            value = float(spelt) if spelt.count("e") == 1 and math.isfinite(node.getMantissa()) else node.getValue()
            return _UNDEFINED if math.isnan(value) else number(value)
        if kind == libsbml.AST_NAME:
            return name(node.getName())
        children = [node.getChild(i) for i in range(node.getNumChildren())]
        while kind in (libsbml.AST_PLUS, libsbml.AST_TIMES) and children and children[0].getType() == kind:
            children[:1] = [children[0].getChild(i) for i in range(children[0].getNumChildren())]  # libSBML nests sums
        args, title = [self._read(child) for child in children], _BY_SYMBOL.get(kind) or node.getName() or "?"
        if kind == libsbml.AST_FUNCTION:
            return self._call(title, args)
        if kind not in _BY_TYPE:
            raise ModelError(f"it uses {excerpt(title)}, which kurtz does not support. Write it another way.")
        if not node.hasCorrectNumberArguments():
            raise ModelError(f"{excerpt(title)} is given {len(args)} argument(s). Check the file with a validator.")
        try:
            return _BY_TYPE[kind](*args)
        except TypeError:
            raise ModelError(f"{excerpt(title)} cannot take {len(args)} argument(s).") from None

    def _call(self, title: str, args: list[Expr]) -> Expr:
        definition = self._definitions.get(title)
        if definition is None or definition.getBody() is None or definition.getNumArguments() != len(args):
            raise ModelError(f"there is no function {excerpt(title)} of {len(args)} argument(s). Define it.")
        if title not in self._bodies:
            self._bodies[title] = self._read(definition.getBody())
        bound = {name(definition.getArgument(i).getName()): arg for i, arg in enumerate(args)}
        return substitute([self._bodies[title]], bound)[0]


_TYPES = {"add": "PLUS", "mul": "TIMES", "neg": "MINUS", "div": "DIVIDE", "pow": "POWER", "log": "FUNCTION_LN"}
_TYPES |= {"lt": "RELATIONAL_LT", "le": "RELATIONAL_LEQ", "eq": "RELATIONAL_EQ", "ne": "RELATIONAL_NEQ"}
_TYPES |= {"if": "FUNCTION_PIECEWISE", "time": "NAME_TIME", "num": "REAL", "name": "NAME"}


def _spelt_out(node: Expr, args: list[Expr]) -> Expr:
    """Rewrite an expression in SBML's operations, which keep truth values apart from numbers."""
    values = [Expr("if", ONE, arg, ZERO) if arg.op in COMPARISONS else arg for arg in args]
    a, b = [*values, ZERO, ZERO][:2]
    match node.op:
        case "if":
            return Expr("if", b, _truth(args[0]), values[2])
        case "share":
            return a / Expr("if", ONE, Expr("eq", b, ZERO), b)
        case "sqrt":
            return a**0.5
        case "phi":
            series = reduce(lambda value, term: value * a + term, reversed(PHI_SERIES), ZERO)
            return Expr("if", series, Expr("lt", a, number(PHI_SWITCH)), (a - 1 + Expr("exp", -a)) / a**2)
    return Expr(node.op, *values, value=node.value)


def to_ast(expr: Expr, identifiers: Mapping[str, str], test: bool = False) -> Any:
    """Convert an expression to a libSBML syntax tree. With `test`, the tree gives a truth value."""

    def visit(node: Expr, children: list[Any]) -> Any:
        tree = libsbml.ASTNode(getattr(libsbml, "AST_" + _TYPES.get(node.op, f"FUNCTION_{node.op.upper()}")))
        if node.op == "num":
            tree.setValue(node.value)
        elif not children:
            tree.setName(identifiers[node.value] if node.op == "name" else "time")
        for child in children:
            tree.addChild(child.deepCopy())
        return tree

    expr = tables_as_tests([expr])[0]
    written(expr)  # which refuses one too long to write out
    plain = fold([Expr("neg", expr)], _spelt_out)[0].args[0] if not test else _truth(fold([expr], _spelt_out)[0])
    return fold([plain], visit)[0]

"""Expressions in SymPy, and back out as text and LaTeX. Names become symbols directly, and are never parsed."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy
from sympy.printing.latex import greek_letters_set
from sympy.printing.str import StrPrinter

from ..validation.scope import spelt_out
from .expression import Expr, fold
from .parser import quote
from .time_table import tables_as_tests

T = sympy.Symbol("t", real=True)
PHI = sympy.Function("phi")
SHOWN_ROWS = 20  # a longer table is a function whose form is not given
_PLAIN = {"add": sympy.Add, "mul": sympy.Mul, "pow": sympy.Pow, "min": sympy.Min, "max": sympy.Max, "abs": sympy.Abs}
_PLAIN |= {op: getattr(sympy, op) for op in ("exp", "log", "sqrt", "sin", "cos", "floor")}
_TESTS = {"lt": sympy.Lt, "le": sympy.Le, "eq": sympy.Eq, "ne": sympy.Ne}
_ESCAPES = {c: "\\" + c for c in "#$%&_{}"} | {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim ", " ": r"\ "}
_VARIANTS = {"\u03c2": r"\varsigma", "\u03d1": r"\vartheta", "\u03d6": r"\varpi", "\u03f1": r"\varrho"}
_ACCENTS = {"\u0300": "grave", "\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
_ACCENTS |= {"\u0306": "breve", "\u0307": "dot", "\u0308": "ddot", "\u030a": "mathring", "\u030c": "check"}


def symbol(word: str) -> Any:
    """Return the real SymPy symbol for a name."""
    return sympy.Symbol(word, real=True)


def exact(value: float) -> Any:
    """Return the simplest fraction that a float stands for, such as 1/35 or 1/5."""
    simple = Fraction(value).limit_denominator(10**6)
    return sympy.Rational(simple if float(simple) == value else Fraction(repr(float(value))))


def to_sympy(exprs: Sequence[Expr], values: Mapping[str, float] = {}, keep_phi: bool = False) -> list[Any]:
    """Convert expressions to SymPy. The names in `values` become exact numbers."""

    def visit(node: Expr, args: list[Any]) -> Any:
        match node.op:
            case "num":
                return exact(node.value)
            case "name":
                return exact(values[node.value]) if node.value in values else symbol(node.value)
            case "time":
                return T
            case "table_data":
                return sympy.Function(repr(node), real=True)
            case "table":
                return args[1](args[0])
            case "neg":
                return -args[0]
            case "div" | "share":
                return args[0] / args[1]
            case "if":
                return sympy.Piecewise((args[1], _holds(args[0])), (args[2], True))
            case "phi":
                return PHI(args[0]) if keep_phi else (args[0] - 1 + sympy.exp(-args[0])) / args[0] ** 2
            case op if op in _TESTS:
                return sympy.Piecewise((1, _TESTS[op](*args)), (0, True))
        return _PLAIN[node.op](*args)

    return fold(tables_as_tests(exprs, SHOWN_ROWS), visit)


def _holds(test: Any) -> Any:
    if test.is_Piecewise and [piece.expr for piece in test.args] == [1, 0]:
        return test.args[0].cond
    return sympy.Ne(test, 0)


class _Printer(StrPrinter):  # type: ignore[misc]
    """A SymPy printer that writes in the grammar of model files."""

    def _print_Symbol(self, expr: Any) -> str:
        return quote(expr.name)

    def _print_Exp1(self, expr: Any) -> str:
        return "exp(1)"

    def _print_Abs(self, expr: Any) -> str:
        return f"{type(expr).__name__.lower()}({self.stringify(expr.args, ', ')})"

    _print_Min = _print_Max = _print_Abs

    def _print_Relational(self, expr: Any) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_And(self, expr: Any) -> str:
        return "(" + f" {type(expr).__name__.lower()} ".join(map(self._print, expr.args)) + ")"

    _print_Or = _print_And

    def _print_Piecewise(self, expr: Any) -> str:
        *cases, last = expr.args
        opened = "".join(f"if({self._print(case.cond)}, {self._print(case.expr)}, " for case in cases)
        return f"{opened}{self._print(last.expr)}{')' * len(cases)}"

    def _print_Pow(self, expr: Any, rational: bool = False) -> str:
        return re.sub(r"(`[^`]*`)|\*\*", lambda found: found[1] or "^", super()._print_Pow(expr, rational))


def _latex_letter(char: str) -> str:
    """Return a character in ASCII, since pdfLaTeX has no other letters in mathematics. A rare one shows its code."""
    if char.isascii():
        return _ESCAPES.get(char, char)
    if char in _VARIANTS:
        return _VARIANTS[char] + " "
    if (spelt := spelt_out(char)).lower() in greek_letters_set:
        return re.sub(r"\\mathrm\{(.)\}", r"\1", sympy.latex(sympy.Symbol(spelt))) + " "
    base, *marks = list(unicodedata.normalize("NFKD", char))
    if base.isascii() and base.isalnum() and all(mark in _ACCENTS for mark in marks):
        return reduce(lambda letter, mark: f"\\{_ACCENTS[mark]}{{{letter}}}", marks, base)
    return rf"\langle {ord(char):04X}\rangle "


def latex_name(word: str) -> str:
    """Return a name in LaTeX, with Greek letters and subscripts. An unusual name is set as plain text."""

    def spelt(part: str) -> str:
        return "".join(_latex_letter(char) for char in part if char.isprintable())

    if not re.fullmatch(r"[^\W\d_]+(_[^\W_]+)*", word) or not word.split("_")[0].isalpha():
        return rf"\mathit{{{spelt(word)}}}"
    head, *subscripts = word.split("_")
    if len(head) == 1:
        head = spelt(head).strip()
    elif not head.isascii() or sympy.latex(sympy.Symbol(head)) != f"\\{head}":
        head = rf"\mathit{{{spelt(head)}}}"
    else:
        head = f"\\{head}"
    return head + f"_{{{','.join(spelt(part).strip() for part in subscripts)}}}" * bool(subscripts)


@dataclass(frozen=True, repr=False)
class Formula:
    """A symbolic result. Call a formula with a dict of values to evaluate the formula."""

    sympy: Any

    @property
    def text(self) -> str:
        """The formula in the grammar of model files."""
        return str(_Printer().doprint(self.sympy))

    @property
    def latex(self) -> str:
        """The formula in LaTeX."""
        return str(sympy.latex(self.sympy, symbol_names={s: latex_name(s.name) for s in self.sympy.free_symbols}))

    def __call__(self, values: Mapping[str, float]) -> float:
        value = self.sympy.xreplace({s: sympy.Float(values[s.name], 40) for s in self.sympy.free_symbols}).evalf(40)
        return float(value) if value.is_real else float("nan")

    def __repr__(self) -> str:
        return self.text

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex}$"

    def to_dict(self) -> dict[str, str]:
        """Return the formula's text and LaTeX as plain data."""
        return {"text": self.text, "latex": self.latex}

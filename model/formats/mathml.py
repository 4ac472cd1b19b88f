"""Formulas as presentation MathML, which a browser shows with no script and no network."""

import re
from collections.abc import Iterable
from html import escape
from typing import Any
from xml.dom.minidom import Text

import sympy
from sympy.printing.mathml import MathMLPresentationPrinter, greek_unicode

from ..expressions.symbolic import Formula


class _Printer(MathMLPresentationPrinter):  # type: ignore[misc]
    """SymPy's printer, with names that stay text. SymPy itself writes a name into the markup unescaped."""

    def _element(self, tag: str, *children: Any) -> Any:
        element = self.dom.createElement(tag)
        for child in children:
            if isinstance(child, str):
                data, child = child, Text()
                child.data = data
            element.appendChild(child)
        return element

    def _name(self, word: str) -> Any:
        head, *subscripts = word.split("_") if re.fullmatch(r"[^\W_]+(_[^\W_]+)*", word) else [word]
        letter = self._element("mi", greek_unicode.get(head, head))
        below = ",".join(greek_unicode.get(part, part) for part in subscripts)
        return self._element("msub", letter, self._element("mi", below)) if below else letter

    def written(self, expr: Any) -> str:
        """Write the markup with explicit brackets, since Chromium ignores the `mfenced` that SymPy may use."""
        root = self._element("mrow", self._print(expr))
        for fence in reversed(root.getElementsByTagName("mfenced")):
            ends = [
                self._element("mo", fence.getAttribute(end) if fence.hasAttribute(end) else usual)
                for end, usual in (("open", "("), ("close", ")"))
            ]
            inside = [part for child in fence.childNodes for part in (self._element("mo", ","), child)][1:]
            fence.parentNode.replaceChild(self._element("mrow", ends[0], *inside, ends[1]), fence)
        return str(root.toxml())

    def _print_Symbol(self, symbol: Any, style: str = "plain") -> Any:
        return self._name(symbol.name)

    def _print_AppliedUndef(self, call: Any) -> Any:
        inside = self._element("mrow", self._element("mo", "("), self._print(call.args[0]), self._element("mo", ")"))
        return self._element("mrow", self._name(call.name), inside)

    def _print_Piecewise(self, cases: Any) -> Any:
        rows = []
        for value, test in cases.args:
            words = self._element("mtext", "otherwise" if test is sympy.true else "if\u00a0")
            when = self._element("mtd", words, *([] if test is sympy.true else [self._print(test)]))
            rows.append(self._element("mtr", self._element("mtd", self._print(value)), when))
        braced = self._element("mo", "{"), self._element("mtable", *rows), self._element("mo", "}")
        return self._element("mrow", *braced)

    def _print_Float(self, number: Any) -> Any:
        digits, _, power = f"{float(number):.12g}".partition("e")
        if not power:
            return self._element("mn", digits)
        ten = self._element("msup", self._element("mn", "10"), self._element("mn", str(int(power))))
        return self._element("mrow", self._element("mn", digits), self._element("mo", "\u00d7"), ten)


def markup(expr: Any) -> str:
    """Return the MathML of a SymPy expression, without the `math` element around it."""
    # SymPy would print the factored form -(a + b) without its brackets.
    expr = expr.replace(
        lambda e: e.is_Mul and len(e.args) == 2 and e.args[0] == -1 and e.args[1].is_Add,
        lambda e: sympy.Add(*(-term for term in e.args[1].args)),
    )
    text = _Printer().written(expr).replace("<mo>-</mo>", "<mo>&#8722;</mo>")
    # A thin space keeps names of several letters apart.
    return text.replace("<mo>&InvisibleTimes;</mo>", '<mo lspace="0.1em" rspace="0.1em">&#8290;</mo>')


def name_markup(word: str) -> str:
    """Return the MathML of a name, with Greek letters and subscripts."""
    return markup(sympy.Symbol(word))


def equations_html(lines: Iterable[tuple[str, Formula]]) -> str:
    """Set equations one under another. Each has the MathML of its left side, and the formula of its right side."""
    return "".join(
        f'<div style="overflow-x: auto; padding: .35em 0"><math displaystyle="true" alttext="{escape(right.text)}">'
        f"{left}<mo>=</mo>{markup(right.sympy)}</math></div>"
        for left, right in lines
    )

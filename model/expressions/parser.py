"""The grammar of expressions. It is our own, so no text of the user's ever reaches `eval`.

    or  <  and  <  not  <  comparisons  <  + -  <  * /  <  a sign  <  ^ **  (which groups to the right)

A name that is not one word goes in backticks. A name may end with an index, as in `I[f, high]`.
"""

import math
import re
from functools import lru_cache, reduce

from .. import limits
from ..errors import ModelError, suggestion
from .expression import FUNCTIONS, TIME, ZERO, Expr, name, number

_PASTED = {"−": "-", "–": "-", "‐": "-", "‑": "-", "×": "*", "·": "*", "⋅": "*", "∙": "*", "∗": "*", "÷": "/"}
_PASTED |= {"∕": "/", "≤": "<=", "≥": ">=", "≠": "!=", "**": "^"}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
WORD = rf"[^\W\d{_RAISED}](?:[^\W{_RAISED}]|[\u0300-\u036f])*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)|(?P<word>{WORD})|`(?P<quoted>[^`]+)`"
    r"|\[(?P<index>[^\[\]`]*)\]"
    rf"|(?P<raised>[{_RAISED}]+)|(?P<sign>\*\*|[<>=!]=|[^\s\u200b\ufeff])"
)
_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 9)
_TESTS = {"<": "lt", "<=": "le", ">": "lt", ">=": "le", "==": "eq", "!=": "ne"}
_LEVELS = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
_LEVELS |= dict.fromkeys(_TESTS, _COMPARE)
_ARITY = dict.fromkeys(FUNCTIONS, 1) | {"if": 3, "min": 0, "max": 0}  # 0 stands for two or more

_Token = tuple[str, str]  # its kind, and its text


def excerpt(text: str) -> str:
    """Put text in quotes for a message, and shorten long text."""
    return f'"{text}"' if len(text) <= 80 else f'"{text[:60]}..."'


def quote(word: str) -> str:
    """Return a name as it must be written in an expression."""
    label = r"[^\s\[\]`,]+(?: [^\s\[\]`,]+)*"
    return word if re.fullmatch(rf"{WORD}(?:\[{label}(?:, {label})*\])?", word) and word != "not" else f"`{word}`"


@lru_cache(maxsize=4096)
def parse(text: str, functions: tuple[str, ...] = (), unchecked: tuple[str, ...] = ()) -> Expr:
    """Parse text into an expression. Nothing is dropped or regrouped, and names are not yet looked up.

    `functions` are allowed besides the usual ones. Each takes one argument. The `unchecked` ones take any number.
    """
    parser = _Parser(text, functions, unchecked)
    expr = parser.expression(_OR, 0)
    if parser.next[0] != "end":
        raise parser.unexpected()
    return expr


def _tokens(text: str) -> list[_Token]:
    tokens = []
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        if kind == "raised":
            digits = match[kind].translate(str.maketrans(_RAISED, "0123456789-"))
            tokens += [("sign", "^"), ("number" if re.fullmatch(r"-?\d+", digits) else "sign", digits)]
        else:
            tokens.append((kind, _PASTED.get(match[kind], match[kind]) if kind == "sign" else match[kind]))
    return [*tokens, ("end", "")]


def _truth(expr: Expr) -> Expr:
    return expr if expr.op in _TESTS.values() else Expr("ne", expr, ZERO)


class _Parser:
    def __init__(self, text: str, functions: tuple[str, ...], unchecked: tuple[str, ...]) -> None:
        self.text, self.tokens, self.at = text, _tokens(text), 0
        self.arity = _ARITY | dict.fromkeys(functions, 1) | dict.fromkeys(unchecked, -1)

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def take(self) -> _Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def accept(self, sign: str) -> bool:
        found = self.next == ("sign", sign)
        self.at += found
        return found

    def level(self) -> int:
        """Return the precedence of the next operator, or 0 if no operator comes next."""
        return _LEVELS.get(self.next[1], 0) if self.next[0] in ("sign", "word") else 0

    def error(self, problem: str, mend: str) -> ModelError:
        return ModelError(f"{problem} in {excerpt(self.text)}. {mend}")

    def unexpected(self) -> ModelError:
        kind, text = self.next
        if kind == "end":
            return self.error("the expression stops short", "Finish it, and close every bracket.")
        mends = {
            ",": "Write a decimal with a point, and no commas between thousands.",
            "=": "To compare, write ==.",
            "%": "Write a percentage as a share, such as 0.05.",
            ")": "Check that the brackets pair up.",
        }
        if kind == "index":
            return self.error(f'unexpected "[{text[:20]}]"', "Put a stratum straight after a name, as in I[old].")
        if kind != "sign" or text == "(":
            return self.error(f"no operator before {excerpt(text)}", "To multiply, write *.")
        return self.error(f'unexpected "{text}"', mends.get(text, "Use + - * / ^, comparisons and round brackets."))

    def expression(self, least: int, depth: int) -> Expr:
        if depth > limits.EXPRESSION_DEPTH:
            raise self.error(f"more than {limits.EXPRESSION_DEPTH} levels of nesting", "Name parts of it in [derived].")
        left = self.operand(depth)
        while (level := self.level()) >= least:
            signs, terms = [], [left]
            while self.level() == level:
                signs.append(self.take()[1])
                terms.append(self.expression(_SIGN if level == _POWER else level + 1, depth + (level == _POWER)))
            left = self.combine(level, signs, terms)
        return left

    def combine(self, level: int, signs: list[str], terms: list[Expr]) -> Expr:
        """Combine a sequence of operators that have the same precedence."""
        first, rest = terms[0], list(zip(signs, terms[1:], strict=True))
        if level == _SUM:
            return Expr("add", first, *(term if sign == "+" else -term for sign, term in rest))
        if level == _PRODUCT:
            factors = [first]
            for sign, term in rest:
                if sign == "*":
                    factors.append(term)
                else:
                    factors = [Expr("div", _joined("mul", factors), term)]
            return _joined("mul", factors)
        if level == _POWER:
            return self.power(*terms)
        if level == _COMPARE:
            pairs = zip(signs, terms, terms[1:], strict=False)
            return _joined("mul", [Expr(_TESTS[s], *((b, a) if s[0] == ">" else (a, b))) for s, a, b in pairs])
        truths = [_truth(term) for term in terms]
        return Expr("mul", *truths) if level == _AND else reduce(lambda a, b: Expr("max", a, b), truths)

    def power(self, base: Expr, exponent: Expr) -> Expr:
        if base.op != "num" or exponent.op != "num":
            return Expr("pow", base, exponent)
        try:
            return number(math.pow(base.value, exponent.value))
        except (OverflowError, ValueError):
            raise self.error(
                f"{base.value:g} ^ {exponent.value:g} is not a finite number", "Check the power."
            ) from None

    def operand(self, depth: int) -> Expr:
        kind, text = self.next
        if kind == "end" or (kind == "sign" and text not in ("(", "+", "-")):
            raise self.unexpected()
        self.take()
        if kind == "number":
            if not math.isfinite(value := float(text.replace("−", "-"))):
                raise self.error(f"{excerpt(text)} is too large", "A number must be below 1e308.")
            return number(value)
        if kind == "sign":
            inner = self.expression(_OR if text == "(" else _SIGN, depth + 1)
            if text == "(" and not self.accept(")"):
                raise self.unexpected()
            return -inner if text == "-" else inner
        if kind == "index":
            raise self.error(f'unexpected "[{text[:20]}]"', "Group with round brackets. Square ones pick a stratum.")
        if self.next[0] == "index":
            return name(f"{text}[{', '.join(part.strip() for part in self.take()[1].split(','))}]")
        if kind == "quoted":
            return name(text)
        if text == "not" and (self.next[0] in ("word", "number", "quoted") or self.next[1] == "("):
            return Expr("eq", self.expression(_NOT, depth + 1), ZERO)
        if self.accept("("):
            return self.call(text, depth)
        return TIME if text == "t" else name(text)

    def call(self, function: str, depth: int) -> Expr:
        if function == "initial" and function not in self.arity:
            mend = 'It is only for [parameters]. Add one such as x0 = "initial(x)", and use that here.'
            raise self.error("initial(...) cannot be used", mend)
        if function not in self.arity:
            mend = suggestion("log" if function == "ln" else function, self.arity)
            raise self.error(f"unknown function {excerpt(function)}", f"To multiply, write *. {mend}")
        args = [self.expression(_OR, depth + 1)]
        while self.accept(","):
            args.append(self.expression(_OR, depth + 1))
        if not self.accept(")"):
            raise self.unexpected()
        if self.arity[function] < 0:
            return Expr(function, *args)
        if not self.arity[function] and len(args) > 1:
            return reduce(lambda a, b: Expr(function, a, b), args)
        if len(args) != self.arity[function]:
            form = {0: "a, b, ...", 1: "x", 3: "test, a, b"}[self.arity[function]]
            raise self.error(f"{function} is given {len(args)} argument(s)", f"Write {function}({form}).")
        return Expr(function, *args)


def _joined(op: str, args: list[Expr]) -> Expr:
    return Expr(op, *args) if len(args) > 1 else args[0]

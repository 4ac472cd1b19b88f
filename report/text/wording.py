"""Numbers, lists and tables as people read them."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from ...model import Model

WIDTH = 110
MISSING = "-"


def number(value: float | None, digits: int = 3, sign: bool = False) -> str:
    """At least `digits` significant digits, with an exponent only for the very large and the very small."""
    if value is None or math.isnan(value):
        return MISSING
    if value == 0:
        return "0"
    plus = "+" if sign else ""
    if not 1e-4 <= abs(value) < 1e10:
        return f"{value:{plus}.{digits}g}"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:{plus},.{max(0, digits - 1 - exponent)}f}"


def setting(value: float) -> str:
    """A number that the user chose, such as a scale or a time: no padding with zeros, and no commas in a year."""
    return f"{value:.10g}"


def moment(t: float) -> str:
    """Write a time that kurtz chose, with no commas, since it may be a year."""
    return f"{t:.5g}" if 1000 <= abs(t) < 1e4 else setting(float(f"{t:.4g}"))


def percent(share: float | None) -> str:
    """Never "0%" for something that happened, nor "100%" for something that did not always."""
    if share is None or math.isnan(share):
        return MISSING
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Iterable[str], joint: str = "and") -> str:
    *most, last = dict.fromkeys(words)
    return f"{', '.join(most)} {joint} {last}" if most else last


def title(model: Model) -> str:
    return f"{model.name} ({model.scenario})" if model.scenario else model.name


def paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def notes(notices: Iterable[str]) -> str:
    return "\n".join(paragraph(f"Note: {notice}", "  ") for notice in dict.fromkeys(notices))


def table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> str:
    """Aligned columns. `align` has "<" or ">" for each."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(line, align, widths, strict=True)).rstrip()
        for line in lines
    )


def sections(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)

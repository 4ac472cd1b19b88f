"""Numbers, lists and tables as people read them."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from ...model import Model

WIDTH = 110
MISSING = "-"


def number(value: float | None, digits: int = 3, sign: bool = False) -> str:
    """Format a number to at least `digits` significant digits, with an exponent only if it is very large or small."""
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
    """Format a number that the user chose, such as a scale or a year, with no extra zeros and no commas."""
    return f"{value:.10g}"


def moment(t: float) -> str:
    """Write a time that kurtz chose, with no commas, since it may be a year."""
    return f"{t:.5g}" if 1000 <= abs(t) < 1e4 else setting(float(f"{t:.4g}"))


def percent(share: float | None) -> str:
    """Format a share as a percentage. Only exactly 0 is written as "0%", and only exactly 1 as "100%"."""
    if share is None or math.isnan(share):
        return MISSING
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 run" or "2 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Iterable[str], joint: str = "and") -> str:
    """Join distinct words as in a sentence, such as "S, I and R"."""
    *most, last = dict.fromkeys(words)
    return f"{', '.join(most)} {joint} {last}" if most else last


def title(model: Model) -> str:
    """Return a model's name, with its scenario if it has one."""
    return f"{model.name} ({model.scenario})" if model.scenario else model.name


def paragraph(text: str, indent: str = "") -> str:
    """Wrap text into lines. `indent` begins every line after the first."""
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def notes(notices: Iterable[str]) -> str:
    """Write each distinct notice as a paragraph that begins with "Note:"."""
    return "\n".join(paragraph(f"Note: {notice}", "  ") for notice in dict.fromkeys(notices))


def table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> str:
    """Write a table with aligned columns. `align` has "<" or ">" for each column."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(line, align, widths, strict=True)).rstrip()
        for line in lines
    )


def sections(*parts: str) -> str:
    """Join the parts that are not empty, with a blank line between them."""
    return "\n\n".join(part for part in parts if part)

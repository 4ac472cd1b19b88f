"""The parts of a report, which is one HTML file that needs nothing else. All text passes through `escape`."""

import base64
import platform
from collections.abc import Iterable, Sequence
from html import escape
from importlib.metadata import version

from matplotlib.figure import Figure

from ...model import Model
from ...model.formats.equations import equations_mathml
from ...model.version import VERSION
from ..figures import style
from ..text.families import values_text, written_lines

_MOST_EQUATIONS = 40
_LONGEST_LINE = 400
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 66rem; margin: 2rem auto; padding: 0 1rem; color: #1a1a1a }
h1 { font-size: 1.6rem; overflow-wrap: anywhere } h2 { font-size: 1.2rem; margin-top: 2.2rem }
.finding { border-left: 4px solid #0072B2; background: #f2f7fb; padding: .1rem 1rem; font-size: 1.08rem }
.wide { overflow-x: auto } table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .55rem; text-align: right; border-bottom: 1px solid #ddd; white-space: nowrap }
pre { background: #f6f6f6; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere; font-size: .85rem }
img { max-width: 100% } .note { color: #555; font-size: .9rem }
"""


def tag(name: str, text: str, kind: str = "") -> str:
    return f"<{name}{f' class={kind}' if kind else ''}>{escape(text)}</{name}>"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(tag("th", cell) for cell in header), *("".join(tag("td", c) for c in row) for row in rows)]
    return f"<div class=wide><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table></div>"


def image(figure: Figure | bytes, description: str) -> str:
    """Embed a figure, or the bytes of a PNG file."""
    kind, data = ("png", figure) if isinstance(figure, bytes) else ("svg+xml", style.encoded(figure, "svg"))
    return f'<p><img alt="{escape(description)}" src="data:image/{kind};base64,{base64.b64encode(data).decode()}"></p>'


def finding_box(paragraphs: Iterable[str]) -> str:
    """Set the main finding apart."""
    return "<div class=finding>" + "".join(tag("p", part) for part in paragraphs) + "</div>"


def shortened(lines: Sequence[str]) -> str:
    """Set lines of a model file as they are written, and leave out the end of a long list or of a long line."""
    shown = [line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]} ..." for line in lines[:_MOST_EQUATIONS]]
    rest = len(lines) - len(shown)
    return tag("pre", "\n".join(shown + [f"... and {rest} more lines"] * bool(rest)).strip())


def model_equations(model: Model) -> str:
    """Set the equations as mathematics. A stratified or very large model is shown as it was written."""
    deep = max((rate.depth for rate in model.system.rates), default=0) >= 30
    if model.strata or deep or len(model.initial) > _MOST_EQUATIONS:
        return shortened(written_lines(model))
    shown, rest = equations_mathml(model, 2 * _MOST_EQUATIONS)
    return shown + tag("p", f"There are {rest} more derived values.", "note") * bool(rest)


def model_section(model: Model) -> list[str]:
    """Write the section on the model's equations and values."""
    parts = [
        tag("h2", "The model"),
        tag("p", " ".join(filter(None, [model.description, model.source and f"Source: {model.source}."]))),
        model_equations(model),
    ]
    values = [values_text(model.system.strata, table) for table in (model.parameters, model.initial)]
    return [*parts, tag("p", f"Parameters: {values[0] or 'none'}. Start, at scale 1: {values[1]}.")]


def reproduction(model: Model, command: str, seed: int) -> list[str]:
    """Write the section on how to reproduce a result."""
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "mesa"))
    return [
        tag("h2", "How to reproduce this result"),
        tag("pre", command),
        tag("p", f"Seed {seed}. kurtz {VERSION}, Python {platform.python_version()}, {packages}.", "note"),
        f"<details><summary>The model file</summary>{tag('pre', model.to_toml())}</details>",
    ]


def document(heading: str, sections: Iterable[str]) -> str:
    """Join the sections into a page."""
    body = [tag("h1", heading), *sections]
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    head = f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{policy}">'
    head += f'<meta name="viewport" content="width=device-width">{tag("title", heading)}<style>{_STYLE}</style>'
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n' + "\n".join(body) + "\n</body></html>\n"

"""The report: one HTML file that needs nothing else. Every piece of text passes through `escape`."""

import base64
import platform
import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib.metadata import version

from matplotlib.figure import Figure

from ...comparison import Comparison, Comparisons, Convergence
from ...model.errors import KurtzError
from ...model.formats.equations import equations
from ...model.version import VERSION
from ..figures import style
from ..figures.convergence import scale_figure
from ..figures.verdicts import checks_figure
from ..text.analysis import equilibrium_rows, threshold_text
from ..text.conclusion import conclusion
from ..text.convergence import convergence_conclusion, convergence_rows
from ..text.families import values_text, written_lines
from ..text.verdicts import check_notices, comparison_rows
from ..text.wording import title

_MOST_EQUATIONS = 40
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 66rem; margin: 2rem auto; padding: 0 1rem; color: #1a1a1a }
h1 { font-size: 1.6rem; overflow-wrap: anywhere } h2 { font-size: 1.2rem; margin-top: 2.2rem }
.finding { border-left: 4px solid #0072B2; background: #f2f7fb; padding: .1rem 1rem; font-size: 1.08rem }
.wide { overflow-x: auto } table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .55rem; text-align: right; border-bottom: 1px solid #ddd; white-space: nowrap }
pre { background: #f6f6f6; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere; font-size: .85rem }
img { max-width: 100% } .note { color: #555; font-size: .9rem }
"""


def _tag(tag: str, text: str, kind: str = "") -> str:
    return f"<{tag}{f' class={kind}' if kind else ''}>{escape(text)}</{tag}>"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(_tag("th", cell) for cell in header), *("".join(_tag("td", c) for c in row) for row in rows)]
    return f"<div class=wide><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table></div>"


def _image(figure: Figure | bytes, description: str) -> str:
    """Embed a figure, or the bytes of a PNG file."""
    kind, data = ("png", figure) if isinstance(figure, bytes) else ("svg+xml", style.encoded(figure, "svg"))
    return f'<p><img alt="{escape(description)}" src="data:image/{kind};base64,{base64.b64encode(data).decode()}"></p>'


def _about(check: Comparison) -> list[str]:
    """Write the sections on the model's equations, R0 and equilibria."""
    model = check.model
    parts = [
        _tag("h2", "The model"),
        _tag("p", " ".join(filter(None, [model.description, model.source and f"Source: {model.source}."]))),
    ]
    if model.strata:
        parts.append(_tag("pre", "\n".join(written_lines(model))))
    elif len(model.initial) <= _MOST_EQUATIONS and max((rate.depth for rate in model.system.rates), default=0) < 30:
        parts.append(_tag("pre", "\n".join(f"{left} = {right.text}" for left, _, right in equations(model))))
    values = [values_text(model.system.strata, table) for table in (model.parameters, model.initial)]
    parts += [
        _tag("p", f"Parameters: {values[0] or 'none'}. Start, at scale 1: {values[1]}."),
        _tag("h2", "R0 and equilibria, at scale 1"),
    ]
    try:
        analysis = check.analysis
    except KurtzError as error:
        return [*parts, _tag("p", str(error))]
    parts += [_tag("p", threshold_text(analysis)), *[_table(*equilibrium_rows(analysis))] * bool(analysis.equilibria)]
    return parts + [_tag("p", note, "note") for note in (analysis.search, *analysis.notices)]


def report_page(
    result: Comparison | Comparisons | Convergence, command: str | None = None, drawn: Figure | bytes | None = None
) -> str:
    """Write a result as an HTML page.

    `command` reproduces the result, and is the Python call by default. `drawn` is the figure, if it exists already.
    """
    checks = [result] if isinstance(result, Comparison) else list(result.checks)
    model, first, convergence = result.model, checks[0], result if isinstance(result, Convergence) else None
    finding = (
        convergence_conclusion(convergence)
        if convergence
        else conclusion(checks, result if isinstance(result, Comparisons) else None)
    )
    notices = convergence.notices if convergence else [*getattr(result, "skipped", ()), *check_notices(checks)]
    shown = (
        checks
        if convergence is None
        else [c for c in checks if c.scale in (1, convergence.trusted_scale or checks[-1].scale)]
    )
    calls = [
        f"kurtz.compare(model, {c.engine!r}, {c.against!r}, scale={c.scale:g}, tolerance={c.tolerance:g}, "
        f"seed={c.seed}{c.call})"
        for c in checks
    ]
    runs = checks_figure(shown or checks[-1:]) if convergence or drawn is None else drawn
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "mesa"))
    heading = f"Does the ODE of {title(model)} hold?"
    body = [
        _tag("h1", heading),
        "<div class=finding>" + "".join(_tag("p", part) for part in re.split(r"(?<=\.)\n", finding)) + "</div>",
        _table(*(convergence_rows(convergence) if convergence else comparison_rows(checks))),
        _tag(
            "p",
            "The runs agree with the ODE if, with 95% confidence, the gap of every outcome is within its margin. That "
            f"is {100 * first.tolerance:g}% of the ODE's value, or of its peak where the ODE takes it to nothing. "
            "Apart from the total infected, no margin is less than one person.",
            "note",
        ),
        *(_tag("p", note, "note") for note in notices),
        _tag("h2", "The runs over the ODE"),
        _image(runs, "The mean and spread of the runs over time, and their gaps"),
        *_about(first),
        _tag("h2", "The gap and extinction, against the scale"),
        _image(scale_figure(checks, convergence), "The gap against the scale, with theory"),
        _tag("h2", "How to reproduce this result"),
        _tag("pre", command or "\n".join(calls)),
        _tag("p", f"Seed {result.seed}. kurtz {VERSION}, Python {platform.python_version()}, {packages}.", "note"),
        f"<details><summary>The model file</summary>{_tag('pre', model.to_toml())}</details>",
    ]
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    head = f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{policy}">'
    head += f'<meta name="viewport" content="width=device-width">{_tag("title", heading)}<style>{_STYLE}</style>'
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n' + "\n".join(body) + "\n</body></html>\n"

"""The report of a comparison, or of a study of convergence."""

import re

from matplotlib.figure import Figure

from ...comparison import Comparison, Comparisons, Convergence
from ...model.errors import KurtzError
from ..figures.convergence import scale_figure
from ..figures.verdicts import checks_figure
from ..text.analysis import equilibrium_rows, threshold_text
from ..text.conclusion import conclusion
from ..text.convergence import convergence_conclusion, convergence_rows
from ..text.verdicts import check_notices, comparison_rows
from ..text.wording import title
from .document import document, finding_box, image, model_section, reproduction, table, tag


def _about(check: Comparison) -> list[str]:
    """Write the sections on the model's equations, R0 and equilibria."""
    parts = [*model_section(check.model), tag("h2", "R0 and equilibria, at scale 1")]
    try:
        analysis = check.analysis
    except KurtzError as error:
        return [*parts, tag("p", str(error))]
    parts += [tag("p", threshold_text(analysis)), *[table(*equilibrium_rows(analysis))] * bool(analysis.equilibria)]
    return parts + [tag("p", note, "note") for note in (analysis.search, *analysis.notices)]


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
    body = [
        finding_box(re.split(r"(?<=\.)\n", finding)),
        table(*(convergence_rows(convergence) if convergence else comparison_rows(checks))),
        tag(
            "p",
            "The runs agree with the ODE if, with 95% confidence, the gap of every outcome is within its margin. That "
            f"is {100 * first.tolerance:g}% of the ODE's value, or of its peak where the ODE takes it to nothing. "
            "Apart from the total infected, no margin is less than one person.",
            "note",
        ),
        *(tag("p", note, "note") for note in notices),
        tag("h2", "The runs over the ODE"),
        image(runs, "The mean and spread of the runs over time, and their gaps"),
        *_about(first),
        tag("h2", "The gap and extinction, against the scale"),
        image(scale_figure(checks, convergence), "The gap against the scale, with theory"),
        *reproduction(model, command or "\n".join(calls), result.seed),
    ]
    return document(f"Does the ODE of {title(model)} hold?", body)

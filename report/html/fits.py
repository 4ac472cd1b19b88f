"""The report of a fit, or of two fits side by side."""

from matplotlib.figure import Figure

from ...inference.results import Fit, LogLikelihood
from ...inference.side_by_side import FitComparison
from ..figures.fits import fit_figure
from ..text import fits as words
from .document import document, finding_box, image, model_section, reproduction, table, tag


def fit_page(result: Fit | FitComparison, command: str | None = None, drawn: Figure | bytes | None = None) -> str:
    """Write a fit as an HTML page. `command` reproduces it, and `drawn` is the figure, if it exists already."""
    if isinstance(result, Fit):
        fits, notices = [result], words.other_notices(result)
        body = [table(*words.fit_rows(result))]
    else:
        fits, notices = [result.ode, result.process], words.both_notices(result)
        body = [
            finding_box([words.both_conclusion(result)]),
            table(*words.both_rows(result)),
            tag("p", words.both_key(result), "note"),
        ]
    misfits = words.misfits(fits[-1])
    body = [finding_box(misfits), *body] if misfits else body
    laws = [
        f"{column}: " + ", ".join(f"{key} = {value}" for key, value in law.items())
        for column, law in result.model.observations.items()
    ]
    calls = [f"kurtz.fit(model, data, estimate, engine={f.engine!r}, method={f.method!r}, seed={f.seed})" for f in fits]
    body += [
        *(tag("p", f"Note: {notice}") for notice in notices),
        *(tag("p", words.fit_facts(fit), "note") for fit in fits),
        tag("h2", "The data and the fit"),
        image(fit_figure(result) if drawn is None else drawn, "The data over the fitted bands, and the estimates"),
        tag("h2", "How the data were read"),
        *(tag("p", sentence) for sentence in fits[-1].reading),
        *model_section(result.model),
        tag("h2", "How the data arise"),
        tag("pre", "\n".join(laws)),
        *reproduction(result.model, command or "\n".join(calls), result.seed),
    ]
    return document(words.fit_heading(fits[-1]), body)


def likelihood_page(found: LogLikelihood, command: str | None = None) -> str:
    """Write a log-likelihood as an HTML page."""
    body = [finding_box(words.likelihood_text(found).split("\n\n")), *([tag("pre", command)] if command else [])]
    return document("The log-likelihood of the data", body)

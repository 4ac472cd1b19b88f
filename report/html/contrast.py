"""The report of a contrast."""

import numpy as np
from matplotlib.figure import Figure

from ...experiments.contrasts import Contrast
from ..figures.experiments.contrast import contrast_figure
from ..text.experiments import contrast as words
from ..text.wording import listed, number
from .document import document, finding_box, image, model_section, reproduction, table, tag


def contrast_page(found: Contrast, command: str | None = None, drawn: Figure | bytes | None = None) -> str:
    """Write a contrast as an HTML page. `command` reproduces it, and `drawn` is the figure, if it exists already."""
    body = [
        finding_box(words.findings(found)),
        *(tag("p", f"Note: {notice}") for notice in found.notices),
        tag("h2", "The outcomes"),
        table(*words.mean_rows(found)),
        tag("h2", "How sure are they?"),
        table(*words.spread_rows(found)),
        tag("p", words.facts(found), "note"),
        tag("h2", "Over time"),
        image(contrast_figure(found) if drawn is None else drawn, "Each outcome over time, in every arm"),
        tag("h2", "The scenarios"),
        tag("pre", words.changes_text(found)),
    ]
    if found.draws:
        rows = [[word, *map(number, np.quantile(own, [0.5, 0.025, 0.975]))] for word, own in found.draws.items()]
        body += [tag("h2", "The uncertain values"), table(["name", "median", "2.5%", "97.5%"], rows)]
    body += [*model_section(found.model), *reproduction(found.model, command or _call(found), found.seed)]
    return document(f"{listed(found.scenarios)} against {words.heading(found)}", body)


def _call(found: Contrast) -> str:
    """Write the Python call. Its `model`, `scenarios` and `uncertain` stand for the user's own."""
    settings = {key: getattr(found, key) for key in ("engine", "replicates", "scale", "seed", "paired", "tolerance")}
    totals = {"effect": found.effect, "cost": found.cost}
    settings["outcomes"] = [w for w in found.outcomes if not (found.discount and w in totals.values())]
    settings |= {key: word.removeprefix("discounted ") for key, word in totals.items() if word}
    settings |= {"discount": found.discount, "t_end": found.model.t_end}
    settings |= {} if found.since is None else {"since": found.since}
    given = ["model", "scenarios", *(f"{key}={value!r}" for key, value in settings.items())]
    return f"kurtz.contrast({', '.join(given + ['uncertain=uncertain'] * bool(found.draws))})"

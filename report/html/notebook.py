"""A model in a notebook: its equations, its flow diagram and its values."""

from collections.abc import Mapping

from ...model import Model
from ...model.outcomes.by_stratum import compartment_families
from ..figures.flow_diagram import flow_diagram
from ..text.families import family_heading
from ..text.wording import title
from .document import image, model_equations, table, tag

_MOST_BOXES = 12
_MOST_ROWS = 30


def _values(model: Model, header: list[str], values: Mapping[str, float]) -> str:
    """Make a table with a row for each family. A family whose members differ is given by its range."""
    strata, rows = model.system.strata, []
    families = strata.grouped(list(values))
    for family, members in list(families.items())[:_MOST_ROWS]:
        low, high = min(values[m] for m in members), max(values[m] for m in members)
        amount = f"{low:.10g}" if low == high else f"{low:.10g} to {high:.10g}"
        rows.append([family_heading(strata, family), amount, model.labels.get(family, "")])
    if rest := len(families) - len(rows):
        rows.append([f"and {rest} more", "", ""])
    if not any(row[2] for row in rows):
        return table(header, [row[:2] for row in rows]) if rows else ""
    return table([*header, "label"], rows)


def model_html(model: Model) -> str:
    """Write a model as a piece of HTML. Its classes tell MathJax to leave dollar signs in the user's text alone."""
    span = f"Time runs from {model.t_start:g} to {model.t_end:g} {model.time_unit}".strip() + "."
    about = " ".join(filter(None, [model.description, model.source and f"Source: {model.source}.", span]))
    boxes = len(compartment_families(model.system))
    parts = [
        tag("h3", title(model)),
        tag("p", about),
        model_equations(model),
        image(flow_diagram(model), "The compartments and the flows between them")
        if boxes <= _MOST_BOXES
        else tag("p", f"The flow diagram is left out, since it has {boxes} compartments."),
        '<div style="display: flex; flex-wrap: wrap; gap: 2em; align-items: start">',
        _values(model, ["parameter", "value"], model.parameters),
        _values(model, ["compartment", "start"], model.initial),
        "</div>",
    ]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

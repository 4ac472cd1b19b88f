"""Results as text and as figures."""

from importlib import import_module
from typing import Any

from ..model.errors import UnsupportedError

# For each kind of result, the module and function of each view. They are imported on demand: text needs no Matplotlib.
_VIEWS = {
    "Analysis": {"text": "text.analysis.analysis_text", "figure": "figures.ode.course_figure"},
    "Assumptions": {"text": "figures.assumptions.assumptions_text", "figure": "figures.assumptions.assumptions_figure"},
    "Certificate": {"text": "text.ode.certificate_text"},
    "Contrast": {"text": "figures.contrast.contrast_text", "figure": "figures.contrast.contrast_figure"},
    "Sensitivity": {"text": "figures.sensitivity.sensitivity_text", "figure": "figures.sensitivity.sensitivity_figure"},
    "Sweep": {"text": "figures.sweep.sweep_text", "figure": "figures.sweep.sweep_figure"},
    "Diagram": {"text": "text.ode.diagram_text", "figure": "figures.ode.diagram_figure"},
    "Ladder": {"text": "figures.convergence.ladder_text", "figure": "figures.convergence.ladder_figure"},
    "MasterSolution": {"text": "figures.theory.master_text", "figure": "figures.theory.master_figure"},
    "Prediction": {"text": "figures.theory.prediction_text", "figure": "figures.theory.prediction_figure"},
    "Reported": {"page": "html.page.report_page"},
    "Model": {"figure": "figures.flow_diagram.flow_diagram"},
    "Portrait": {"text": "text.ode.portrait_text", "figure": "figures.ode.portrait_figure"},
    "R0Map": {"text": "text.ode.map_text", "figure": "figures.ode.map_figure"},
    "Reproduction": {"text": "figures.paper.paper_text", "figure": "figures.paper.paper_figure"},
    "Comparison": {"text": "text.verdicts.comparison_text", "figure": "figures.verdicts.comparison_figure"},
    "Runs": {"text": "text.runs.runs_text", "figure": "figures.runs.runs_figure"},
    "Survey": {"text": "text.verdicts.survey_text", "figure": "figures.verdicts.survey_figure"},
}


def render(result: object, view: str, **options: Any) -> Any:
    """A result as "text" or as a Matplotlib "figure". Given `path` (and perhaps `overwrite`), a figure is saved too."""
    views = {k: v for kind in reversed(type(result).__mro__) for k, v in _VIEWS.get(kind.__name__, {}).items()}
    if view not in views:
        offered = f"Choose from {', '.join(views)}." if views else f"The results are {', '.join(_VIEWS)}."
        raise UnsupportedError(f'{type(result).__name__} cannot be shown as "{view}". {offered}')
    module, function = views[view].rsplit(".", 1)
    show = getattr(import_module(f".{module}", __name__), function)
    if view != "figure":
        return show(result, **options)
    from .figures.style import save

    path, overwrite = options.pop("path", None), options.pop("overwrite", False)
    figure = show(result, **options)
    if path is not None:
        save(figure, path, overwrite)
    return figure

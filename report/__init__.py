"""Results as text and as figures."""

from importlib import import_module
from typing import Any

from ..model.errors import UnsupportedError

# For each kind of result, the module and function of each view. They are imported on demand: text needs no Matplotlib.
_VIEWS = {
    "Analysis": {"text": "analysis_text.analysis_text", "figure": "ode_figures.course_figure"},
    "Assumptions": {"text": "assumptions.assumptions_text", "figure": "assumptions.assumptions_figure"},
    "Certificate": {"text": "ode_text.certificate_text"},
    "Contrast": {"text": "contrast.contrast_text", "figure": "contrast.contrast_figure"},
    "Sensitivity": {"text": "sensitivity.sensitivity_text", "figure": "sensitivity.sensitivity_figure"},
    "Sweep": {"text": "sweep.sweep_text", "figure": "sweep.sweep_figure"},
    "Diagram": {"text": "ode_text.diagram_text", "figure": "ode_figures.diagram_figure"},
    "Ladder": {"text": "convergence.ladder_text", "figure": "convergence.ladder_figure"},
    "MasterSolution": {"text": "theory.master_text", "figure": "theory.master_figure"},
    "Prediction": {"text": "theory.prediction_text", "figure": "theory.prediction_figure"},
    "Reported": {"page": "page.report_page"},
    "Model": {"figure": "flow_diagram.flow_diagram"},
    "Portrait": {"text": "ode_text.portrait_text", "figure": "ode_figures.portrait_figure"},
    "R0Map": {"text": "ode_text.map_text", "figure": "ode_figures.map_figure"},
    "Reproduction": {"text": "paper.paper_text", "figure": "paper.paper_figure"},
    "Comparison": {"text": "verdict_text.comparison_text", "figure": "verdict_figure.comparison_figure"},
    "Runs": {"text": "runs_text.runs_text", "figure": "runs_figure.runs_figure"},
    "Survey": {"text": "verdict_text.survey_text", "figure": "verdict_figure.survey_figure"},
}


def render(result: object, view: str, **options: Any) -> Any:
    """A result as "text" or as a Matplotlib "figure". Given `path` (and perhaps `overwrite`), a figure is saved too."""
    views = {k: v for kind in reversed(type(result).__mro__) for k, v in _VIEWS.get(kind.__name__, {}).items()}
    if view not in views:
        offered = f"Choose from {', '.join(views)}." if views else f"The results are {', '.join(_VIEWS)}."
        raise UnsupportedError(f'{type(result).__name__} cannot be shown as "{view}". {offered}')
    module, function = views[view].split(".")
    show = getattr(import_module(f".{module}", __name__), function)
    if view != "figure":
        return show(result, **options)
    from .style import save

    path, overwrite = options.pop("path", None), options.pop("overwrite", False)
    figure = show(result, **options)
    if path is not None:
        save(figure, path, overwrite)
    return figure

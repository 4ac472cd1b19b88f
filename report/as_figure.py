"""The function that draws each class of result."""

from functools import singledispatch
from typing import Any

from matplotlib.figure import Figure

from ..comparison import Comparison, Comparisons, Convergence, MasterSolution, Prediction
from ..ensemble import Runs
from ..experiments import Contrast, Sensitivity, Sweep
from ..experiments.assumption_effects import Assumptions
from ..experiments.control import Policy
from ..experiments.papers import Reproduction
from ..inference.results import Fit, LogLikelihood
from ..inference.side_by_side import FitComparison
from ..model import Model
from ..model.errors import UnsupportedError
from ..ode import Analysis, Diagram
from ..ode.equilibria.phase_portrait import Portrait
from ..ode.reproduction_number.parameter_effects import R0Map
from .figures.convergence import convergence_figure
from .figures.experiments.assumptions import assumptions_figure
from .figures.experiments.contrast import contrast_figure
from .figures.experiments.control import policy_figure
from .figures.experiments.paper import paper_figure
from .figures.experiments.sensitivity import sensitivity_figure
from .figures.experiments.sweep import sweep_figure
from .figures.fits import fit_figure, likelihood_figure
from .figures.flow_diagram import flow_diagram
from .figures.ode import course_figure, diagram_figure, map_figure, portrait_figure
from .figures.runs import runs_figure
from .figures.style import give_to_pyplot
from .figures.theory import master_figure, prediction_figure
from .figures.verdicts import comparison_figure, comparisons_figure


def as_figure(result: object, pyplot: bool = False, **options: Any) -> Figure:
    """Draw a result as a Matplotlib figure. Pyplot keeps the figure, for `plt.show()`, only if `pyplot` is true."""
    figure = _draw(result, **options)
    if pyplot:
        give_to_pyplot(figure)
    return figure


@singledispatch
def _draw(result: object, **options: Any) -> Figure:
    known = ", ".join(kind.__name__ for kind in _draw.registry if kind is not object)
    raise UnsupportedError(f"{type(result).__name__} cannot be shown as a figure. These classes can: {known}.")


_draw.register(Analysis, course_figure)
_draw.register(Assumptions, assumptions_figure)
_draw.register(Comparison, comparison_figure)
_draw.register(Comparisons, comparisons_figure)
_draw.register(Contrast, contrast_figure)
_draw.register(Convergence, convergence_figure)
_draw.register(Diagram, diagram_figure)
_draw.register(Fit, fit_figure)
_draw.register(FitComparison, fit_figure)
_draw.register(LogLikelihood, likelihood_figure)
_draw.register(MasterSolution, master_figure)
_draw.register(Model, flow_diagram)
_draw.register(Policy, policy_figure)
_draw.register(Portrait, portrait_figure)
_draw.register(Prediction, prediction_figure)
_draw.register(R0Map, map_figure)
_draw.register(Reproduction, paper_figure)
_draw.register(Runs, runs_figure)
_draw.register(Sensitivity, sensitivity_figure)
_draw.register(Sweep, sweep_figure)

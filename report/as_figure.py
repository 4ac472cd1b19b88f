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
from .figures.theory import master_figure, prediction_figure
from .figures.verdicts import comparison_figure, comparisons_figure


@singledispatch
def as_figure(result: object, **options: Any) -> Figure:
    """Draw a result as a Matplotlib figure."""
    known = ", ".join(kind.__name__ for kind in as_figure.registry if kind is not object)
    raise UnsupportedError(f"{type(result).__name__} cannot be shown as a figure. These classes can: {known}.")


as_figure.register(Analysis, course_figure)
as_figure.register(Assumptions, assumptions_figure)
as_figure.register(Comparison, comparison_figure)
as_figure.register(Comparisons, comparisons_figure)
as_figure.register(Contrast, contrast_figure)
as_figure.register(Convergence, convergence_figure)
as_figure.register(Diagram, diagram_figure)
as_figure.register(Fit, fit_figure)
as_figure.register(FitComparison, fit_figure)
as_figure.register(LogLikelihood, likelihood_figure)
as_figure.register(MasterSolution, master_figure)
as_figure.register(Model, flow_diagram)
as_figure.register(Policy, policy_figure)
as_figure.register(Portrait, portrait_figure)
as_figure.register(Prediction, prediction_figure)
as_figure.register(R0Map, map_figure)
as_figure.register(Reproduction, paper_figure)
as_figure.register(Runs, runs_figure)
as_figure.register(Sensitivity, sensitivity_figure)
as_figure.register(Sweep, sweep_figure)

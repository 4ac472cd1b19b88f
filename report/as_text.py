"""The function that writes each class of result as text. Nothing here imports Matplotlib."""

from functools import singledispatch
from typing import Any

from ..comparison import Comparison, Comparisons, Convergence, MasterSolution, Prediction
from ..ensemble import Runs
from ..experiments import Contrast, Sensitivity, Sweep
from ..experiments.assumption_effects import Assumptions
from ..experiments.control import Policy
from ..experiments.papers import Reproduction
from ..inference.results import Fit, LogLikelihood
from ..inference.side_by_side import FitComparison
from ..model.errors import UnsupportedError
from ..ode import Analysis, Certificate, Diagram
from ..ode.equilibria.phase_portrait import Portrait
from ..ode.reproduction_number.parameter_effects import R0Map
from .text.analysis import analysis_text
from .text.convergence import convergence_text
from .text.experiments.assumptions import assumptions_text
from .text.experiments.contrast import contrast_text
from .text.experiments.control import policy_text
from .text.experiments.paper import paper_text
from .text.experiments.sensitivity import sensitivity_text
from .text.experiments.sweep import sweep_text
from .text.fits import both_text, fit_text, likelihood_text
from .text.ode import certificate_text, diagram_text, map_text, portrait_text
from .text.runs import runs_text
from .text.theory import master_text, prediction_text
from .text.verdicts import comparison_text, comparisons_text


@singledispatch
def as_text(result: object, **options: Any) -> str:
    """Write a result as plain text."""
    known = ", ".join(kind.__name__ for kind in as_text.registry if kind is not object)
    raise UnsupportedError(f"{type(result).__name__} cannot be shown as text. These classes can: {known}.")


as_text.register(Analysis, analysis_text)
as_text.register(Assumptions, assumptions_text)
as_text.register(Certificate, certificate_text)
as_text.register(Comparison, comparison_text)
as_text.register(Comparisons, comparisons_text)
as_text.register(Contrast, contrast_text)
as_text.register(Convergence, convergence_text)
as_text.register(Diagram, diagram_text)
as_text.register(Fit, fit_text)
as_text.register(FitComparison, both_text)
as_text.register(LogLikelihood, likelihood_text)
as_text.register(MasterSolution, master_text)
as_text.register(Policy, policy_text)
as_text.register(Portrait, portrait_text)
as_text.register(Prediction, prediction_text)
as_text.register(R0Map, map_text)
as_text.register(Reproduction, paper_text)
as_text.register(Runs, runs_text)
as_text.register(Sensitivity, sensitivity_text)
as_text.register(Sweep, sweep_text)

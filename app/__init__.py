"""Can this epidemic ODE be trusted for a population of this size?

    model = kurtz.load("idu")
    print(kurtz.analyze(model))
    print(kurtz.compare(model, engine="agents"))

Each name is imported on first use, so that `import kurtz` and `kurtz --help` cost next to nothing.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

_PUBLIC = {
    ".model": ("Flow", "Model", "catalog_names", "load"),
    ".model.errors": ("KurtzError", "KurtzWarning"),
    ".ode": ("Analysis", "analyze"),
    ".ensemble": ("Runs", "Solutions", "load_runs", "simulate", "solve"),
    ".comparison": (
        "Comparison",
        "Comparisons",
        "Survey",
        "compare",
        "compare_all",
        "converge",
        "predict",
        "solve_master",
        "survey",
    ),
    ".inference.fitting": ("fit", "log_likelihood"),
    ".inference.results": ("Fit", "LogLikelihood"),
    ".inference.side_by_side": ("FitComparison", "compare_fits"),
    ".experiments": ("assumptions", "contrast", "load_sweep", "reproduce", "run_experiment", "sensitivity", "sweep"),
    ".experiments.control": ("Policy", "optimize"),
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}


def _render(result: object, view: str, **options: Any) -> Any:
    """Show a result with `kurtz.report`, which is imported on first use."""
    from .report import render

    return render(result, view, **options)


class _Package(ModuleType):
    """The `kurtz` package, which installs the presenter as soon as `kurtz.model` has been imported.

    Installing the presenter any earlier would make `import kurtz` import NumPy. Python sets each subpackage as an
    attribute of its parent, so this works for every kind of import, including the imports that unpickling makes.
    """

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        if name == "model":
            from .model.display import install_presenter

            install_presenter(_render)

    def __reduce__(self) -> tuple[object, ...]:
        """Let joblib and Dask send a script's function that uses `kurtz` to a worker, as they can with any module."""
        return import_module, (self.__name__,)


sys.modules[__name__].__class__ = _Package

if TYPE_CHECKING:
    from .comparison import Comparison as Comparison
    from .comparison import Comparisons as Comparisons
    from .comparison import Survey as Survey
    from .comparison import compare as compare
    from .comparison import compare_all as compare_all
    from .comparison import converge as converge
    from .comparison import predict as predict
    from .comparison import solve_master as solve_master
    from .comparison import survey as survey
    from .ensemble import Runs as Runs
    from .ensemble import Solutions as Solutions
    from .ensemble import load_runs as load_runs
    from .ensemble import simulate as simulate
    from .ensemble import solve as solve
    from .experiments import assumptions as assumptions
    from .experiments import contrast as contrast
    from .experiments import load_sweep as load_sweep
    from .experiments import reproduce as reproduce
    from .experiments import run_experiment as run_experiment
    from .experiments import sensitivity as sensitivity
    from .experiments import sweep as sweep
    from .experiments.control import Policy as Policy
    from .experiments.control import optimize as optimize
    from .inference.fitting import fit as fit
    from .inference.fitting import log_likelihood as log_likelihood
    from .inference.results import Fit as Fit
    from .inference.results import LogLikelihood as LogLikelihood
    from .inference.side_by_side import FitComparison as FitComparison
    from .inference.side_by_side import compare_fits as compare_fits
    from .model import Flow as Flow
    from .model import Model as Model
    from .model import catalog_names as catalog_names
    from .model import load as load
    from .model.errors import KurtzError as KurtzError
    from .model.errors import KurtzWarning as KurtzWarning
    from .ode import Analysis as Analysis
    from .ode import analyze as analyze

    __version__: str
else:  # hidden from type checkers, which would otherwise accept any misspelt name
    __all__ = sorted(_HOME)

    def __getattr__(name):
        if name == "__version__":
            return import_module(".model.version", __name__).VERSION
        if name in ("abm", "comparison", "ensemble", "experiments", "gillespie", "inference", "model", "ode", "report"):
            return import_module(f".{name}", __name__)
        if name not in _HOME:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(_HOME[name], __name__), name)
        return globals()[name]

    def __dir__():
        return [*__all__, "__version__"]

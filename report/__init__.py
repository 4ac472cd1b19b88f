"""Finished results as text, as figures and as HTML pages. Nothing here runs a solver."""

from typing import Any

from ..comparison import Comparison, Comparisons, Convergence
from ..experiments.contrasts import Contrast
from ..inference.results import Fit, LogLikelihood
from ..inference.side_by_side import FitComparison
from ..model import Model
from ..model.errors import UnsupportedError


def render(result: object, view: str, **options: Any) -> Any:
    """Show a result as "text", as a Matplotlib "figure" or as an HTML "page", or a model in a "notebook".

    A figure is also saved if `path` is given; `overwrite=True` replaces an existing file. Each view is imported on
    first use, so that text needs no Matplotlib.
    """
    if view == "text":
        from .as_text import as_text

        return as_text(result, **options)
    if view == "figure":
        from .as_figure import as_figure
        from .figures.style import save

        path, overwrite = options.pop("path", None), options.pop("overwrite", False)
        figure = as_figure(result, **options)
        if path is not None:
            save(figure, path, overwrite)
        return figure
    if view == "notebook" and isinstance(result, Model):
        from .html.notebook import model_html

        return model_html(result)
    if view == "page" and isinstance(result, Comparison | Comparisons | Convergence):
        from .html.page import report_page

        return report_page(result, **options)
    if view == "page" and isinstance(result, Fit | FitComparison | LogLikelihood):
        from .html.fits import fit_page, likelihood_page

        return likelihood_page(result, **options) if isinstance(result, LogLikelihood) else fit_page(result, **options)
    if view == "page" and isinstance(result, Contrast):
        from .html.contrast import contrast_page

        return contrast_page(result, **options)
    raise UnsupportedError(
        f'{type(result).__name__} cannot be shown as "{view}". Choose from text, figure and, for a comparison, a '
        "contrast or a fit, page."
    )

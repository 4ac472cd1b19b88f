"""How a result shows itself without depending on the code that draws it."""

import html
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from .definition import Model
from .formats.writing import write_atomic
from .presenter import install_presenter as install_presenter
from .presenter import present as present
from .version import VERSION

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RESULT_FORMAT = 1

PlotPath: TypeAlias = str | os.PathLike[str] | None
PlotNames: TypeAlias = str | Iterable[str] | None
PlotAxes: TypeAlias = "Axes | Iterable[Axes] | None"
PlotFigure: TypeAlias = "Figure"


def stamp(model: Model) -> dict[str, Any]:
    """Return the fields with which every stored result begins."""
    return {"format": RESULT_FORMAT, "version": VERSION, "model": model.to_dict()}


def plain(value: Any) -> Any:
    """Convert a value to data that strict JSON can hold. A number that is not finite becomes None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Shown:
    """A result that prints as plain words, and can be drawn."""

    def __repr__(self) -> str:
        return str(present(self, "text"))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(present(self, 'text')))}</pre>"

    def plot(self, path: PlotPath = None, *, ax: PlotAxes = None, overwrite: bool = False) -> PlotFigure:
        """Draw the result, and return the Matplotlib figure.

        `path` saves the figure as .png, .pdf or .svg, and `overwrite=True` replaces an existing file. `ax` draws on
        your own axes, one for each panel. With neither `path` nor `ax`, `plt.show()` shows the figure.
        """
        return self._plot(path, ax, overwrite)

    def _plot(self, path: PlotPath, ax: PlotAxes, overwrite: bool, **options: Any) -> PlotFigure:
        pyplot = path is None and ax is None
        figure: Figure = present(self, "figure", path=path, overwrite=overwrite, ax=ax, pyplot=pyplot, **options)
        return figure


class Reported(Shown):
    """A result that can also be saved as an HTML report."""

    def report(self, path: str | os.PathLike[str], overwrite: bool = False, command: str | None = None) -> Path:
        """Write one self-contained HTML file. `command` is shown as the way to reproduce the result."""
        return write_atomic(os.path.expanduser(path), present(self, "page", command=command).encode(), overwrite)

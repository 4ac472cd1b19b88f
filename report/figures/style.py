"""The look of every figure. A figure is an ordinary object, unknown to pyplot until `give_to_pyplot` is called."""

import io
import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator, ScalarFormatter

from ...model import Model
from ...model.errors import SettingsError
from ...model.formats.writing import write_atomic

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")  # so that colour is never the only cue
INK, GREY, PALE = "#000000", "#666666", "#E8E8E8"
SMALL, NORMAL, LARGE = 8, 9, 11  # points
PANEL = (2.7, 2.3)  # inches
DPI = 200
FORMATS = ("png", "pdf", "svg")


class NotebookFigure(Figure):
    """A figure that shows itself in a notebook even where pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        return encoded(self, "png", dpi=110)

    def _repr_mimebundle_(self, **_: object) -> None:
        """Leave pyplot when a notebook shows the figure, or the end of the cell would show it a second time."""
        if self.canvas.manager is not None and "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)


def give_to_pyplot(figure: Figure) -> None:
    """Make a finished figure the current figure of pyplot."""
    from matplotlib import pyplot

    existing: Any = lambda *_, **__: figure  # noqa: E731 (pyplot asks for a class, and only calls it)
    pyplot.figure(FigureClass=existing)


class SpacedTicks(MaxNLocator):
    """As many round ticks on an x axis as their labels have room for. Calendar years are whole where they can be."""

    def __init__(self, whole: bool = False) -> None:
        super().__init__(steps=(1, 2, 5, 10))
        self._whole = whole

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        axes: Any = getattr(self.axis, "axes", None)
        width = 72 * axes.bbox.width / axes.figure.dpi  # points
        for bins in range(8, 0, -1):
            self.set_params(nbins=bins, integer=self._whole or min(vmin, vmax) >= 1000)
            ticks = super().tick_values(vmin, vmax)
            digits = max(len(f"{value:.10g}") for value in ticks)
            if (ticks[1] - ticks[0]) * width >= 0.64 * SMALL * (digits + 1.5) * abs(vmax - vmin):  # a digit is 0.64 em
                return ticks
        return ticks[::2]


def label(model: Model, name: str, width: int = 32) -> str:
    """Return the label that the model gives to a name, in lines of at most `width` characters."""
    return textwrap.fill(model.label(name), width, max_lines=3, placeholder=" ...", break_long_words=False)


def colour_of(series: int) -> str:
    """Return the colour of the first, second or any later series in a panel."""
    return COLOURS[series % len(COLOURS)]


def marker(series: int) -> str:
    """Return the marker of the first, second or any later series in a panel."""
    return MARKERS[series % len(MARKERS)]


def new_figure(rows: int, columns: int, extra_height: float = 0.7) -> Figure:
    """Make an empty figure with room for this many rows and columns of panels."""
    size = (max(PANEL[0] * columns, 6.5), PANEL[1] * rows + extra_height)
    return NotebookFigure(figsize=size, layout="constrained", facecolor="white")


def tick(value: float, _: object = None) -> str:
    """Format a tick label, with commas between thousands."""
    return f"{value:,.10g}"


def style_axes(axes: Axes, heading: str, xlabel: str = "", ylabel: str = "") -> None:
    """Give a panel its heading, its axis labels and the common style."""
    axes.set_title(heading, loc="left", fontsize=NORMAL, fontweight="bold")
    axes.set_xlabel(xlabel, fontsize=SMALL)
    axes.set_ylabel(ylabel, fontsize=SMALL)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(which="both", labelsize=SMALL, color=GREY)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10g}"))
    if axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(SpacedTicks())
    if isinstance(formatter := axes.yaxis.get_major_formatter(), ScalarFormatter):
        formatter.set_useOffset(False)


def time_label(model: Model) -> str:
    """Return the label of a time axis, with the model's unit if it has one."""
    return f"time ({model.time_unit})" if model.time_unit else "time"


def finish(figure: Figure, heading: str, given: Sequence[Axes] = ()) -> Figure:
    """Add the heading and one legend for all panels, and keep every label literal: "$x_$" is a legal name.

    If the user has `given` the axes, the legend goes in the first of them, and the rest of the figure is left alone.
    """
    entries: dict[str, Any] = {}
    for axes in given or figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if not given:
        figure.suptitle(heading, x=0.008, ha="left", fontsize=LARGE)
    if entries and given:
        given[0].legend(entries.values(), entries, frameon=False, fontsize=SMALL)
    elif entries:
        width = figure.get_figwidth()
        columns = max(1, int(width / 2.5)) if len(entries) > width / 1.5 else len(entries)
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=SMALL
        )
    ours: Sequence[Axes | Figure] = [*given] or [figure]
    for part in ours:
        for text in part.findobj(Text):
            if not given or text.get_text():  # an empty label is the user's to fill, perhaps with mathematics
                text.set_parse_math(False)
                text.set_usetex(False)
    return figure


def encoded(figure: Figure, kind: str, dpi: int = DPI) -> bytes:
    """Return a figure as the bytes of a file. The first call fixes our own layout, to avoid drawing twice."""
    buffer = io.BytesIO()
    if isinstance(figure, NotebookFigure) and (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
        figure.set_layout_engine(None)
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
        quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
        figure.savefig(buffer, format=kind, dpi=dpi, **quick)
    return buffer.getvalue()


def save(figure: Figure, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
    """Save a figure as PNG, PDF or SVG, according to the extension of `path`."""
    target = Path(os.path.expanduser(path))
    kind = target.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        mend = "Use .png, .pdf or .svg." + f' To choose what to draw, write names="{path}".' * (not kind)
        raise SettingsError(f'{target}: a figure cannot be saved as "{target.suffix}". {mend}')
    return write_atomic(target, encoded(figure, kind), overwrite)

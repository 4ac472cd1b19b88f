"""The look of every figure. Nothing here goes through pyplot, so a figure is an ordinary object."""

import io
import os
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

from ...model import Model
from ...model.errors import SettingsError
from ...model.formats.writing import write_atomic

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
INK, GREY, PALE = "#000000", "#666666", "#E8E8E8"
SMALL, NORMAL, LARGE = 8, 9, 11  # points
PANEL = (2.7, 2.3)  # inches
DPI = 200
FORMATS = ("png", "pdf", "svg")


class NotebookFigure(Figure):
    """A figure that shows itself in a notebook even where pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        return encoded(self, "png", dpi=110)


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


def time_label(model: Model) -> str:
    """Return the label of a time axis, with the model's unit if it has one."""
    return f"time ({model.time_unit})" if model.time_unit else "time"


def finish(figure: Figure, heading: str) -> Figure:
    """Add the heading and one legend for all panels, and keep every label literal: "$x_$" is a legal name."""
    figure.suptitle(heading, x=0.008, ha="left", fontsize=LARGE)
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    columns = max(1, int(figure.get_figwidth() / 2.5)) if len(entries) > figure.get_figwidth() / 1.5 else len(entries)
    if entries:
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=SMALL
        )
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        text.set_usetex(False)
    return figure


def encoded(figure: Figure, kind: str, dpi: int = DPI) -> bytes:
    """Return a figure as the bytes of a file. The layout is fixed on the first call, to avoid drawing twice."""
    buffer = io.BytesIO()
    if (engine := figure.get_layout_engine()) is not None:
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
        raise SettingsError(f'{target}: a figure cannot be saved as "{target.suffix}". Use .png, .pdf or .svg.')
    return write_atomic(target, encoded(figure, kind), overwrite)

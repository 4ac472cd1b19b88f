"""A parameter sweep, drawn as curves or as a map of parameter space."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from ....experiments import Sweep
from ....kernel.job import Floats
from ....model.display import PlotAxes
from ....model.errors import SettingsError
from ...text.experiments.sweep import final_rows, outcome_headings, sweep_heading
from .. import panels, style

_VERDICTS = {"agrees": (style.COLOURS[0], "o"), "differs": (style.COLOURS[1], "X"), "inconclusive": (style.GREY, "s")}


def sweep_figure(found: Sweep, names: Any = None, ax: PlotAxes = None) -> Figure:
    """Draw the outcomes against one or two of the varied parameters. By default, the first two are used."""
    e, (frame, word) = found.experiment, final_rows(found)
    varied = [name for name, values in zip(e.names, e.points.T, strict=True) if np.ptp(values)] or list(e.names[:1])
    chosen = varied[:2] if names is None else panels.checked_names(names, e.names)
    if len(chosen) > 2:
        raise SettingsError(f"names: {chosen} cannot all be drawn. Give one or two.")
    places = [frame[found.column(name)].to_numpy() for name in chosen]
    shown = {
        f"mean:{outcome}": textwrap.fill(heading, 36) for outcome, heading in outcome_headings(found, word).items()
    }
    if e.model.infected:
        shown = {"r0": "R0"} | shown | ({} if e.engine == "ode" else {"extinct_share": "Share of runs extinct"})
    labels = [e.model.label(name) for name in chosen]
    count = len(shown) + (e.verdict is not None)
    if cells := (given := panels.given_axes(ax, count)):
        figure = panels.figure_of(given[0])
    else:
        figure = style.new_figure(*(shape := (2, 2) if count == 4 else (math.ceil(count / 3), min(count, 3))))
        figure.set_figwidth(3.6 * max(shape[1], 2))
        cells = panels.grid(figure, count, *shape)
    alone = len(varied) == 1
    for axes, (key, heading) in zip(cells, shown.items(), strict=False):
        style.style_axes(axes, heading, *labels)
        if len(places) == 2:
            _map(axes, places[0], places[1], frame[key].to_numpy(float))
            continue
        rows, line = frame.sort_values(found.column(chosen[0])), "-" if alone else ""
        x, mean = np.sort(places[0]), key.startswith("mean:")
        error = 1.96 * rows[key.replace("mean:", "se:", 1)] if mean and e.engine != "ode" else None
        label = (e.engine if error is None else f"{e.engine}: mean, with 95% interval") if mean else None
        axes.errorbar(x, rows[key], error, fmt=f"o{line}", color=style.COLOURS[0], ms=3, lw=1, label=label)
        if not given:
            axes.sharex(cells[0])
        if key == f"mean:{word}":
            axes.plot(x, rows["equilibrium:"], "--" if alone else "+", color=style.INK, lw=1, label="ODE equilibrium")
    if e.verdict is not None:
        _verdicts(cells[-1], frame, places, [*labels, "(mean − ODE) / margin"][:2])
    for axes in cells:
        for axis, values in zip("xy", places, strict=False):
            if values.min() > 0 and values.max() >= 10 * values.min() and np.median(values) < values.max() / 3:
                getattr(axes, f"set_{axis}scale")("log")
                getattr(axes, f"{axis}axis").set(major_formatter=FuncFormatter(style.tick), minor_locator=NullLocator())
    return style.finish(
        figure, sweep_heading(found) + "; the other parameters vary too" * (len(varied) > len(chosen)), given
    )


def _map(axes: Axes, x: Floats, y: Floats, values: Floats) -> None:
    dots = axes.scatter(x, y, c=values, s=_area(len(x)), cmap="viridis", linewidths=0)
    bar = axes.figure.colorbar(dots, ax=axes, format=FuncFormatter(style.tick))
    bar.ax.tick_params(labelsize=style.SMALL)


def _area(points: int) -> float:
    return float(np.clip(4000 / points, 2, 70))


def _verdicts(axes: Axes, frame: Any, places: list[Floats], labels: list[str]) -> None:
    style.style_axes(axes, "Where the ODE holds", *labels)
    if len(places) == 1:
        axes.axhspan(-1, 1, color=style.PALE, linewidth=0)
    y = places[1] if len(places) == 2 else frame["gap_in_margins"].to_numpy(float)
    for verdict, (colour, marker) in _VERDICTS.items():
        if (here := (frame["verdict"] == verdict).to_numpy()).any():
            axes.scatter(places[0][here], y[here], _area(len(y)), colour, marker=marker, linewidths=0, label=verdict)

"""Pictures of the ODE: time courses, phase portraits, R0 over two parameters, and bifurcation diagrams."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...ensemble import Runs
from ...model.display import PlotAxes
from ...model.errors import SettingsError
from ...ode import Analysis, Diagram
from ...ode.equilibria.phase_portrait import Portrait
from ...ode.reproduction_number.parameter_effects import R0Map
from ..text.wording import title
from . import panels, style
from .runs import runs_figure

_MARKS = {"transcritical": "s", "fold": "o", "Hopf": "^"}


def course_figure(analysis: Analysis, **options: Any) -> Figure:
    """Draw the ODE's solution over time. The options are those of `runs_figure`."""
    times, values = analysis.course
    return runs_figure(Runs(analysis.model, "ode", 1.0, None, times, values[None], None, np.zeros(1)), **options)


def draw_portrait(axes: Any, portrait: Portrait, heading: str = "") -> None:
    """Draw a phase portrait on existing axes, in two or three dimensions."""
    columns = [portrait.model.system.index[word] for word in portrait.axes]
    for path in portrait.paths:
        axes.plot(*path[:, columns].T, color=style.COLOURS[0], linewidth=1)
        axes.plot(*path[:1, columns].T, "o", color=style.COLOURS[0], markersize=3, label="start")
    for e in portrait.equilibria:
        word = {True: "stable", False: "unstable", None: "undecided"}[e.stable]
        look = {"color": style.COLOURS[1], "markerfacecolor": style.COLOURS[1] if e.stable else "white", "zorder": 5}
        axes.plot(*e.vector[columns, None], "D", markersize=5, label=f"{word} equilibrium", **look)
    labels = [portrait.model.label(word) for word in portrait.axes]
    if len(columns) == 2:
        style.style_axes(axes, heading, *labels)
        return
    axes.set_title(heading, loc="left", fontsize=style.NORMAL, fontweight="bold")
    for axis, word in zip((axes.xaxis, axes.yaxis, axes.zaxis), labels, strict=True):
        axis.set_label_text(word, fontsize=style.SMALL)
        axis.labelpad = -2
    axes.tick_params(labelsize=style.SMALL - 1, pad=-1)
    axes.locator_params(nbins=4)
    axes.set_box_aspect(None, zoom=0.88)


def portrait_figure(portrait: Portrait, ax: PlotAxes = None) -> Figure:
    """Draw a phase portrait as a figure of its own, or on the user's axes."""
    given, projection = panels.given_axes(ax, 1), "3d" if len(portrait.axes) == 3 else None
    if given and (given[0].name == "3d") != bool(projection):
        raise SettingsError(
            f"ax: this portrait has {len(portrait.axes)} dimensions. "
            f"Make its axes with plt.figure().add_subplot(projection={projection!r})."
        )
    figure = panels.figure_of(given[0]) if given else style.new_figure(2, 2)
    draw_portrait(given[0] if given else figure.add_subplot(projection=projection), portrait)
    return style.finish(figure, f"{title(portrait.model)}: phase portrait, in people", given)


def map_figure(found: R0Map, ax: PlotAxes = None) -> Figure:
    """Draw R0 over two parameters, with the line on which R0 = 1."""
    figure, (axes,) = panels.sheet(given := panels.given_axes(ax, 1), 1, 0.2, (2, 2))
    (a, x), (b, y) = found.axes.items()
    values = np.ma.masked_invalid(found.r0.T)
    if values.count():
        bar = axes.figure.colorbar(axes.contourf(x, y, values, 14, cmap="viridis"), ax=axes)
        bar.set_label("R0", fontsize=style.SMALL)
        bar.ax.tick_params(labelsize=style.SMALL)
    if values.count() and values.min() < 1 < values.max():
        axes.contour(x, y, values, [1], colors=[style.COLOURS[4]], linewidths=2)
        axes.plot([], [], color=style.COLOURS[4], linewidth=2, label="R0 = 1")
    here = found.model.parameters[a], found.model.parameters[b]
    axes.plot(*here, "o", color="white", markeredgecolor=style.INK, label="the model's values")
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    style.style_axes(axes, "", found.model.label(a), found.model.label(b))
    return style.finish(figure, f"{title(found.model)}: R0", given)


def diagram_figure(diagram: Diagram, names: str | Iterable[str] | None = None, ax: PlotAxes = None) -> Figure:
    """Draw a bifurcation diagram, with a panel for each compartment in `names`."""
    system = diagram.model.system
    shown = panels.checked_names(names or (system.infected or system.compartments)[:3], system.compartments)
    given = panels.given_axes(ax, len(shown))
    figure, cells = panels.sheet(given, len(shown), 1.8)
    parameter = diagram.model.label(diagram.parameter)
    for axes, word in zip(cells, shown, strict=True):
        for branch in diagram.branches:
            cuts = [0, *(np.flatnonzero(np.diff(branch.stable)) + 1), len(branch.values)]
            for first, last in pairwise(cuts):
                stable, part = branch.stable[first], slice(first, last + 1)
                look: dict[str, Any] = {"color": style.COLOURS[not stable], "linestyle": "-" if stable else "--"}
                axes.plot(
                    branch.values[part],
                    branch.states[part, system.index[word]],
                    label="stable" if stable else "unstable",
                    **look,
                )
        for point in diagram.points:
            axes.plot(
                point.value, point.state[word], _MARKS[point.kind], color=style.INK, markersize=5, label=point.kind
            )
        style.style_axes(axes, style.label(diagram.model, word), parameter, "people at equilibrium")
    return style.finish(figure, f"{title(diagram.model)}: equilibria as {parameter} varies", given)

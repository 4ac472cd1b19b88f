"""The figures of a reproduced paper."""

import numpy as np
from matplotlib.figure import Figure

from ....experiments.papers import Reproduction
from ....model.display import PlotAxes
from ....model.errors import SettingsError
from .. import panels, style
from ..ode import draw_portrait


def paper_figure(paper: Reproduction, ax: PlotAxes = None) -> Figure:
    """Draw a row of time courses for each scenario, and then the phase portraits and any other curves."""
    if ax is not None:
        raise SettingsError("ax: a paper's figure has a layout of its own. Leave ax out.")
    names, found = paper.model.system.compartments, paper.findings
    figure = style.new_figure(3, len(names), 1.3)
    *rows, last = figure.subfigures(3, height_ratios=[1, 1, 1.25], squeeze=False)[:, 0]
    for part, (ode, runs) in zip(rows, paper.courses, strict=True):
        for axes, name in zip(panels.grid(part, len(names), 1, len(names)), names, strict=True):
            low, high = np.quantile(runs[name], [0.05, 0.95], axis=0)
            label = f"Gillespie: mean, and 5% to 95% of {runs.replicates} runs"
            panels.draw_ensemble(axes, runs.times, runs[name].mean(axis=0), low, high, style.COLOURS[0], label)
            panels.draw_ode(axes, ode.times, ode[name][0], None)
            log = panels.needs_log(ode[name][0], None)
            style.style_axes(
                axes,
                f"{ode.model.scenario}: {style.label(ode.model, name, 20)}",
                style.time_label(ode.model),
                "people" + " (log scale)" * log,
            )
            panels.scale_axis(axes, log)
    cells = last.add_gridspec(1, len(found.portraits) + len(found.curves))
    for i, portrait in enumerate(found.portraits):
        axes = last.add_subplot(cells[i], projection="3d" if len(portrait.axes) == 3 else None)
        draw_portrait(axes, portrait, f"{portrait.model.scenario}: portrait")
    for i, curves in enumerate(found.curves, len(found.portraits)):
        axes = last.add_subplot(cells[i])
        for series, (label, y) in enumerate(curves.curves.items()):
            axes.plot(curves.x / 1000, y, label=label, **panels.line_look(y, style.colour_of(series + 2), series))
        style.style_axes(axes, curves.heading, f"{curves.axis} (thousands)")
    return style.finish(figure, f"{paper.model.name}: {paper.model.source}")

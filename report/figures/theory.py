"""Figures of predictions and of solutions of the master equation."""

import numpy as np
from matplotlib.figure import Figure

from ...comparison import MasterSolution, Prediction
from ...model.display import PlotAxes, PlotNames
from ...model.errors import UnsupportedError
from ...model.outcomes.by_stratum import compartment_families
from ..text.theory import largest
from ..text.wording import setting, title
from . import panels, style

_MOST_PANELS = 12


def prediction_figure(found: Prediction, names: PlotNames = None, ax: PlotAxes = None) -> Figure:
    """Draw the predicted mean and spread over time, with the ODE."""
    if (course := found.trajectory) is None:
        raise UnsupportedError(
            f"{found.model.name} is too large for a predicted trajectory, so there is nothing to draw."
        )
    curves = []
    if (total := found.infected) is not None and len(found.model.system.strata.grouped(found.model.infected)) > 1:
        curves.append(("All infected", total))
    totals = {family: course.total(members) for family, members in compartment_families(found.model.system).items()}
    sizes = {family: curve.ode for family, curve in totals.items()}
    curves += [(style.label(found.model, c), totals[c]) for c in largest(sizes, _MOST_PANELS - len(curves))]
    if names is not None:
        curves = [(style.label(found.model, c), totals[c]) for c in panels.checked_names(names, list(totals))]
    figure, cells = panels.sheet(given := panels.given_axes(ax, len(curves)), len(curves))
    for axes, (heading, curve) in zip(cells, curves, strict=True):
        mean, half = np.maximum(curve.ode + curve.bias, 0), 1.645 * curve.sd
        low, label = np.maximum(mean - half, 0), "theory: mean, and 5% to 95%"
        panels.draw_ensemble(axes, course.times, mean, low, mean + half, style.COLOURS[2], label)
        panels.draw_ode(axes, course.times, curve.ode, None)
        log = panels.needs_log(curve.ode, None)
        style.style_axes(axes, heading, style.time_label(found.model), "people" + " (log scale)" * log)
        panels.scale_axis(axes, log)
    return style.finish(
        figure,
        f"{title(found.model)} at scale {setting(found.scale)}" + ", out of the theory's range" * (not found.reliable),
        given,
    )


def master_figure(found: MasterSolution, names: PlotNames = None, ax: PlotAxes = None) -> Figure:
    """Draw the exact distribution of each compartment at the last time."""
    shown = list(found.distribution) if names is None else panels.checked_names(names, list(found.distribution))
    figure, cells = panels.sheet(given := panels.given_axes(ax, len(shown)), len(shown))
    for axes, name in zip(cells, shown, strict=True):
        laws = found.distribution[name]
        seen = np.flatnonzero(laws[-1] > 1e-4 * laws[-1].max())
        axes.stairs(
            laws[-1, seen[0] : seen[-1] + 1], np.arange(seen[0], seen[-1] + 2) - 0.5, fill=True, color=style.COLOURS[0]
        )
        style.style_axes(axes, style.label(found.model, name), "people", "chance")
    return style.finish(
        figure, f"{title(found.model)}: the exact distribution at t = {setting(found.times[-1])}", given
    )

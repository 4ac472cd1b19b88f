"""Predictions and solutions of the master equation, in words and as figures."""

import numpy as np
from matplotlib.figure import Figure

from ..comparison import MasterSolution, Prediction
from ..model.errors import UnsupportedError
from . import panels, style
from .wording import notes, number, paragraph, percent, sections, setting, table, title


def prediction_text(found: Prediction) -> str:
    rows = [[c, number(x, 4), number(found.bias[c], sign=True), number(found.sd[c])] for c, x in found.ode.items()]
    chances = []
    if found.outbreak_probability is not None:
        chances.append(
            f"In a disease-free population, the first cases would set off a major outbreak in "
            f"{percent(found.outbreak_probability)} of runs."
        )
    if found.trough is not None:
        chances.append(
            f"The ODE dips to {number(found.scale * found.trough.infected)} infected at t = "
            f"{number(found.trough.time)}, "
            f"where {percent(found.trough_loss_probability)} of runs lose the infection."
        )
    header = ["at equilibrium" if found.at_equilibrium else "at the end", "ODE", "bias of the mean", "sd"]
    heading = f"{title(found.model)}: the Gillespie process at scale {setting(found.scale)}, by theory"
    return sections(heading, table(header, rows, "<>>>"), paragraph(" ".join(chances)), notes(found.notices))


def prediction_figure(found: Prediction) -> Figure:
    if (course := found.trajectory) is None:
        raise UnsupportedError(
            f"{found.model.name} is too large for a predicted trajectory, so there is nothing to draw."
        )
    figure = style.new_figure(*(shape := panels.shape(len(course.ode))))
    for axes, (name, ode) in zip(panels.grid(figure, len(course.ode), *shape), course.ode.items(), strict=True):
        mean, half = np.maximum(ode + course.bias[name], 0), 1.645 * course.sd[name]
        panels.draw_ensemble(
            axes,
            course.times,
            mean,
            np.maximum(mean - half, 0),
            mean + half,
            style.COLOURS[2],
            "theory: mean, and 5% to 95%",
        )
        panels.draw_ode(axes, course.times, ode, None)
        log = panels.needs_log(ode, None)
        style.style_axes(axes, name, style.time_label(found.model), "people" + " (log scale)" * log)
        panels.scale_axis(axes, log)
    return style.finish(
        figure,
        f"{title(found.model)} at scale {setting(found.scale)}" + ", out of the theory's range" * (not found.reliable),
    )


def master_text(found: MasterSolution) -> str:
    rows = [[c, number(mean[-1], 6), number(found.sd[c][-1], 6)] for c, mean in found.mean.items()]
    facts = f"It has {found.states:,} states, and no probability is short by more than {found.error_bound[-1]:.1g}."
    if found.extinct is not None:
        facts += f" Nobody is infected by then with chance {found.extinct[-1]:.4g}."
    heading = f"{title(found.model)}: the master equation at scale {setting(found.scale)}"
    return sections(
        heading,
        table([f"At t = {setting(found.times[-1])}", "mean", "sd"], rows, "<>>"),
        paragraph(facts),
        notes(found.notices),
    )


def master_figure(found: MasterSolution) -> Figure:
    figure = style.new_figure(*(shape := panels.shape(len(found.mean))))
    for axes, (name, laws) in zip(
        panels.grid(figure, len(found.mean), *shape), found.distribution.items(), strict=True
    ):
        seen = np.flatnonzero(laws[-1] > 1e-4 * laws[-1].max())
        axes.stairs(
            laws[-1, seen[0] : seen[-1] + 1], np.arange(seen[0], seen[-1] + 2) - 0.5, fill=True, color=style.COLOURS[0]
        )
        style.style_axes(axes, name, "people", "chance")
    return style.finish(figure, f"{title(found.model)}: the exact distribution at t = {setting(found.times[-1])}")

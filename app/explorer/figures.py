"""The two figures of the live page: the run beside its ODE, and the people."""

import math

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ..report.figures import panels, style
from . import layout
from .live import ROLES, Live

_WIDTH, _COLUMNS = 10.5, 4


def courses(live: Live) -> Figure:
    """Draw the run so far with the ODE, and the latest sharing groups."""
    names, run = list(live.shown), live.datacollector.model_vars
    count = len(names) + live.shares
    rows = math.ceil(count / _COLUMNS)
    figure = style.new_figure(rows, _COLUMNS, 0.4)
    figure.set_figwidth(_WIDTH)
    cells = panels.grid(figure, count, rows, min(count, _COLUMNS))
    for axes, name in zip(cells, names, strict=False):
        axes.plot(run["t"], run[name], color=style.COLOURS[0], label="agents")
        panels.draw_ode(axes, live.ode_times, live.ode[name], None)
        log = panels.needs_log(live.ode[name], None)
        style.style_axes(axes, live.model.label(name), style.time_label(live.model), "people" + " (log scale)" * log)
        panels.scale_axis(axes, log)
    if live.shares:
        _draw_rounds(cells[-1], live)
    cut = len(names) < len(live.families)
    return style.finish(figure, f"The first {len(names)} of {len(live.families)} compartments" * cut)


def _draw_rounds(axes: Axes, live: Live) -> None:
    for role, colour in zip(ROLES, (style.COLOURS[1], style.INK, style.COLOURS[5]), strict=True):
        spots = [(i + 1, y) for y, group in enumerate(live.rounds) for i, own in enumerate(group) if own == role]
        axes.scatter([x for x, _ in spots], [y for _, y in spots], s=22, color=colour, label=role)
    style.style_axes(axes, "The latest sharing groups", "place in the line")
    axes.set_yticks([])
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)


def population(live: Live) -> Figure:
    """Draw a dot for each person, with a disc for each lasting group and a line for each tie."""
    people, groups, ties = list(live.agents), live.lasting_groups(), live.ties()
    figure = style.new_figure(1, 1)
    figure.set_size_inches(_WIDTH, _WIDTH / layout.ASPECT + 0.8)
    axes = figure.add_subplot()
    if network := live.system.individuals.network:
        places = layout.on_network(network, people)
    else:
        places, centres = layout.in_rows(layout.clusters_of(people, groups, ties))
        discs = [Circle(at, layout.diameter(len(g)) / 2 - 0.05) for g, at in zip(groups, centres, strict=False)]
        axes.add_collection(PatchCollection(discs, color=style.PALE, linewidth=0))
    lines = [(places[a], places[b]) for a, b in ties]
    axes.add_collection(LineCollection(lines, color=style.GREY, linewidth=0.7 if len(ties) < len(people) else 0.25))
    width, height = np.ptp(np.array([*places.values()] or [(0, 0)]), axis=0) + 2
    area = min(0.65 * 72 * _WIDTH / max(width, height * layout.ASPECT), 12) ** 2  # of a dot, in square points
    kinds = [(live.model.label(family), members) for family, members in live.shown.items()]
    rest = [c for family, members in live.families.items() if family not in live.shown for c in members]
    kinds += [("other compartments", rest)] * bool(rest)
    for i, (label, members) in enumerate(kinds):
        own = [person for c in members for person in live.members(c)]
        colour = style.COLOURS[i] if len(kinds) <= len(style.COLOURS) else matplotlib.colormaps["tab20"](i)
        x, y = np.reshape([places[person] for person in own], (-1, 2)).T
        axes.scatter(x, y, [area * max(p.activity, 0.1) for p in own], color=colour, linewidths=0, zorder=3)
        axes.scatter([], [], 30, color=colour, label=f"{label}: {len(own):,}")
    parts = [f"{len(people):,} people"]
    parts += [f"{len(groups):,} lasting groups (grey discs)"] * bool(groups)
    parts += [f"{len(ties):,} ties (lines)"] * bool(ties)
    unequal = any(person.activity != 1 for person in people)
    style.style_axes(axes, ", ".join(parts) + ". A larger dot is a more active person." * unequal)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.02)
    axes.set_axis_off()
    return style.finish(figure, "")

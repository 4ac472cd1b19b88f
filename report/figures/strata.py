"""A family over time, as a heat map with a row for each stratum."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from ...ensemble import Runs
from . import style

_MOST_LABELS = 16


def draw_heat_map(axes: Axes, runs: Runs, family: str, heading: str) -> None:
    """Draw the mean of the runs in each stratum of a family."""
    strata = runs.model.system.strata
    members = strata.members(family)
    means = np.ma.masked_invalid([runs.course(member).mean(axis=0) for member in members])
    mesh = axes.pcolormesh(runs.times, np.arange(len(members)), means, shading="nearest", rasterized=True)
    style.style_axes(axes, heading, style.time_label(runs.model), ", ".join(strata.families[family]))
    rows = range(0, len(members), math.ceil(len(members) / _MOST_LABELS))
    labels = [", ".join(strata.locate(members[row])[1].values()) for row in rows]
    axes.set_yticks(rows, labels, fontsize=style.SMALL - 2)
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.04, 1)), format=FuncFormatter(style.tick))
    bar.ax.tick_params(labelsize=style.SMALL - 1)

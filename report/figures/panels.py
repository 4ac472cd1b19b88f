"""The panels that figures share: a quantity over time, and the share of runs extinct."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from ...kernel.job import Floats
from ...model.display import PlotAxes
from ...model.errors import SettingsError, suggestion
from .style import GREY, INK, colour_of, marker, new_figure, style_axes, tick

MOST_COLUMNS = 4
_WIDE_RANGE = 10  # the peak over the final level, beyond which a linear axis hides the spread about that level


def shape(panels: int) -> tuple[int, int]:
    """Choose the numbers of rows and columns, so that the rows are about equally full."""
    rows = 1 if panels <= MOST_COLUMNS + 1 else math.ceil(panels / MOST_COLUMNS)
    return rows, math.ceil(panels / rows)


def grid(figure: FigureBase, panels: int, rows: int, columns: int) -> list[Axes]:
    """Add a grid of panels to a figure, and return their axes."""
    cells = figure.add_gridspec(rows, columns)
    return [figure.add_subplot(cells[i]) for i in range(panels)]


def given_axes(ax: PlotAxes, *counts: int) -> list[Axes]:
    """Return the user's axes as a list, which is empty if there are none. Their number must be one of `counts`."""
    if ax is None:
        return []
    given = list(np.ravel(np.array(list(ax) if isinstance(ax, Iterable) else [ax], object)))
    if wrong := [axes for axes in given if not isinstance(axes, Axes)]:
        raise SettingsError(f"ax: {wrong[0]!r} is not a Matplotlib Axes. Make one with figure, ax = plt.subplots().")
    if len(given) not in counts:
        wanted = " or ".join(map(str, sorted(set(counts))))
        raise SettingsError(
            f"ax: this figure needs {wanted} axes, and got {len(given)}. "
            f"Make them with figure, ax = plt.subplots(1, {max(counts)})."
        )
    return given


def figure_of(axes: Axes) -> Figure:
    """Return the whole figure that holds these axes, even if they are in a subfigure."""
    part: Any = axes.figure
    while not isinstance(part, Figure):
        part = part.figure
    return part


def sheet(
    given: list[Axes], panels: int, extra_height: float = 0.7, size: tuple[int, int] | None = None
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels: the user's if any are `given`, or new ones with room for `size` panels."""
    if given:
        return figure_of(given[0]), given
    figure = new_figure(*(size or shape(panels)), extra_height)
    return figure, grid(figure, panels, *shape(panels))


def checked_names(names: str | Iterable[str], known: Sequence[str]) -> list[str]:
    """Return the names as a list, and refuse any name that is not in `known`."""
    chosen = [names] if isinstance(names, str) else list(names)
    if not chosen:
        raise SettingsError(f"names: the list is empty. {suggestion('', known)}")
    for name in chosen:
        if name not in known:
            raise SettingsError(f'names: there is no "{name}" to draw. {suggestion(str(name), known)}')
    return chosen


def _marker(times: Floats) -> str:
    return "o" if len(times) <= 12 else ""  # so that a few times are not taken for a curve, and one can be seen


def line_look(times: Floats, colour: str, series: int = 0) -> dict[str, Any]:
    """Return the look of a curve. Each series after the first has a marker of its own, at times of its own."""
    look = {"color": colour, "linewidth": 1.5, "marker": _marker(times), "markersize": 3}
    if series:
        step = max(1, len(times) // 7)
        look |= {"marker": marker(series), "markersize": 4, "markevery": (int(0.382 * series % 1 * step), step)}
    return look


def draw_band(
    axes: Axes, times: Floats, low: Floats, high: Floats, colour: str, series: int = 0, label: str | None = None
) -> None:
    """Draw a band. Only the first series is filled, since two fills blend to grey. The others are outlined."""
    if len(times) == 1:
        axes.vlines(times, low, high, color=colour, alpha=1 if series else 0.25, linewidth=1 if series else 8)
    elif series:
        dashes = (5, 1, *(1, 1) * (series - 1)) if series > 1 else ()
        for edge in (low, high):
            axes.plot(times, edge, color=colour, linewidth=0.7, dashes=dashes, label=label)
    else:
        axes.fill_between(times, low, high, color=colour, alpha=0.2, linewidth=0, label=label)


def draw_ensemble(
    axes: Axes, times: Floats, mean: Floats, low: Floats, high: Floats, colour: str, label: str, series: int = 0
) -> None:
    """Draw the mean of the runs, with a band from `low` to `high`. `series` counts those that share the panel."""
    draw_band(axes, times, low, high, colour, series)
    axes.plot(times, mean, label=label, **line_look(times, colour, series))


def draw_ode(axes: Axes, times: Floats, values: Floats, equilibrium: float | None) -> None:
    """Draw the ODE's solution as a dashed line, and mark the equilibrium if there is one."""
    axes.plot(times, values, color=INK, linewidth=1, dashes=(4, 2), marker=_marker(times), markersize=2, label="ODE")
    if equilibrium is not None:
        axes.axhline(equilibrium, color=GREY, linewidth=0.7, linestyle=":", zorder=1.5)
        edge = axes.get_yaxis_transform()
        axes.plot(1, equilibrium, "<", color=INK, markersize=5, transform=edge, clip_on=False, label="ODE equilibrium")


def needs_log(curve: Floats, equilibrium: float | None) -> bool:
    """Say whether a curve settles far below its peak. A curve that falls to zero is clearer on a linear axis."""
    level, peak = curve[-1] if equilibrium is None else equilibrium, np.max(curve)
    at_rest = equilibrium is not None or abs(curve[int(0.8 * (len(curve) - 1))] - level) <= 0.25 * level
    return bool(at_rest and level > 1e-6 and peak > _WIDE_RANGE * level and np.min(curve) >= 0)


def scale_axis(axes: Axes, log: bool, linear_below: float = 1.0) -> None:
    """Set the y axis of a finished panel. A log axis is linear near 0, since runs do reach 0."""
    axes.margins(x=0)
    if log:
        low, high = axes.dataLim.intervaly
        axes.set_yscale("symlog", linthresh=linear_below, linscale=0.5)
        low, high = (low / 1.15 if low > linear_below else min(low, 0) - 0.08 * linear_below), high * 1.15
        axes.set_ylim(low, high := max(high, low + linear_below))
        axes.yaxis.set_major_locator(FixedLocator(_log_ticks(low, high, linear_below)))
        axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(tick))


def _log_ticks(low: float, high: float, linear_below: float) -> list[float]:
    least = max(low, linear_below)
    powers = range(math.floor(math.log10(least)), math.ceil(math.log10(max(high, least))) + 1)
    for steps in ((1, 2, 5), (1, 3), (1,)):
        ticks = [value for p in powers for step in steps if least <= (value := step * 10.0**p) <= high]
        if len(ticks) <= 7:
            break
    return [0.0] * bool(low <= 0) + ticks[:: len(ticks) // 8 + 1]


def draw_extinct(axes: Axes, shares: Iterable[tuple[Floats, Floats, int]], xlabel: str) -> None:
    """Draw the share of runs with nobody infected. Each item of `shares` has times, shares and a series."""
    style_axes(axes, "Runs with nobody infected", xlabel)
    for times, share, series in shares:
        axes.plot(times, share, **line_look(times, colour_of(series), series))
    axes.set_ylim(-0.03, 1.03)
    axes.margins(x=0)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{share:.0%}"))

"""The panels that figures share: a quantity over time, and the share of runs extinct."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from ...kernel.job import Floats
from ...model.errors import SettingsError, suggestion
from .style import GREY, INK, style_axes, tick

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


def draw_ensemble(axes: Axes, times: Floats, mean: Floats, low: Floats, high: Floats, colour: str, label: str) -> None:
    """Draw the mean of the runs, with a band from `low` to `high`."""
    if len(times) == 1:
        axes.vlines(times, low, high, color=colour, alpha=0.25, linewidth=8)
    else:
        axes.fill_between(times, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(times, mean, color=colour, linewidth=1.5, marker=_marker(times), markersize=3, label=label)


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


def draw_extinct(axes: Axes, shares: Iterable[tuple[Floats, Floats, str]], xlabel: str) -> None:
    """Draw the share of runs with nobody infected. Each item of `shares` has times, shares and a colour."""
    style_axes(axes, "Runs with nobody infected", xlabel)
    for times, share, colour in shares:
        axes.plot(times, share, color=colour, linewidth=1.5, marker=_marker(times), markersize=3)
    axes.set_ylim(-0.03, 1.03)
    axes.margins(x=0)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{share:.0%}"))

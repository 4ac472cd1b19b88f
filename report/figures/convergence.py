"""A figure of the gap at each scale, from simulation and from theory."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from ...comparison import Comparison, Convergence
from ...model.display import PlotAxes
from ..text.wording import title
from . import panels, style


def _against_scale(axes: Axes, heading: str, scales: Sequence[float], log: bool = True) -> None:
    axes.set(xscale="log", yscale="log" if log else "linear")
    style.style_axes(axes, heading, "scale")
    axes.set_xticks(list(scales[:: 1 + len(scales) // 7]))
    axes.tick_params(axis="x", which="minor", bottom=False)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{100 * value:.3g}%") if log else PercentFormatter(1)
    )
    if log and axes.get_ylim()[1] < 50 * axes.get_ylim()[0]:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_formatter(NullFormatter())


def scale_figure(checks: Sequence[Comparison], convergence: Convergence | None = None, ax: PlotAxes = None) -> Figure:
    """Draw the gap and extinction at each scale. `convergence` adds more precise gaps, and the spread."""
    checks = [check for check in checks if check.against == "equilibrium"] or checks
    first, scales = checks[0], sorted({check.scale for check in checks})
    name = convergence.compartment if convergence else first.worst.compartment
    theory = first.theory if name in first.model.initial and first.against == "equilibrium" else None
    count = 2 + bool(first.infected) - (convergence is None)
    given = panels.given_axes(ax, count)
    figure, (gap, *cells) = panels.sheet(given, count, 1.0, (1, 3))
    for series, engine in enumerate(dict.fromkeys(check.engine for check in checks)):
        colour, marker = style.colour_of(series), style.marker(series)
        own = [check for check in checks if check.engine == engine]
        points = (
            [(r.scale, abs(r.bias), 1.96 * r.bias_se, bool(r.left_out)) for r in convergence.results]
            if convergence
            else []
        )
        for check in () if convergence else own:
            g = max((g for g in check.gaps if g.compartment == name), key=lambda g: abs(g.gap) / g.margin)
            size = g.margin / check.tolerance  # the ODE's value, or what stands in for it where that is tiny
            points.append((check.scale, abs(g.gap) / size, (g.high - g.low) / 2 / size, False))
        for x, y, half, left_out in (point for point in points if point[1] > 0):
            gap.errorbar(x, y, [[min(half, 0.9 * y)], [min(half, 100)]], color=colour, linewidth=1)
            gap.plot(
                x,
                y,
                marker,
                color=colour,
                markersize=4,
                markerfacecolor="white" if left_out else colour,
                label="not fitted" if left_out else engine,
            )
        if first.infected:
            cells[-1].plot(
                [c.scale for c in own],
                [c.extinct_share or 0 for c in own],
                marker,
                color=colour,
                markersize=4,
                label=engine,
            )
    gap.axhline(first.tolerance, color=style.GREY, linestyle=":", label="tolerance")
    w = np.geomspace(scales[0] / 1.2, scales[-1] * 1.2, 100)
    line: dict[str, Any] = {"color": style.INK, "linewidth": 1, "label": "theory"}
    if theory and theory.ode[name] and abs(theory.bias[name]) > 1e-9:
        gap.plot(w, abs(theory.bias[name]) / theory.ode[name] / w, **line)
    _against_scale(gap, f"Gap in {style.label(first.model, name, 24)}", scales)
    if convergence:
        cells[0].plot(
            scales, [r.spread or np.nan for r in convergence.results], "o", color=style.COLOURS[0], markersize=4
        )
        if theory and theory.ode[name]:
            cells[0].plot(w, theory.sd[name] / theory.ode[name] / np.sqrt(w), **line)
        _against_scale(
            cells[0],
            f"Spread of {style.label(first.model, name, 24)}",
            scales,
            any(r.spread for r in convergence.results),
        )
    if first.infected:
        if theory and theory.trough:
            cells[-1].plot(w, np.exp(w * theory.trough.log_loss), **line)
        _against_scale(cells[-1], "Runs that lost the infection", scales, log=False)
        cells[-1].set_ylim(-0.03, 1.03)
    return style.finish(figure, f"{title(first.model)}: against the scale, as shares of the ODE's value", given)


def convergence_figure(convergence: Convergence, ax: PlotAxes = None) -> Figure:
    """Draw the bias, the spread and extinction at each scale."""
    return scale_figure(convergence.checks, convergence, ax)

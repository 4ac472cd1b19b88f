"""Figures of fits: the data over the fitted bands, and below them the profiles or the pairs of draws."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...inference.results import Band, Fit, LogLikelihood
from ...inference.side_by_side import FitComparison
from ...model.display import PlotAxes
from ...model.strata.layout import split_name
from ..text.fits import engine_name, likelihood_text
from ..text.wording import title
from . import panels, style

_MOST_SERIES, _MOST_PAIRED, _MOST_POINTS = 12, 6, 1000
_STEPS = (1, 2, 5, 10)  # between ticks
_DROP = 1.9207  # of the log-likelihood at the ends of a 95% interval: half the quantile of chi-squared


def _colour(fit: Fit) -> str:
    return style.COLOURS[fit.engine == "ode"]


def _positions(band: Band) -> tuple[np.ndarray, bool]:
    """Return where to draw each cell, and whether one curve can stand for all the cells of each time.

    It cannot if they expect different values, as sites with different sample sizes do. They are then moved apart.
    """
    times, which = np.unique(band.times, return_inverse=True)
    groups = [np.flatnonzero(which == k) for k in range(len(times))]
    if len(times) > 1 and all(np.ptp(band.middle[g]) <= 0.02 * np.min((band.high - band.low)[g]) for g in groups):
        return band.times, True
    step, x = 0.7 * min(np.diff(times), default=1.0) / max(map(len, groups)), band.times.astype(float)
    for group in groups:
        x[group] += step * (np.arange(len(group)) - (len(group) - 1) / 2)
    return x, False


def _draw_series(axes: Axes, fits: Sequence[Fit], k: int) -> None:
    first, model = fits[0].bands[k], fits[0].model
    x, joined = _positions(first)
    times, which = np.unique(x, return_inverse=True)
    for series, fit in enumerate(fits):
        band, colour, label = fit.bands[k], _colour(fit), engine_name(fit)
        if joined:
            middle, low, high = (np.bincount(which, y) / np.bincount(which) for y in (band.middle, band.low, band.high))
            panels.draw_ensemble(axes, times, middle, low, high, colour, label, series)
        else:
            axes.vlines(
                x, band.low, band.high, color=colour, alpha=1 if series else 0.25, linewidth=0.7 if series else 3
            )
            axes.plot(x, band.middle, "_x"[series], color=colour, markersize=4, label=label)
    sides = np.zeros(len(x)) if first.censoring is None else first.censoring
    for side, marker, label in ((0, "o", "data"), (-1, "v", "below this"), (1, "^", "above this")):
        if (sides == side).any():
            face = "none" if side else style.INK
            look: dict[str, Any] = {"color": style.INK, "markerfacecolor": face, "markersize": 4 if side else 2.5}
            axes.plot(x[sides == side], first.observed[sides == side], marker, label=label, **look)
    is_rise = model.observations.get(split_name(first.name)[0], {}).get("cumulative")
    heading = model.labels.get(first.name, first.name) + (": rise since the value before" if is_rise else "")
    style.style_axes(axes, heading, style.time_label(model))
    axes.xaxis.set_major_locator(style.SpacedTicks(whole=not (first.times % 1).any()))
    axes.yaxis.set_major_formatter(FuncFormatter(style.tick))


def _draw_profiles(figure: FigureBase, fits: Sequence[Fit], names: Sequence[str]) -> None:
    cells = panels.grid(figure, len(names), *panels.shape(len(names)))
    for axes, word in zip(cells, names, strict=True):
        shown = []
        for series, fit in enumerate(fits):
            if profile := fit.profiles.get(word):
                order = np.argsort(profile.values)
                drop = profile.log_likelihoods[order] - np.nanmax(profile.log_likelihoods)
                axes.plot(
                    profile.values[order],
                    drop,
                    **panels.line_look(drop, _colour(fit), series) | ({} if series else {"marker": ""}),
                )
            ends = [x for x in (*fit.intervals[word], fit.estimates[word]) if math.isfinite(x)]
            level = -3.6 - 0.2 * (fit.engine == "ode")
            axes.plot([min(ends), max(ends)], [level] * 2, color=_colour(fit), linewidth=2)
            axes.plot(fit.estimates[word], level, style.marker(series), color=_colour(fit), markersize=4)
            shown += ends
        axes.axhline(-_DROP, color=style.GREY, linewidth=0.7, linestyle=":", label="limit of the 95% interval")
        style.style_axes(axes, style.label(fits[0].model, word), ylabel="profile log-likelihood" * (axes is cells[0]))
        if room := 0.25 * (max(shown) - min(shown)):
            left, right = axes.get_xlim()
            axes.set_xlim(max(left, min(shown) - room), min(right, max(shown) + room))
        axes.set_ylim(-4, 0.2)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=_STEPS))


def _draw_pairs(figure: FigureBase, fits: Sequence[Fit], names: Sequence[str]) -> None:
    cells = figure.add_gridspec(len(names), len(names))
    columns: list[Axes] = []
    label = {name: style.label(fits[0].model, name, 20) for name in names}
    for row, down in enumerate(names):
        for column, across in enumerate(names[: row + 1]):
            axes = figure.add_subplot(cells[row, column], sharex=columns[column] if column < row else None)
            for series, fit in reversed(list(enumerate(fits))):
                assert fit.draws is not None
                if row == column:
                    axes.hist(
                        fit.draws[across],
                        30,
                        density=True,
                        color=_colour(fit),
                        alpha=1 if series else 0.45,
                        histtype="step" if series else "bar",
                    )
                else:
                    some = fit.draws.iloc[:: math.ceil(len(fit.draws) / _MOST_POINTS)]
                    axes.scatter(
                        some[across],
                        some[down],
                        4,
                        _colour(fit),
                        marker=style.marker(series),
                        alpha=0.3,
                        linewidths=0,
                        rasterized=True,
                    )
            style.style_axes(axes, "", label[across] * (row == len(names) - 1), label[down] * (column == 0 < row))
            axes.xaxis.set_major_locator(MaxNLocator(4, steps=_STEPS))
            if row == column:
                columns.append(axes)
                axes.set_title(label[across], loc="left", fontsize=style.NORMAL, fontweight="bold")
                axes.set_yticks([])


def fit_figure(result: Fit | FitComparison, names: str | Sequence[str] | None = None, ax: PlotAxes = None) -> Figure:
    """Draw the data over the fitted bands, and the profiles or draws of `names`. The user's axes get only the data."""
    fits = [result] if isinstance(result, Fit) else [result.ode, result.process]
    known, sampled = list(fits[0].estimates), fits[0].draws is not None
    chosen = known[: _MOST_PAIRED if sampled else None] if names is None else panels.checked_names(names, known)
    if given := panels.given_axes(ax, len(fits[0].bands)):
        for k, axes in enumerate(given):
            _draw_series(axes, fits, k)
        return style.finish(panels.figure_of(given[0]), "", given)
    series = min(len(fits[0].bands), _MOST_SERIES)
    above = panels.shape(max(series, 1))
    below = (len(chosen),) * 2 if sampled else panels.shape(len(chosen))
    heights = [1.2 * above[0], max(1, 0.7 * below[0]) if sampled else below[0]]
    figure = style.new_figure(0, max(above[1], min(below[1], 4)), 0.8 + style.PANEL[1] * sum(heights))
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=heights).flat
    for k, axes in enumerate(panels.grid(top, series, *above)):
        _draw_series(axes, fits, k)
    (_draw_pairs if sampled else _draw_profiles)(bottom, fits, chosen)
    part = f" (the first {series} of {len(fits[0].bands)} series)" * (series < len(fits[0].bands))
    return style.finish(figure, f"{title(fits[0].model)}: the data, and 95% of what the fit predicts{part}")


def likelihood_figure(found: LogLikelihood, ax: PlotAxes = None) -> Figure:
    """Draw a log-likelihood with the 95% interval of its Monte Carlo error."""
    figure, (axes,) = panels.sheet(given := panels.given_axes(ax, 1), 1, 1.5, (0, 1))
    axes.errorbar(found.value, 0, xerr=1.96 * found.se, fmt="o", color=style.COLOURS[0], capsize=4)
    style.style_axes(axes, textwrap.fill(likelihood_text(found).splitlines()[0], 75), "log-likelihood")
    axes.set_yticks([])
    return style.finish(figure, "", given)

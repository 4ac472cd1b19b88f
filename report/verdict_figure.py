"""Comparisons drawn: for each scale, the runs over the ODE, and the gaps against their margins."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from ..comparison import Comparison, Survey
from . import panels, style
from .verdict_text import deciding_gap
from .wording import setting, title

MOST_COMPARTMENTS = 6
_Names = str | Iterable[str] | None


def comparison_figure(check: Comparison, names: _Names = None, log: bool | None = None) -> Figure:
    return checks_figure([check], names, log)


def survey_figure(survey: Survey, names: _Names = None, log: bool | None = None) -> Figure:
    return checks_figure(survey.checks, names, log)


def checks_figure(checks: Sequence[Comparison], names: _Names = None, log: bool | None = None) -> Figure:
    first = checks[0]
    compartments = list(first.course.ode)
    shown = _most_telling(checks) if names is None else panels.checked_names(names, compartments)
    engines = dict.fromkeys(check.engine for check in checks)
    colours = {engine: style.COLOURS[i % len(style.COLOURS)] for i, engine in enumerate(engines)}
    scales = list(dict.fromkeys(check.scale for check in checks))
    extinction = any(check.course.extinct is not None and check.course.extinct.any() for check in checks)
    rows, columns = panels.shape(len(shown) + extinction + 1)
    figure = style.new_figure(rows * len(scales), columns, 0.7 + 0.3 * len(scales))
    for part, scale in zip(figure.subfigures(len(scales), squeeze=False)[:, 0], scales, strict=True):
        here = [check for check in checks if check.scale == scale]
        cells = panels.grid(part, len(shown) + extinction + 1, rows, columns)
        _heading(part, here)
        for axes, name in zip(cells, shown, strict=False):
            _course(axes, here, name, colours, log)
        if extinction:
            shares = [
                (c.course.times, c.course.extinct, colours[c.engine]) for c in here if c.course.extinct is not None
            ]
            panels.draw_extinct(cells[-2], shares, style.time_label(first.model))
        _gaps(cells[-1], here, shown, colours)
    heading = f"{title(first.model)}: mean and 5% to 95% of runs, against the ODE's {first.against}"
    cut = names is None and len(shown) < len(compartments)
    return style.finish(figure, heading + f" ({len(shown)} of {len(compartments)} compartments)" * cut)


def _most_telling(checks: Sequence[Comparison]) -> list[str]:
    """Those that decided a verdict, then those with the widest gaps, in the model's order."""
    gaps = sorted((gap for check in checks for gap in check.gaps), key=lambda gap: -abs(gap.gap) / gap.margin)
    ranked = list(dict.fromkeys(gap.compartment for gap in [*(check.worst for check in checks), *gaps]))
    return [name for name in checks[0].course.ode if name in ranked[:MOST_COMPARTMENTS]]


def _heading(part: FigureBase, checks: Sequence[Comparison]) -> None:
    verdicts = [f"{c.engine}: {c.verdict}" + (f" ({', '.join(c.causes)})" if c.causes else "") for c in checks]
    text = f"Scale {setting(checks[0].scale)}, {checks[0].people:,.0f} people at the start.   " + ";  ".join(verdicts)
    part.suptitle(text, x=0.008, ha="left", fontsize=style.NORMAL, wrap=False)


def _course(axes: Axes, checks: Sequence[Comparison], name: str, colours: Mapping[str, str], log: bool | None) -> None:
    for check in checks:
        c = check.course
        panels.draw_ensemble(
            axes, c.times, c.mean[name], c.low[name], c.high[name], colours[check.engine], check.engine
        )
    longest = max(checks, key=lambda check: check.course.times[-1])
    course = longest.course
    equilibrium = None if course.equilibrium is None else course.equilibrium[name]
    panels.draw_ode(axes, course.times, course.ode[name], equilibrium)
    if longest.against == "equilibrium" and longest.window is not None:
        axes.axvspan(*longest.window, ymax=0.025, color=style.GREY, alpha=0.6, linewidth=0, label="averaging window")
    logarithmic = panels.needs_log(course.ode[name], equilibrium) if log is None else log
    style.style_axes(axes, name, style.time_label(longest.model), "people" + " (log scale)" * logarithmic)
    panels.scale_axis(axes, logarithmic)


def _gaps(axes: Axes, checks: Sequence[Comparison], names: Sequence[str], colours: Mapping[str, str]) -> None:
    """The test itself. Along a trajectory, each compartment is shown at the time that tells most against agreement."""
    worst = "Worst gap" if checks[0].against == "trajectory" else "Gap"
    style.style_axes(axes, f"{worst}, with 95% interval", "(mean − ODE) / margin")
    axes.axvspan(-1, 1, color=style.PALE, linewidth=0, label="margin")
    axes.axvline(0, color=style.GREY, linewidth=0.7)
    intervals = []
    for i, check in enumerate(checks):
        for row, name in enumerate(names):
            gap = deciding_gap(check, name)
            y, colour = row + 0.5 * ((i + 0.5) / len(checks) - 0.5), colours[check.engine]
            axes.plot(gap.gap / gap.margin, y, "o", color=colour, markersize=3.5)
            intervals.append((np.array([gap.low, gap.high]) / gap.margin, y, colour))
    ends = np.array([-1, 1, *axes.dataLim.intervalx, *(end for interval in intervals for end in interval[0])])
    ends = ends[np.isfinite(ends)]
    limits = ends.min() - 0.1 * np.ptp(ends), ends.max() + 0.1 * np.ptp(ends)
    for interval, y, colour in intervals:  # one with no end runs off the panel
        axes.plot(np.clip(interval, *limits), [y, y], color=colour, linewidth=1.5)
    axes.set_xlim(*limits)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_yticks(range(len(names)), names)

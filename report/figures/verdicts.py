"""Comparisons drawn: for each scale, the runs over the ODE, and the gaps against their margins."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from ...comparison import Comparison, Comparisons
from ...model import Model
from ...model.display import PlotAxes
from ...model.parts import BUILT_IN
from ..text.conclusion import people_text, span_text
from ..text.verdicts import deciding_gap
from ..text.wording import title
from . import panels, style

MOST_PANELS = 6
_TOTALS = {word: BUILT_IN[word] for word in ("infected", "people", "infections")}
_TOTALS |= {"susceptible": "People susceptible", "others": "Other people"}
_Names = str | Iterable[str] | None


def comparison_figure(check: Comparison, names: _Names = None, log: bool | None = None, ax: PlotAxes = None) -> Figure:
    """Draw one comparison: the runs with the ODE, and the gaps with their margins."""
    return checks_figure([check], names, log, ax)


def comparisons_figure(
    comparisons: Comparisons, names: _Names = None, log: bool | None = None, ax: PlotAxes = None
) -> Figure:
    """Draw several comparisons, with a group of panels for each scale."""
    checks = comparisons.checks
    if comparisons.searched:  # the last population that fails, and the first that holds
        last = next((check.scale for check in checks if check.people == comparisons.trusted_people), checks[-1].scale)
        checks = tuple(check for check in checks if last / 11 < check.scale <= last)
    return checks_figure(checks, names, log, ax)


def checks_figure(
    checks: Sequence[Comparison], names: _Names = None, log: bool | None = None, ax: PlotAxes = None
) -> Figure:
    """Draw the runs, the ODE and the gaps of these comparisons, grouped by scale.

    For each scale, the user's axes get the outcomes, and then the gaps if there is one more of them.
    """
    first = checks[0]
    shown = _most_telling(checks) if names is None else panels.checked_names(names, list(first.course.ode))
    engines = dict.fromkeys(check.engine for check in checks)
    series = {engine: i for i, engine in enumerate(engines)}
    scales = list(dict.fromkeys(check.scale for check in checks))
    main_only = [len(scales)] * (names is None)
    given = panels.given_axes(ax, *main_only, len(scales) * len(shown), len(scales) * (len(shown) + 1))
    extinction = not given and any(check.extinct_share for check in checks)
    count = len(given) // len(scales) or len(shown) + extinction + 1
    rows, columns = panels.shape(count)
    figure = (
        panels.figure_of(given[0]) if given else style.new_figure(rows * len(scales), columns, 0.7 + 0.45 * len(scales))
    )
    parts = [] if given else list(figure.subfigures(len(scales), squeeze=False)[:, 0])
    for i, scale in enumerate(scales):
        here = [check for check in checks if check.scale == scale]
        drawn = [check for check in here if check.against == "trajectory"] or here  # the user's own horizon
        cells = given[i * count : (i + 1) * count] or panels.grid(parts[i], count, rows, columns)
        if not given:
            _heading(parts[i], here)
        for axes, name in zip(cells, shown, strict=False):
            _course(axes, drawn, name, series, log)
        if extinction:
            shares = [
                (c.course.times, c.course.extinct, series[c.engine]) for c in drawn if c.course.extinct is not None
            ]
            panels.draw_extinct(cells[-2], shares, style.time_label(first.model))
        if count > len(shown):
            _gaps(cells[-1], here, series)
    return style.finish(figure, f"{title(first.model)}: mean and 5% to 95% of runs, against the ODE", given)


def _most_telling(checks: Sequence[Comparison]) -> list[str]:
    """Choose the main outcome, those that decided a verdict, and those with the widest gaps, each course once."""
    first, gaps = checks[0], [gap for check in checks for gap in check.gaps if gap.decides]
    main = [name for name in first.outcomes if first.spread and first.spread.outcome in (name, f"peak({name})")]
    gaps.sort(key=lambda gap: -abs(gap.gap) / gap.margin)
    ranked = list(dict.fromkeys([*main, *(check.worst.outcome for check in checks), *(gap.outcome for gap in gaps)]))
    distinct = _distinct(first, [name for name in first.outcomes if name in ranked[:MOST_PANELS]])
    return sorted(distinct, key=lambda name: name not in main)


def _distinct(check: Comparison, names: Sequence[str]) -> list[str]:
    """Leave out a total that has only one compartment in it."""
    courses = {(check.course.ode[name].tobytes(), check.course.mean[name].tobytes()): name for name in reversed(names)}
    return [name for name in names if name in courses.values()]


def _heading(part: FigureBase, checks: Sequence[Comparison]) -> None:
    lines = []
    for against in dict.fromkeys(check.against for check in checks):
        here = [check for check in checks if check.against == against]
        verdicts = [f"{c.engine} {c.verdict}" + (f" ({', '.join(c.causes)})" if c.causes else "") for c in here]
        lines.append(f"At {people_text(here[0])}, {span_text(here)}: {'; '.join(verdicts)}")
    part.suptitle("\n".join(lines), x=0.008, ha="left", fontsize=style.NORMAL, wrap=False)


def _course(axes: Axes, checks: Sequence[Comparison], name: str, series: Mapping[str, int], log: bool | None) -> None:
    for check in checks:
        c, k = check.course, series[check.engine]
        panels.draw_ensemble(
            axes, c.times, c.mean[name], c.low[name], c.high[name], style.colour_of(k), check.engine, k
        )
    longest = max(checks, key=lambda check: check.course.times[-1])
    course = longest.course
    equilibrium = None if course.equilibrium is None else course.equilibrium.get(name)
    if equilibrium is not None and equilibrium > 3 * course.high[name].max():  # it would squash the course flat
        equilibrium = None
    panels.draw_ode(axes, course.times, course.ode[name], equilibrium)
    if longest.against == "equilibrium" and longest.window is not None:
        axes.axvspan(*longest.window, ymax=0.025, color=style.GREY, alpha=0.6, linewidth=0, label="averaging window")
    model = longest.model
    members = set(model.system.strata.members(name))
    counts = members <= set(model.people) or name.removeprefix("all ") in _TOTALS or " + " in name
    logarithmic = counts and panels.needs_log(course.ode[name], equilibrium) if log is None else log
    unit = (
        "people" if counts else "number" if members <= set(model.initial) else "value"
    ) + " (log scale)" * logarithmic
    heading = model.label(name) if name not in model.labels else f"{model.label(name)} ({name})"
    heading = _TOTALS.get(name, heading) if name not in model.names and name not in model.labels else heading
    style.style_axes(axes, heading, style.time_label(model), unit)
    panels.scale_axis(axes, logarithmic, 1 if counts else 1e-3)


def _row_label(model: Model, name: str, rows: int) -> str:
    """Return a name's label if the model gives one. Among many rows there is room for only one line."""
    labelled = name in model.labels or model.system.strata.locate(name)[0] in model.labels
    return name if not labelled else style.label(model, name, 12) if rows <= 4 else model.label(name)


def _gaps(axes: Axes, checks: Sequence[Comparison], series: Mapping[str, int]) -> None:
    """Draw each gap and its margin. Along a trajectory, each outcome is shown at the time of its worst gap."""
    worst = "Worst gap" if checks[0].against == "trajectory" else "Gap"
    style.style_axes(axes, f"{worst} (95%)", "(mean − ODE) / margin")
    axes.axvspan(-1, 1, color=style.PALE, linewidth=0, label="margin")
    axes.axvline(0, color=style.GREY, linewidth=0.7)
    severest = sorted(checks[0].outcomes, key=lambda name: deciding_gap(checks[0], name).severity)[-2 * MOST_PANELS :]
    names, intervals = _distinct(checks[0], [name for name in checks[0].outcomes if name in severest]), []
    both = len({check.against for check in checks}) > 1
    for i, check in enumerate(checks):
        hollow = both and check.against == "equilibrium"
        colour, marker = style.colour_of(series[check.engine]), style.marker(series[check.engine])
        axes.plot([], [], color=colour, marker=marker, markersize=4, label=check.engine)
        for row, name in enumerate(names):
            if name in check.outcomes:
                gap = deciding_gap(check, name)
                y = row + 0.7 * ((i + 0.5) / len(checks) - 0.5)
                fill = "white" if hollow else colour
                axes.plot(gap.gap / gap.margin, y, marker, color=colour, markerfacecolor=fill, markersize=3.5, zorder=3)
                intervals.append((np.array([gap.low, gap.high]) / gap.margin, y, colour))
    if both:
        axes.plot([], [], "o", color=style.GREY, markerfacecolor="white", markersize=3.5, label="gap in the long run")
    ends = np.array([-1, 1, *axes.dataLim.intervalx, *(end for interval in intervals for end in interval[0])])
    ends = ends[np.isfinite(ends)]
    limits = ends.min() - 0.1 * np.ptp(ends), ends.max() + 0.1 * np.ptp(ends)
    for interval, y, colour in intervals:  # one with no end runs off the panel
        axes.plot(np.clip(interval, *limits), [y, y], color=colour, linewidth=1.5)
    axes.set_xlim(*limits)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_yticks(range(len(names)), [_row_label(checks[0].model, name, len(names)) for name in names])

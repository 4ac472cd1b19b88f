"""A figure of the effect of relaxing each assumption of the ODE."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ....experiments.assumption_effects import Assumptions, Estimate
from ....model.display import PlotAxes
from ...text.experiments.assumptions import remarks, row_label
from ...text.wording import setting, title
from .. import panels, style


def _columns(found: Assumptions) -> list[tuple[str, str, Sequence[Estimate | None]]]:
    rows, relative, points = found.rows, "shift, % of the ODE's value", "shift, percentage points"
    columns: list[tuple[str, str, Sequence[Estimate | None]]] = [
        ("Prevalence", relative, [e.prevalence for e in rows]),
        ("Incidence", relative, [e.incidence for e in rows]),
        ("Compartment\nmoved most", relative, [next(iter(e.compartments), None) for e in rows]),
    ]
    if found.outbreak:
        columns.append(("Chance of\nan outbreak", points, [e.outbreak for e in rows]))
    if found.intervention:
        columns.append((f"Infections averted by\n{found.intervention.scenario}", points, [e.averted for e in rows]))
    return columns


def assumptions_figure(found: Assumptions, ax: PlotAxes = None) -> Figure:
    """Draw a panel for each outcome, with the shift and its interval for each relaxed assumption."""
    rows, columns = found.rows, _columns(found)
    given = panels.given_axes(ax, len(columns))
    figure, grid = panels.sheet(given, len(columns), 1.6 + 0.24 * len(rows), (0, len(columns)))
    order = list(dict.fromkeys(e.assumption for e in rows))
    places = [i + 0.6 * order.index(e.assumption) for i, e in enumerate(rows)]
    for column, (axes, (heading, unit, estimates)) in enumerate(zip(grid, columns, strict=True)):
        for y, e, x in zip(places, rows, estimates, strict=True):
            if x is None or math.isnan(x.shift):
                continue
            colour = style.GREY if e is found.finite_size else style.COLOURS[e is found.together]
            fill = "white" if e.drifting and column < 3 else colour
            axes.plot([100 * x.low, 100 * x.high], [y, y], color=colour, linewidth=1.5)
            axes.plot(100 * x.shift, y, "o", color=colour, markerfacecolor=fill, markersize=4)
            if column == 2:
                axes.annotate(
                    f"  {found.model.label(e.compartments[0].outcome)}",
                    (100 * x.high, y),
                    va="center",
                    fontsize=style.SMALL,
                )
        axes.axvline(0, color=style.GREY, linewidth=0.7)
        style.style_axes(axes, heading, unit)
        axes.xaxis.set_major_locator(MaxNLocator(5))
        if any(x and x.high > 3 for x in estimates):  # one very large shift would hide all the others
            axes.set_xscale("symlog", linthresh=10)
            axes.xaxis.set_major_formatter(FuncFormatter(style.tick))
            axes.set_xlabel(f"{unit}\n(logarithmic beyond 10)")
        axes.margins(x=0.12)
        axes.set_yticks(places)
        axes.set_ylim(places[-1] + 0.7, -0.7)
        axes.tick_params(labelleft=column == 0)
        axes.grid(axis="y", color=style.PALE)
    labels = [
        f"{e.assumption}: {row_label(found, e)}" + (f" ({said})" if (said := remarks(found, e)) else "") for e in rows
    ]
    grid[0].set_yticks(places, labels)
    if not given:
        figure.supxlabel("Lines are 95% intervals. A * marks an assumption's middle setting.", fontsize=style.SMALL)
    return style.finish(
        figure, f"{title(found.model)}: what each assumption is worth, at scale {setting(found.scale)}", given
    )

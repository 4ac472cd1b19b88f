"""A figure of scenarios and their baseline over time."""

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from ....experiments.contrasts import Contrast
from ....model.display import PlotAxes, PlotNames
from .. import panels, style


def contrast_figure(found: Contrast, names: PlotNames = None, ax: PlotAxes = None) -> Figure:
    """Draw each outcome over time, for the baseline and for each scenario."""
    shown = list(found.outcomes) if names is None else panels.checked_names(names, found.outcomes)
    figure, cells = panels.sheet(given := panels.given_axes(ax, len(shown)), len(shown), 0.9)
    labels = [f"baseline ({found.model.scenario})" if found.model.scenario else "baseline", *found.scenarios]
    colours = [style.GREY, *style.COLOURS * len(labels)]
    for axes, outcome in zip(cells, shown, strict=True):
        k = found.outcomes.index(outcome)
        for series, (label, runs, ode) in enumerate(zip(labels, found.courses, found.ode_courses, strict=False)):
            look = panels.line_look(found.times, colour := colours[series], series)
            axes.plot(found.times, runs[:, k], label=f" {label}", **look)  # "_x" would be hidden
            axes.plot(found.times, ode[:, k], color=colour, linewidth=1, dashes=(4, 2))
        name = style.label(found.model, outcome).replace("discounted ", "Discounted ", bool(found.discount))
        name = ("Discounted cost" if found.discount else "Cost") if outcome == found.cost else name
        style.style_axes(axes, name, style.time_label(found.model))
        axes.margins(x=0)
        axes.yaxis.set_major_formatter(PercentFormatter(1) if outcome in found.shares else FuncFormatter(style.tick))
        if outcome in ("elimination", "extinct_share") and outcome in found.shares:
            axes.set_ylim(-0.03, 1.03)
        elif outcome == "infected" and panels.needs_log(found.courses[0, :, k], None):
            axes.set_ylabel("log scale", fontsize=style.SMALL)
            panels.scale_axis(axes, True)
    return style.finish(
        figure, f"{found.model.name}: the mean of {found.replicates:,} runs (solid) and the ODE (dashed)", given
    )

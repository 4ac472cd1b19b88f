"""A figure of scenarios and their baseline over time."""

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from ....experiments.contrasts import Contrast
from ...text.runs import panel_title
from .. import panels, style


def contrast_figure(found: Contrast) -> Figure:
    """Draw each outcome over time, for the baseline and for each scenario."""
    shape = panels.shape(len(found.outcomes))
    figure = style.new_figure(*shape, 0.9)
    labels = [f"baseline ({found.model.scenario})" if found.model.scenario else "baseline", *found.scenarios]
    colours = [style.GREY, *style.COLOURS * len(labels)]
    cells = panels.grid(figure, len(found.outcomes), *shape)
    for k, (axes, outcome) in enumerate(zip(cells, found.outcomes, strict=True)):
        for label, colour, runs, ode in zip(labels, colours, found.courses, found.ode_courses, strict=False):
            axes.plot(found.times, runs[:, k], color=colour, linewidth=1.5, label=f" {label}")  # "_x" would be hidden
            axes.plot(found.times, ode[:, k], color=colour, linewidth=1, dashes=(4, 2))
        name = panel_title(found.model, outcome).replace("discounted ", "Discounted ", bool(found.discount))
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
        figure, f"{found.model.name}: the mean of {found.replicates:,} runs (solid) and the ODE (dashed)"
    )

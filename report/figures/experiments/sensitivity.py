"""A bar chart of ranked sensitivity indices."""

from matplotlib.figure import Figure

from ....experiments import Sensitivity
from ....model.display import PlotAxes
from ...text.experiments.sensitivity import INDEX_NAMES, sensitivity_heading
from ...text.wording import percent
from .. import panels, style


def sensitivity_figure(found: Sensitivity, ax: PlotAxes = None) -> Figure:
    """Draw a bar for each sensitivity index, with its interval."""
    names = list(dict.fromkeys(index.parameter for index in found.indices))
    kinds = list(dict.fromkeys(index.kind for index in found.indices))
    figure, (axes,) = panels.sheet(given := panels.given_axes(ax, 1), 1, 1.6 + 0.32 * len(names), (0, 2))
    height = 0.7 / len(kinds)
    for index in found.indices:
        k = kinds.index(index.kind)
        y = names.index(index.parameter) + (k - (len(kinds) - 1) / 2) * height
        axes.barh(
            y,
            index.value,
            height,
            color=style.COLOURS[4 * k],
            hatch="///" * k,
            edgecolor="white",
            label=INDEX_NAMES[index.kind],
        )
        axes.plot([index.low, index.high], [y, y], color=style.INK, linewidth=1)
    axes.axvline(0, color=style.GREY, linewidth=0.7)
    what = "partial rank correlation" if found.method == "prcc" else "share of the variance that the parameters cause"
    chance = f"Chance is {percent(found.chance_share)} of the variance of a single run" * bool(found.chance_variance)
    style.style_axes(axes, chance, f"{what} (95% intervals)")
    axes.set_yticks(range(len(names)), [found.model.label(name) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    return style.finish(figure, sensitivity_heading(found), given)

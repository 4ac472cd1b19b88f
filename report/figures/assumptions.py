"""A figure of the effect of relaxing each assumption of the ODE."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...experiments.assumption_effects import Assumptions
from ..text.wording import percent, setting, title
from . import style


def assumptions_figure(found: Assumptions) -> Figure:
    """Draw the shift in the number infected for each relaxed assumption, with its interval."""
    effects = (*found.effects, found.finite_size)
    figure = style.new_figure(0, 3, 1.2 + 0.24 * len(effects))
    axes, order = figure.add_subplot(), list(dict.fromkeys(e.assumption for e in effects))
    places = [i + 0.6 * order.index(e.assumption) for i, e in enumerate(effects)]
    for y, e in zip(places, effects, strict=True):
        colour = style.GREY if e is found.finite_size else style.COLOURS[0]
        axes.plot([e.low, e.high], [y, y], color=colour, linewidth=1.5)
        axes.plot(e.shift, y, "o", color=colour, markersize=4)
        remarks = [f"{percent(e.extinct_share)} extinct"] * bool(e.extinct_share) + ["still moving"] * e.drifting
        axes.text(1.01, y, ", ".join(remarks), transform=axes.get_yaxis_transform(), va="center", fontsize=style.SMALL)
    axes.axvline(0, color=style.GREY, linewidth=0.7)
    style.style_axes(axes, "", "shift in the number infected, as a share of the ODE's (95% intervals)")
    axes.set_yticks(places, [f"{e.assumption}: {e.setting}" for e in effects])
    axes.set_ylim(places[-1] + 0.7, -0.7)
    axes.grid(axis="y", color=style.PALE)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return style.finish(figure, f"{title(found.model)}: what each assumption is worth, at scale {setting(found.scale)}")

"""What each assumption was worth."""

import math

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...experiments.assumption_effects import Assumptions, Effect
from ..text.wording import MISSING, number, paragraph, percent, sections, setting, table, title
from . import style


def _shift(e: Effect) -> str:
    return MISSING if math.isnan(e.shift) else f"{e.shift:+.1%} [{e.low:+.1%}, {e.high:+.1%}]"


def assumptions_text(found: Assumptions) -> str:
    rows = [
        [e.assumption, e.setting, number(e.level, 4), _shift(e), percent(e.extinct_share), "still moving" * e.drifting]
        for e in (*found.effects, found.finite_size)
    ]
    facts = (
        f"The ODE has {number(found.ode, 4)} infected at scale {setting(found.scale)}. Each row is {found.replicates} "
        f"runs of {found.engine} from that equilibrium, averaged over t = {found.window[0]:g} to {found.window[1]:g} "
        f"in those that kept the infection (seed {found.seed}). A shift is against agents that keep every assumption, "
        "so finite size, in the last row, is not part of it."
    )
    clear = [
        e for e in found.effects if e.low > 0 or e.high < 0 or e.extinct_share == 1 > found.finite_size.extinct_share
    ]
    verdict = f"The assumption that matters most: {clear[0].assumption}." if clear else "No shift is clear of chance."
    header = ["assumption relaxed", "setting", "infected", "shift [95% interval]", "extinct", ""]
    return sections(f"{title(found.model)}: {verdict}", table(header, rows, "<<>>><"), paragraph(facts))


def assumptions_figure(found: Assumptions) -> Figure:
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

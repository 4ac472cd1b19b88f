"""A model's compartments and flows, as boxes and arrows."""

import textwrap

from matplotlib.figure import Figure

from ...model import Model
from ...model.display import PlotAxes
from ...model.outcomes.by_stratum import compartment_families
from ...model.system import System
from ..text.families import family_heading
from . import panels, style

_ACROSS, _DOWN = 2.0, 1.5  # inches between boxes


def _places(system: System) -> dict[str, tuple[float, float]]:
    """Place the boxes, with a row for each set of compartments that flows connect, in the model's order."""
    order = list(compartment_families(system))
    rows = [{c} for c in order]
    for flow in system.flows:
        ends = set(system.strata.grouped([*flow.source, *flow.target]))
        joined = [row for row in rows if row & ends]
        rows = [row for row in rows if row not in joined] + [set().union(*joined)] * bool(joined)
    ordered = sorted((sorted(row, key=order.index) for row in rows), key=lambda row: order.index(row[0]))
    return {c: (_ACROSS * (j + 0.75), -_DOWN * (i + 0.5)) for i, row in enumerate(ordered) for j, c in enumerate(row)}


def flow_diagram(model: Model, ax: PlotAxes = None) -> Figure:
    """Draw a model's compartments as boxes, and its flows as arrows. With strata, each family is drawn once."""
    system, places = model.system, _places(model.system)
    width, height = max(x for x, _ in places.values()) + 1.0, 0.5 * _DOWN - min(y for _, y in places.values()) + 0.5
    key = "; ".join(f"{word}: {model.labels[word]}" for word in places if word in model.labels)
    lines = textwrap.wrap(key, int(14 * max(width, 5.5)))
    figure, (axes,) = panels.sheet(given := panels.given_axes(ax, 1), 1)
    if not given:
        figure.set_size_inches(max(width, 5.5), height + 0.6 + 0.15 * len(lines))
    axes.set(xlim=(0, width), ylim=(0.25 - height, 0.25), aspect="equal")
    axes.text(0.5, 0, "\n".join(lines), ha="center", va="top", fontsize=style.SMALL, transform=axes.transAxes)
    axes.set_axis_off()
    strata = system.strata
    infected = strata.grouped(system.infected)
    for word, place in places.items():
        box = {"boxstyle": "round,pad=0.55", "facecolor": "#FBE3D0" if word in infected else "#DCECF7"}
        axes.text(
            *place,
            word,
            ha="center",
            va="center",
            fontsize=style.LARGE,
            bbox=box | {"linewidth": 2.2 if word in infected else 0.8},
        )
        if index := family_heading(strata, word).removeprefix(word):
            axes.text(place[0] - 0.05, place[1] - 0.24, index, ha="right", va="top", fontsize=style.SMALL)
    arrows: dict[tuple[str | None, str | None], dict[str, bool]] = {}  # whether each of an arrow's flows infects
    for flow in system.flows:
        for source in flow.source or [None]:
            for target in flow.target or [None]:
                if source != target:
                    ends = source and strata.locate(source)[0], target and strata.locate(target)[0]
                    if ends[0] == ends[1] and (source in flow.target or target in flow.source):
                        continue  # one of the two takes part in the flow, and stays in its stratum
                    arrows.setdefault(ends, {})[strata.locate(flow.name, flow=True)[0]] = flow.infection
    for (source, target), flows in arrows.items():
        (x, y), (u, _) = places[source or target or ""], places[target or source or ""]
        start, end, bend = (x, y), (u, y), 0.0
        colour, names = style.COLOURS[1] if next(iter(flows.values())) else style.GREY, "\n".join(flows)
        weight = 2.2 if colour != style.GREY else 1
        if source == target:  # from one stratum to another
            loop = {"arrowstyle": "-|>", "color": colour, "lw": weight, "connectionstyle": "arc3,rad=-1.6"}
            axes.annotate("", (x + 0.15, y + 0.2), (x - 0.15, y + 0.2), arrowprops=loop)
            axes.text(x - 0.15, y + 0.4, names, ha="right", va="bottom", fontsize=style.SMALL, color=colour)
            continue
        if source is None:
            start = (x - 0.6 * _ACROSS, y) if x < _ACROSS else (x, y + 0.7)
        elif target is None:
            end = (x, y - 0.7)
        elif abs(u - x) > 1.5 * _ACROSS or u < x:
            bend = (-1.25 if u > x else 0.9) / abs(u - x)
        look = {"arrowstyle": "-|>", "color": colour, "lw": weight, "connectionstyle": f"arc3,rad={bend}"}
        axes.annotate("", end, start, arrowprops=look | {"shrinkA": 20 * bool(source), "shrinkB": 20 * bool(target)})
        upright = start[0] == end[0]
        spot = ((start[0] + end[0]) / 2, y + 0.04 + abs(bend * (u - x)) / 2)
        spot = (x + 0.06, y + (0.45 if target else -0.55)) if upright else (spot[0] - 0.15 * (not source), spot[1])
        axes.text(*spot, names, ha="left" if upright else "center", va="bottom", fontsize=style.SMALL, color=colour)
    return style.finish(figure, f"{model.name}: the infected and new infections in bold orange", given)

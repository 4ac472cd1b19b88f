"""A model's compartments and flows, as boxes and arrows."""

from typing import Any

from matplotlib.figure import Figure

from ...model import Model
from ...model.system import System
from . import style

_ACROSS, _DOWN = 2.0, 1.5  # inches between boxes


def _places(system: System) -> dict[str, tuple[float, float]]:
    """Place the boxes, with a row for each set of compartments that flows connect, in the model's order."""
    rows = [{c} for c in system.compartments]
    for flow in system.flows:
        joined = [row for row in rows if row & {*flow.source, *flow.target}]
        rows = [row for row in rows if row not in joined] + [set().union(*joined)] * bool(joined)
    ordered = sorted((sorted(row, key=system.compartments.index) for row in rows), key=lambda row: system.index[row[0]])
    return {c: (_ACROSS * (j + 0.75), -_DOWN * (i + 0.5)) for i, row in enumerate(ordered) for j, c in enumerate(row)}


def flow_diagram(model: Model) -> Figure:
    """Draw a model's compartments as boxes, and its flows as arrows."""
    system, places = model.system, _places(model.system)
    width, height = max(x for x, _ in places.values()) + 1.0, 0.5 * _DOWN - min(y for _, y in places.values()) + 0.5
    figure = style.NotebookFigure(figsize=(max(width, 5.5), height + 0.6), layout="constrained", facecolor="white")
    axes = figure.add_subplot(xlim=(0, width), ylim=(0.25 - height, 0.25), aspect="equal")
    axes.set_axis_off()
    for word, place in places.items():
        box = {"boxstyle": "round,pad=0.55", "facecolor": "#FBE3D0" if word in system.infected else "#DCECF7"}
        axes.text(*place, word, ha="center", va="center", fontsize=style.LARGE, bbox=box)
    arrows: dict[tuple[str | None, str | None], list[Any]] = {}
    for flow in system.flows:
        for source in flow.source or [None]:
            for target in flow.target or [None]:
                if source != target:
                    arrows.setdefault((source, target), []).append(flow)
    for (source, target), flows in arrows.items():
        (x, y), (u, _) = places[source or target or ""], places[target or source or ""]
        start, end, bend = (x, y), (u, y), 0.0
        if source is None:
            start = (x - 0.6 * _ACROSS, y) if x < _ACROSS else (x, y + 0.7)
        elif target is None:
            end = (x, y - 0.7)
        elif abs(u - x) > 1.5 * _ACROSS or u < x:
            bend = (-1.25 if u > x else 0.9) / abs(u - x)
        colour = style.COLOURS[1] if flows[0].infection else style.GREY
        look = {"arrowstyle": "-|>", "color": colour, "connectionstyle": f"arc3,rad={bend}"}
        axes.annotate("", end, start, arrowprops=look | {"shrinkA": 20 * bool(source), "shrinkB": 20 * bool(target)})
        upright = start[0] == end[0]
        spot = ((start[0] + end[0]) / 2, y + 0.04 + abs(bend * (u - x)) / 2)
        spot = (x + 0.06, y + (0.45 if target else -0.55)) if upright else (spot[0] - 0.15 * (not source), spot[1])
        names = "\n".join(flow.name for flow in flows)
        axes.text(*spot, names, ha="left" if upright else "center", va="bottom", fontsize=style.SMALL, color=colour)
    return style.finish(figure, f"{model.name}: infected compartments and new infections in orange")

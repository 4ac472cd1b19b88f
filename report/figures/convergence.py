"""The gap against the scale, with theory drawn over simulation."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from ...comparison import Comparison, Ladder, Prediction, predict
from ...comparison.convergence import Order
from ...model.errors import KurtzError, KurtzWarning
from ..text.conclusion import outcomes_text, people_text, span_text
from ..text.wording import MISSING, moment, notes, number, paragraph, percent, sections, setting, table, title
from . import panels, style


def _order(order: Order | None) -> str:
    return "could not be fitted" if order is None else f"is {order.value:.2f} [{order.low:.2f}, {order.high:.2f}]"


def _fitted(ladder: Ladder) -> str:
    return ladder.compartment + ("" if ladder.time is None else f" at t = {moment(ladder.time)}")


def ladder_conclusion(ladder: Ladder) -> str:
    first, last = ladder.checks[0], ladder.checks[-1]
    within = (
        f"With {first.engine}{', started at the equilibrium' * first.from_equilibrium}, the ODE holds to "
        f"{setting(100 * ladder.tolerance)}% for {outcomes_text(first)}, {span_text(ladder.checks)},"
    )
    if ladder.trusted_scale is None:
        found = f"No scale up to {setting(last.scale)} ({last.people_tested:,.0f} people) was shown to be large enough"
        found += f" {span_text([last])}."
    else:
        found = f"{within} from {people_text(next(c for c in ladder.checks if c.scale == ladder.trusted_scale))}."
    failing = [check for check in ladder.checks if check.verdict == "differs"]
    if failing and failing[-1].causes:
        found += f" At scale {setting(failing[-1].scale)} it fails, through {' and '.join(failing[-1].causes)}."
    elif first.no_verdict:
        found += f" At scale {setting(first.scale)} there is no verdict, since {first.no_verdict}."
    elif ladder.trusted_scale == first.scale:
        found += " No smaller scale was tried."
    if ladder.predicted_scale is not None:
        found += f" For the Gillespie process, theory puts the edge near scale {setting(ladder.predicted_scale)}."
    orders = (
        f"For {_fitted(ladder)}, the order of the bias {_order(ladder.bias_order)}, where 1 is expected, "
        f"and that of "
        f"the spread {_order(ladder.spread_order)}, where 0.5 is."
    )
    return f"{paragraph(found)}\n{paragraph(orders)}"


def ladder_rows(ladder: Ladder) -> tuple[list[str], list[list[str]]]:
    header = [
        "scale",
        "people",
        "runs",
        "verdict",
        "extinct",
        f"bias of {_fitted(ladder)} (se)",
        "spread",
        "not fitted",
    ]
    return header, [
        [
            setting(r.scale),
            f"{c.people_tested:,.0f}",
            f"{r.replicates:,}",
            c.verdict,
            percent(c.extinct_share),
            f"{number(100 * r.bias, sign=True)}% ({number(100 * r.bias_se, 2)}%)",
            f"{number(100 * r.spread)}%",
            r.left_out or MISSING,
        ]
        for c, r in zip(ladder.checks, ladder.rungs, strict=True)
    ]


def ladder_text(ladder: Ladder) -> str:
    heading = f"{title(ladder.model)}: how large must the population be? (seed {ladder.seed})"
    return sections(heading, table(*ladder_rows(ladder), ">>><>>><"), ladder_conclusion(ladder), notes(ladder.notices))


def _theory(check: Comparison) -> Prediction | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KurtzWarning)
        try:
            found = predict(check.model, times=[check.model.t_start], from_equilibrium=check.from_equilibrium)
        except KurtzError:
            return None
    return found if found.at_equilibrium else None


def _against_scale(axes: Axes, heading: str, scales: Sequence[float], log: bool = True) -> None:
    axes.set(xscale="log", yscale="log" if log else "linear")
    style.style_axes(axes, heading, "scale")
    axes.set_xticks(list(scales[:: 1 + len(scales) // 7]))
    axes.tick_params(axis="x", which="minor", bottom=False)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{100 * value:.3g}%") if log else PercentFormatter(1)
    )
    if log and axes.get_ylim()[1] < 50 * axes.get_ylim()[0]:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_formatter(NullFormatter())


def scale_figure(checks: Sequence[Comparison], ladder: Ladder | None = None) -> Figure:
    """A ladder adds its sharper gaps, and its spreads."""
    checks = [check for check in checks if check.against == "equilibrium"] or checks
    first, scales = checks[0], sorted({check.scale for check in checks})
    name = ladder.compartment if ladder else first.worst.compartment
    theory = _theory(first) if name in first.model.initial and first.against == "equilibrium" else None
    count = 2 + bool(first.infected) - (ladder is None)
    figure = style.new_figure(1, 3, 1.0)
    gap, *cells = panels.grid(figure, count, 1, count)
    for colour, engine in zip(style.COLOURS, dict.fromkeys(check.engine for check in checks), strict=False):
        own = [check for check in checks if check.engine == engine]
        points = [(r.scale, abs(r.bias), 1.96 * r.bias_se, bool(r.left_out)) for r in ladder.rungs] if ladder else []
        for check in () if ladder else own:
            g = max((g for g in check.gaps if g.compartment == name), key=lambda g: abs(g.gap) / g.margin)
            size = g.margin / check.tolerance  # the ODE's value, or what stands in for it where that is tiny
            points.append((check.scale, abs(g.gap) / size, (g.high - g.low) / 2 / size, False))
        for x, y, half, left_out in (point for point in points if point[1] > 0):
            gap.errorbar(x, y, [[min(half, 0.9 * y)], [min(half, 100)]], color=colour, linewidth=1)
            gap.plot(
                x,
                y,
                "o",
                color=colour,
                markersize=4,
                markerfacecolor="white" if left_out else colour,
                label="not fitted" if left_out else engine,
            )
        if first.infected:
            cells[-1].plot(
                [c.scale for c in own],
                [c.extinct_share or 0 for c in own],
                "o",
                color=colour,
                markersize=4,
                label=engine,
            )
    gap.axhline(first.tolerance, color=style.GREY, linestyle=":", label="tolerance")
    w = np.geomspace(scales[0] / 1.2, scales[-1] * 1.2, 100)
    line: dict[str, Any] = {"color": style.INK, "linewidth": 1, "label": "theory"}
    if theory and theory.ode[name] and abs(theory.bias[name]) > 1e-9:
        gap.plot(w, abs(theory.bias[name]) / theory.ode[name] / w, **line)
    _against_scale(gap, f"Gap in {name}", scales)
    if ladder:
        cells[0].plot(scales, [r.spread or np.nan for r in ladder.rungs], "o", color=style.COLOURS[0], markersize=4)
        if theory and theory.ode[name]:
            cells[0].plot(w, theory.sd[name] / theory.ode[name] / np.sqrt(w), **line)
        _against_scale(cells[0], f"Spread of {name}", scales, any(r.spread for r in ladder.rungs))
    if first.infected:
        if theory and theory.trough:
            cells[-1].plot(w, np.exp(w * theory.trough.log_loss), **line)
        _against_scale(cells[-1], "Runs that lost the infection", scales, log=False)
        cells[-1].set_ylim(-0.03, 1.03)
    return style.finish(figure, f"{title(first.model)}: against the scale, as shares of the ODE's value")


def ladder_figure(ladder: Ladder) -> Figure:
    return scale_figure(ladder.checks, ladder)

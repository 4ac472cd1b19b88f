"""A figure of the best schedule, the epidemic under it, and its cost under chance."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ....experiments.control.results import BEST, CONSTANT, NONE, Policy
from ....model.display import PlotAxes
from .. import panels, style

_COLOURS = {BEST: style.COLOURS[0], CONSTANT: style.COLOURS[1], NONE: style.GREY}
_LINES = {BEST: "-", CONSTANT: "--", NONE: "-."}


def policy_figure(found: Policy, ax: PlotAxes = None) -> Figure:
    """Draw each control over time, the number infected under each policy, and the costs."""
    model, controls = found.problem.model, found.problem.controls
    count = len(controls) + bool(model.infected) + 1
    figure, cells = panels.sheet(given := panels.given_axes(ax, count), count, 0.9)
    policies = {trial.policy for trial in found.trials}
    for axes, control, levels in zip(cells, controls, found.plan.levels.T, strict=False):
        axes.stairs(levels, found.plan.edges, baseline=None, color=_COLOURS[BEST], linewidth=1.5, label=BEST, zorder=3)
        for policy, values in ((CONSTANT, found.constant), (NONE, model.parameters)):
            if policy in policies:
                axes.axhline(
                    values[control.name], color=_COLOURS[policy], linewidth=1, linestyle=_LINES[policy], label=policy
                )
        style.style_axes(axes, model.label(control.name), style.time_label(model))
        axes.set_xlim(model.t_start, model.t_end)
    if model.infected:
        _infected(cells[-2], found)
    _costs(cells[-1], found)
    doubt = "" if found.converged and found.feasible else " (not converged)" if found.feasible else " (not feasible)"
    return style.finish(figure, f"{model.name}: the best schedule found{doubt}", given)


def _infected(axes: Axes, found: Policy) -> None:
    last = found.trials[-1].engine
    for trial in found.trials:
        if trial.infected is None:
            continue
        colour = _COLOURS[trial.policy]
        if trial.engine == "ode":
            axes.plot(trial.times, trial.infected[1], color=colour, linestyle=_LINES[trial.policy], linewidth=1.2)
        elif trial.engine == last:
            label = f"90% of runs ({last})" if trial.policy == BEST else None
            low, _, high = trial.infected
            panels.draw_band(axes, trial.times, low, high, colour, list(_COLOURS).index(trial.policy), label)
    style.style_axes(axes, "People infected", style.time_label(found.model))
    axes.yaxis.set_major_formatter(FuncFormatter(style.tick))
    axes.margins(x=0)


def _costs(axes: Axes, found: Policy) -> None:
    engines = list(dict.fromkeys(trial.engine for trial in found.trials))
    for trial in found.trials:
        x, colour = engines.index(trial.engine) + 0.2 * (list(_COLOURS).index(trial.policy) - 1), _COLOURS[trial.policy]
        axes.plot(
            [x, x], np.quantile(trial.costs, [0.05, 0.95]), color=colour, linestyle=_LINES[trial.policy], linewidth=1.2
        )
        axes.plot(x, trial.costs.mean(), "o", color=colour, markersize=4)
    style.style_axes(axes, "Cost: mean and 90% of runs" if len(engines) > 1 else "Cost")
    axes.set_xticks(range(len(engines)), engines)
    axes.set_xlim(-0.5, len(engines) - 0.5)
    axes.yaxis.set_major_formatter(FuncFormatter(style.tick))

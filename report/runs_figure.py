"""Runs over time: their mean and spread, over the ODE."""

import warnings
from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure

from ..ensemble import Runs, make_job, simulate
from ..model.errors import KurtzError, KurtzWarning
from ..ode import settle
from . import panels, style
from .runs_text import runs_heading

MOST_PANELS = 12


def runs_figure(
    runs: Runs, names: str | Iterable[str] | None = None, log: bool | None = None, ode: bool = True
) -> Figure:
    """A panel for each of `names` (by default the compartments). `log` forces or forbids a logarithmic axis."""
    compartments = runs.model.system.compartments
    shown = list(compartments[:MOST_PANELS]) if names is None else panels.checked_names(names, runs.names)
    random = runs.seed is not None
    solution, equilibrium = _deterministic(runs) if ode else (None, {})
    extinct = runs.extinct if random else None
    count = len(shown) + bool(extinct is not None and extinct.any())
    rows, columns = panels.shape(count)
    figure = style.new_figure(rows, columns)
    cells, xlabel = panels.grid(figure, count, rows, columns), style.time_label(runs.model)
    label = f"{runs.engine}: mean, and 5% to 95% of runs" if runs.replicates > 1 else runs.engine
    for axes, name in zip(cells, shown, strict=False):
        values = np.where(np.isfinite(runs[name]), runs[name], np.nan)  # a derived value can be 1/0
        curve = values.mean(axis=0)
        if random or solution is None:
            low, high = np.quantile(values, [0.05, 0.95], axis=0)
            panels.draw_ensemble(axes, runs.times, curve, low, high, style.COLOURS[0], label)
        if solution is not None:
            curve = solution[name][0]
            panels.draw_ode(axes, solution.times, curve, equilibrium.get(name))
        people = name in compartments
        logarithmic = people and panels.needs_log(curve, equilibrium.get(name)) if log is None else log
        style.style_axes(axes, name, xlabel, ("people" if people else "value") + " (log scale)" * logarithmic)
        panels.scale_axis(axes, logarithmic, 1 if people else 1e-3)
    if extinct is not None and count > len(shown):
        panels.draw_extinct(cells[-1], [(runs.times, extinct.mean(axis=0), style.COLOURS[0])], xlabel)
    cut = names is None and len(shown) < len(compartments)
    return style.finish(figure, runs_heading(runs) + f" (first {len(shown)} of {len(compartments)} compartments)" * cut)


def _deterministic(runs: Runs) -> tuple[Runs | None, dict[str, float]]:
    """The ODE from the runs' own start, and its equilibrium in people, as far as either exists."""
    model, solution, equilibrium = runs.model, runs if runs.seed is None else None, {}
    compartments = model.system.compartments
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KurtzWarning)  # the runs have given theirs already
        try:
            if solution is None:
                start = make_job(model, "gillespie", runs.times, runs.scale, runs.seed)[0].initial / runs.scale
                model = model.replace(initial=dict(zip(compartments, start.tolist(), strict=False)))
                times = np.union1d(runs.times, np.linspace(runs.times[0], runs.times[-1], 201))
                solution = simulate(model, "ode", times, scale=runs.scale)
            if (limit := settle(model.system)).kind == "equilibrium":
                equilibrium = dict(zip(compartments, (limit.state * runs.scale).tolist(), strict=False))
        except KurtzError:
            pass  # the ODE can blow up where the runs do not, and they are still worth drawing
    return solution, equilibrium

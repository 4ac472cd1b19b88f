"""Runs over time: their mean and spread, over the ODE."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ...ensemble import Runs
from ...ensemble.engines import keeps_mean_field
from ...model.errors import KurtzWarning
from ...model.outcomes import Outcome, built_in, counts_infections, read_outcome, read_outcomes, total_of
from ...model.structure.people import separate_populations
from ...model.structure.transmission import suggest_infected
from ..text.runs import panel_title, runs_heading
from . import panels, style

MOST_PANELS = 12
_OVERVIEW_PANELS = 7  # with the share of runs extinct, they fill two rows


def runs_figure(
    runs: Runs, names: str | Iterable[str] | None = None, log: bool | None = None, ode: bool = True
) -> Figure:
    """Draw a panel for each outcome in `names`. `log` forces or forbids a logarithmic axis.

    By default every compartment is drawn. A large model gets the epidemic curve and a few compartments.
    """
    system, compartments = runs.model.system, runs.model.system.compartments
    cut = names is None and len(compartments) > MOST_PANELS
    shown = _overview(runs) if cut else read_outcomes(runs.model, compartments if names is None else names, "names")
    random = runs.seed is not None
    solution, equilibrium = (runs.ode, runs.ode_equilibrium) if ode else (None, {})
    extinct = runs.extinct if random else None
    count = len(shown) + bool(extinct is not None and extinct.any())
    rows, columns = panels.shape(count)
    figure = style.new_figure(rows, columns)
    cells, xlabel = panels.grid(figure, count, rows, columns), style.time_label(runs.model)
    label = f"{runs.engine}: mean, and 5% to 95% of runs" if runs.replicates > 1 else runs.engine
    for axes, outcome in zip(cells, shown, strict=False):
        values = runs.course(outcome)
        values = np.where(np.isfinite(values), values, np.nan)  # a derived value can be 1/0
        level = _level(outcome, equilibrium)
        curve = values.mean(axis=0)
        if random or solution is None:
            # A run has 0 or 1 for an indicator, so a band would say nothing.
            low, high = (curve, curve) if outcome.is_indicator else np.quantile(values, [0.05, 0.95], axis=0)
            panels.draw_ensemble(axes, runs.times, curve, low, high, style.COLOURS[0], label)
        if solution is not None and not (random and outcome.needs_whole_people(system)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", KurtzWarning)  # the runs have given theirs already
                curve = solution.course(outcome)[0]
            panels.draw_ode(axes, solution.times, curve, level)
        counted = _summed(outcome, compartments) if outcome.name not in system.derived else []
        people = bool(counted)
        logarithmic = people and panels.needs_log(curve, level) if log is None else log
        unit = "value" if not people else "people" if set(counted) <= set(system.people) else "number"
        style.style_axes(axes, panel_title(runs.model, outcome.name), xlabel, unit + " (log scale)" * logarithmic)
        panels.scale_axis(axes, logarithmic, 1 if people else 1e-3)
    if extinct is not None and count > len(shown):
        panels.draw_extinct(cells[-1], [(runs.times, extinct.mean(axis=0), style.COLOURS[0])], xlabel)
    drawn = sum(outcome.name in compartments for outcome in shown)
    groups = len(separate_populations(system)) if cut and system.infected and not system.listed_people else 1
    detail = f"{drawn} of {len(compartments)} compartments" + f"; totals are of all {groups} populations" * (groups > 1)
    return style.finish(figure, runs_heading(runs) + f" ({detail})" * cut)


def _overview(runs: Runs) -> tuple[Outcome, ...]:
    """Return the epidemic curve, and then the compartments that change most, beginning with the infected."""
    model, system = runs.model, runs.model.system
    infected, totals = system.infected or suggest_infected(system), []
    if system.infected:
        has_incidence = (
            any(flow.infection for flow in system.flows)
            and counts_infections(system)
            and (keeps_mean_field(runs.engine, system) or (runs.flow_counts is not None and len(runs.times) > 1))
        )
        words = ["infected", *["incidence"] * has_incidence]
        totals = [replace(built_in(model, word), counts_people=False) for word in words]  # the heading says who counts
    elif infected:
        totals = [total_of(" + ".join(infected), infected)]
    change = dict(zip(system.compartments, np.ptp(runs.values.mean(axis=0), axis=0), strict=False))
    ranked = sorted(system.compartments, key=lambda c: (c not in infected, -change[c]))
    chosen = sorted(ranked[: _OVERVIEW_PANELS - len(totals)], key=system.index.__getitem__)
    return (*totals, *(read_outcome(model, c) for c in chosen))


def _summed(outcome: Outcome, compartments: Iterable[str]) -> list[str]:
    """Return the compartments of which the outcome is the plain sum, and none if it is anything else."""
    terms = outcome.expr.args if outcome.expr.op == "add" else (outcome.expr,)
    names = [term.value for term in terms if term.op == "name"]
    return names if len(names) == len(terms) and set(names) <= set(compartments) else []


def _level(outcome: Outcome, equilibrium: dict[str, float]) -> float | None:
    names = _summed(outcome, equilibrium)
    return sum(equilibrium[c] for c in names) if names else None

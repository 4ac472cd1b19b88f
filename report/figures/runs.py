"""Runs over time: their mean and spread, over the ODE."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...ensemble import Runs
from ...ensemble.engines import keeps_mean_field
from ...model.errors import KurtzWarning
from ...model.outcomes import Outcome, built_in, counts_infections, read_outcome, read_outcomes, total_of
from ...model.outcomes.by_stratum import compartment_families
from ...model.structure.people import separate_populations
from ...model.structure.transmission import suggest_infected
from ..text.runs import panel_title, runs_heading
from . import panels, style
from .strata import draw_heat_map

MOST_PANELS = 12
_MOST_STRATA = 6  # that get a panel each; more get a heat map
_OVERVIEW_PANELS = 7  # with the share of runs extinct, they fill two rows


def runs_figure(
    runs: Runs, names: str | Iterable[str] | None = None, log: bool | None = None, ode: bool = True
) -> Figure:
    """Draw a panel for each outcome in `names`. `log` forces or forbids a logarithmic axis.

    By default every compartment is drawn. A large model gets the epidemic curve and a few compartments. With
    strata the totals come first. Below them is a panel for each stratum of the infected, or heat maps.
    """
    system, compartments = runs.model.system, runs.model.system.compartments
    families = list(compartment_families(system))
    cut = names is None and len(families) > MOST_PANELS
    shown = _overview(runs) if cut else read_outcomes(runs.model, families if names is None else names, "names")
    singles, maps = _strata(runs, shown, names is None)
    random = runs.seed is not None
    solution, equilibrium = (runs.ode, runs.ode_equilibrium) if ode else (None, {})
    extinct = runs.extinct if random else None
    count = len(shown) + bool(extinct is not None and extinct.any())
    rows, columns = panels.shape(count)
    below = [*map(len, singles), *[len(maps)] * bool(maps)]
    shapes = [(rows, columns), *map(panels.shape, below)]
    figure = style.new_figure(sum(r for r, _ in shapes), max(c for _, c in shapes))
    if maps:  # their labels and colour bars need room
        figure.set_figwidth(1.25 * figure.get_figwidth())
    parts: Any = figure.subfigures(len(shapes), height_ratios=[r for r, _ in shapes]) if below else [figure]
    cells, *lower = (
        panels.grid(part, n, *shape) for part, n, shape in zip(parts, [count, *below], shapes, strict=True)
    )
    xlabel = style.time_label(runs.model)
    for axes, family in zip(lower[-1] if maps else (), maps, strict=True):
        draw_heat_map(
            axes, runs, family, panel_title(runs.model, family) + ", mean of the runs" * (runs.replicates > 1)
        )
    curves = [
        pair
        for row, group in zip([cells, *lower], [shown, *singles], strict=False)
        for pair in zip(row, group, strict=False)
    ]
    label = f"{runs.engine}: mean, and 5% to 95% of runs" if runs.replicates > 1 else runs.engine
    for axes, outcome in curves:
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
        counted = (
            _summed(outcome, compartments) if outcome.name in families or outcome.name not in system.derived else []
        )
        people = bool(counted)
        logarithmic = people and panels.needs_log(curve, level) if log is None else log
        unit = "value" if not people else "people" if set(counted) <= set(system.people) else "number"
        style.style_axes(axes, panel_title(runs.model, outcome.name), xlabel, unit + " (log scale)" * logarithmic)
        panels.scale_axis(axes, logarithmic, 1 if people else 1e-3)
    if extinct is not None and count > len(shown):
        panels.draw_extinct(cells[-1], [(runs.times, extinct.mean(axis=0), style.COLOURS[0])], xlabel)
    drawn = sum(outcome.name in families for outcome in shown)
    groups = len(separate_populations(system)) if cut and system.infected and not system.listed_people else 1
    detail = f"{drawn} of {len(families)} compartments" + f"; totals are of all {groups} populations" * (groups > 1)
    return style.finish(figure, runs_heading(runs) + f" ({detail})" * cut)


def _strata(runs: Runs, shown: Iterable[Outcome], by_default: bool) -> tuple[list[list[Outcome]], list[str]]:
    """Return a row of single strata for each small family that is drawn, and the families that get heat maps."""
    model, strata = runs.model, runs.model.system.strata
    families = [outcome.name for outcome in shown if strata.families.get(outcome.name)]
    few = [family for family in families if len(strata.members(family)) <= _MOST_STRATA]
    many = [family for family in families if family not in few]
    if by_default:
        infected = strata.grouped(model.infected)
        few = ([family for family in few if family in infected] or few)[-2:]
        many = [
            family for family in many if family in sorted(many, key=lambda f: f not in infected)[: panels.MOST_COLUMNS]
        ]
    return [[read_outcome(model, member) for member in strata.members(family)] for family in few], many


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
    families, means = compartment_families(system), runs.values.mean(axis=0)
    change = {f: np.ptp(means[:, [system.index[c] for c in members]].sum(axis=1)) for f, members in families.items()}
    ranked = sorted(families, key=lambda f: (set(families[f]).isdisjoint(infected), -change[f]))
    chosen = [family for family in families if family in ranked[: _OVERVIEW_PANELS - len(totals)]]
    return (*totals, *(read_outcome(model, c) for c in chosen))


def _summed(outcome: Outcome, compartments: Iterable[str]) -> list[str]:
    """Return the compartments of which the outcome is the plain sum, and none if it is anything else."""
    terms = outcome.expr.args if outcome.expr.op == "add" else (outcome.expr,)
    names = [term.value for term in terms if term.op == "name"]
    return names if len(names) == len(terms) and set(names) <= set(compartments) else []


def _level(outcome: Outcome, equilibrium: dict[str, float]) -> float | None:
    names = _summed(outcome, equilibrium)
    return sum(equilibrium[c] for c in names) if names else None

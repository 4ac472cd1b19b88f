"""The `kurtz compare` command."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from .. import console, options, output

if TYPE_CHECKING:
    from ...model import Model

_REPORT_SECONDS = 2.5  # to draw the figures and write the page


@click.command("compare")
@options.model
@options.relaxed_assumptions
@click.option(
    "--engine",
    "engines",
    multiple=True,
    help="Simulation method: gillespie (exact stochastic), tau (tau-leaping), agents or mesa (both agent-based). "
    "May be given more than once.  [default: gillespie or tau, and agents]",
)
@click.option(
    "--scale",
    "scales",
    type=float,
    multiple=True,
    help="Population multiplier to test. May be given more than once.  [default: 1 and 10]",
)
@click.option(
    "--population",
    "populations",
    type=float,
    multiple=True,
    help="Initial number of people to test, in place of --scale. May be given more than once.",
)
@options.outcomes
@options.against
@options.tolerance
@click.option(
    "--replicates", type=int, help="Number of runs in each comparison.  [default: add runs until the verdict is clear]"
)
@click.option(
    "--max-replicates", type=int, help="Maximum number of runs in each comparison, when runs are added automatically."
)
@options.from_equilibrium
@options.times
@options.t_end
@options.seed
@options.jobs
@options.results
@click.option("--strict", is_flag=True, help="Exit with status 1 unless every comparison agrees with the ODE.")
def command(model: Model, results: output.Results, strict: bool, **settings: Any) -> None:
    """Test whether the ODE holds for a population of this size.

    MODEL is a model file, or the name of a built-in model (see `kurtz models`). Each simulation method is run at each
    population size. The mean of the runs is compared with the ODE, both up to the model's end time and in the long run.
    An HTML report, a figure and the numbers are saved.
    """
    from ...comparison import compare_all

    settings |= {key: settings[key] or None for key in ("engines", "scales", "populations")}
    clock = console.Progress(_REPORT_SECONDS)
    result = results.deliver(
        model, lambda: compare_all(model, announce=clock.announce, status=clock.status, **settings), report=True
    )
    if strict and any(check.verdict != "agrees" for check in result.checks):
        raise click.exceptions.Exit(1)

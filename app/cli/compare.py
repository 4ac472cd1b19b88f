"""`kurtz compare`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from . import console, options, output

if TYPE_CHECKING:
    from ..model import Model


@click.command("compare")
@options.model
@options.departures
@click.option(
    "--engine",
    "engines",
    multiple=True,
    callback=lambda context, option, names: names or None,
    help="gillespie, tau, agents or mesa. Repeat it for several.  [default: gillespie and agents]",
)
@options.scale((1, 10))
@options.against
@options.tolerance
@click.option("--replicates", type=int, help="Runs in each check.  [default: until the verdict is clear]")
@click.option("--max-replicates", type=int, help="The most runs to spend on making a verdict clear.")
@options.from_equilibrium
@options.times
@options.t_end
@options.seed
@options.jobs
@options.results
@click.option("--strict", is_flag=True, help="Exit with 1 unless every check agrees.")
def command(model: Model, results: output.Results, strict: bool, **settings: Any) -> None:
    """Test whether the ODE holds for a population of this size.

    MODEL is a catalog name or a model file. Each engine is run at each scale, and the mean of its runs is tested
    against the ODE. A report, the figure and the numbers are saved.
    """
    from ..comparison import survey

    result = results.deliver(model, lambda: survey(model, announce=console.announce, **settings), report=True)
    if strict and any(check.verdict != "agrees" for check in result.checks):
        raise click.exceptions.Exit(1)

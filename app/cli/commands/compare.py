"""`kurtz compare`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from .. import console, options, output

if TYPE_CHECKING:
    from ...model import Model

_REPORT_SECONDS = 2.5  # to draw the figures and write the page


@click.command("compare")
@options.model
@options.departures
@click.option(
    "--engine",
    "engines",
    multiple=True,
    help="gillespie, tau, agents or mesa. Repeat it for several.  [default: gillespie or tau, and agents]",
)
@click.option(
    "--scale",
    "scales",
    type=float,
    multiple=True,
    help="The population, as a multiple of the model's own. Repeat it for several.  [default: 1 and 10]",
)
@click.option(
    "--population",
    "populations",
    type=float,
    multiple=True,
    help="The number of people at the start, in place of --scale. Repeat it for several.",
)
@options.outcomes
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
    against the ODE, over the model's horizon and in the long run. A report, the figure and the numbers are saved.
    """
    from ...comparison import survey

    settings |= {key: settings[key] or None for key in ("engines", "scales", "populations")}
    clock = console.Progress(_REPORT_SECONDS)
    result = results.deliver(
        model, lambda: survey(model, announce=clock.announce, status=clock.status, **settings), report=True
    )
    if strict and any(check.verdict != "agrees" for check in result.checks):
        raise click.exceptions.Exit(1)

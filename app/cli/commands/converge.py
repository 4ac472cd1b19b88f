"""`kurtz converge`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from .. import console, options, output

if TYPE_CHECKING:
    from ...model import Model


@click.command("converge")
@options.model
@options.departures
@click.option("--engine", help="gillespie, tau, agents or mesa.  [default: gillespie, or tau if that is too slow]")
@click.option("--scale", "scales", type=float, multiple=True, help="A rung. Repeat it.  [default: doubling, as needed]")
@options.outcomes
@options.against
@options.tolerance
@options.from_equilibrium
@click.option("--replicates", type=int, help="Runs on each rung.  [default: as many as it needs]")
@click.option("--budget", default=8.0, show_default=True, help="The seconds of one core that a rung may take.")
@options.t_end
@options.seed
@options.jobs
@options.results
def command(model: Model, scales: tuple[float, ...], results: output.Results, **settings: Any) -> None:
    """Find how large the population must be for the ODE to hold.

    MODEL is a catalog name or a model file.
    """
    from ...comparison import converge

    results.deliver(
        model, lambda: converge(model, scales=scales or None, announce=console.announce, **settings), report=True
    )

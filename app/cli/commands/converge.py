"""The `kurtz converge` command."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from .. import console, options, output

if TYPE_CHECKING:
    from ...model import Model


@click.command("converge")
@options.model
@options.relaxed_assumptions
@click.option(
    "--engine",
    help="Simulation method: gillespie, tau, agents or mesa.  [default: gillespie, or tau if gillespie is too slow]",
)
@click.option(
    "--scale",
    "scales",
    type=float,
    multiple=True,
    help="Population multiplier to test. May be given more than once.  [default: halve and double as needed]",
)
@options.outcomes
@options.against
@options.tolerance
@options.from_equilibrium
@click.option(
    "--replicates", type=int, help="Number of runs at each population size.  [default: as many as are needed]"
)
@click.option(
    "--budget", default=8.0, show_default=True, help="Approximate CPU seconds to spend on each population size."
)
@options.t_end
@options.seed
@options.jobs
@options.results
def command(model: Model, scales: tuple[float, ...], results: output.Results, **settings: Any) -> None:
    """Find how large the population must be for the ODE to hold.

    MODEL is a model file, or the name of a built-in model (see `kurtz models`).
    """
    from ...comparison import converge

    results.deliver(
        model, lambda: converge(model, scales=scales or None, announce=console.announce, **settings), report=True
    )

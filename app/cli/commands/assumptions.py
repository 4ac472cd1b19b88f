"""`kurtz assumptions`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from .. import console, options, output

if TYPE_CHECKING:
    from ...model import Model


@click.command("assumptions")
@options.model
@click.option("--engine", default="agents", show_default=True, help="agents or mesa.")
@click.option("--scale", type=float, help="The population, as a multiple.  [default: enough for 300 infected]")
@click.option("--replicates", type=int, help="Runs for each setting.  [default: 8 to 200, by their cost]")
@options.t_end
@options.seed
@options.jobs
@options.results
def command(model: Model, results: output.Results, **settings: Any) -> None:
    """Relax the ODE's assumptions one by one, and rank them.

    MODEL is a catalog name or a model file.
    """
    from ...experiments import assumptions

    results.deliver(model, lambda: assumptions(model, announce=console.announce, **settings))

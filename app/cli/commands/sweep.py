"""`kurtz sweep`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import console, experiments, options, output

if TYPE_CHECKING:
    from ...model import Model


@click.command("sweep")
@experiments.model_or_file
@options.departures
@click.option(
    "--vary",
    metavar="NAME=VALUES",
    multiple=True,
    callback=experiments.parse_vary,
    help="A list, 1,3,6; steps, 1:6:0.5; or a range, 1:6 or 1:100:log. NAME may be scale. Repeat it for several.",
)
@click.option("--table", metavar="FILE", type=click.Path(path_type=Path), help="In its place, a CSV file of points.")
@click.option("--design", type=click.Choice(["grid", "lhs", "sobol"]), default="grid", show_default=True)
@click.option("--points", type=int, help="Along each range of a grid, or in all.  [default: 11, or 128]")
@options.engine("gillespie")
@options.scale(1)
@click.option("--replicates", type=int, help="Runs at each point.  [default: 100]")
@options.times
@options.t_end
@options.outcomes
@options.flows
@click.option("--verdict", is_flag=True, help="Test the ODE at each point too, and map where it holds.")
@options.against
@options.tolerance
@click.option("--keep-runs", is_flag=True, help="Store every run, and not only summaries.")
@options.max_events
@options.seed
@options.jobs
@experiments.scheduler
@experiments.resumable
def command(
    model: Model, vary: Any, table: Path | None, t_end: float | None, results: output.Results, **settings: Any
) -> None:
    """Run a model over many parameter values.

    MODEL is a catalog name, a model file or an experiment file. Each batch is saved as it ends.
    """
    from ...experiments import sweep
    from ...model.errors import SimulationError

    if (vary is None) == (table is None):
        raise click.UsageError("Give either --vary, such as --vary beta=0.1:0.5, or --table.")
    model = options.with_horizon(model, t_end, settings["times"])
    found = experiments.deliver(
        results, model, lambda out: sweep(model, table or vary, out=out, announce=console.announce, **settings)
    )
    if len(found.errors) == len(found.experiment.points):
        raise SimulationError("Every point failed.")

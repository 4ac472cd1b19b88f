"""The `kurtz sweep` command."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import console, experiments, options, output, priors

if TYPE_CHECKING:
    from ...model import Model


@click.command("sweep")
@experiments.model_or_file
@options.relaxed_assumptions
@click.option(
    "--vary",
    metavar="NAME=VALUES",
    multiple=True,
    callback=experiments.parse_vary,
    help="Parameter (or scale) to vary. VALUES is a list (1,3,6), START:STOP:STEP (1:6:0.5) or a range "
    "(1:6, or 1:100:log for a logarithmic range). May be given more than once.",
)
@click.option(
    "--table",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="CSV file with one parameter set in each row. Use this or --vary.",
)
@priors.uncertain_options
@click.option(
    "--design",
    type=click.Choice(["grid", "lhs", "sobol"]),
    default="grid",
    show_default=True,
    help="How to choose parameter sets: a full grid, a Latin hypercube sample (lhs) or a Sobol sequence.",
)
@click.option(
    "--points",
    type=int,
    help="Number of values in each range (grid), or of parameter sets (lhs, sobol, --uncertain).  [default: 11 or 128]",
)
@options.engine("gillespie")
@options.scale(1)
@click.option("--replicates", type=int, help="Number of runs for each parameter set.  [default: 100]")
@options.times
@options.t_end
@options.outcomes
@options.flows
@click.option("--verdict", is_flag=True, help="Also test the ODE for each parameter set, and draw where the ODE holds.")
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

    MODEL is a model file, an experiment file, or the name of a built-in model (see `kurtz models`).
    Results are saved as the work goes on, so a stopped sweep can be resumed with the same --out.
    """
    from ...experiments import sweep
    from ...model.errors import SimulationError

    if sum(given is not None for given in (vary, table, settings["uncertain"])) != 1:
        raise click.UsageError("Give either --vary, such as --vary beta=0.1:0.5, or --table, --uncertain or --draws.")
    model = options.with_horizon(model, t_end, settings["times"])
    found = experiments.deliver(
        results, model, lambda out: sweep(model, table or vary, out=out, announce=console.announce, **settings)
    )
    if len(found.errors) == len(found.experiment.points):
        raise SimulationError("Every point failed.")

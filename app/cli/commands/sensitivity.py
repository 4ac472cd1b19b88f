"""`kurtz sensitivity`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from .. import console, experiments, options, output

if TYPE_CHECKING:
    from ...model import Model


@click.command("sensitivity")
@experiments.model_or_file
@options.departures
@click.option(
    "--vary",
    metavar="NAME[=LOW:HIGH]",
    multiple=True,
    callback=experiments.parse_vary,
    help="Add :log for a logarithmic range. Repeat it for several.  [default: every parameter, by 20% either way]",
)
@click.option(
    "--outcome",
    "--output",
    "output",
    metavar="OUTCOME",
    help='An outcome, such as prevalence or "peak(I)"; or r0, or equilibrium:NAME.  [default: infected]',
)
@click.option("--method", type=click.Choice(["prcc", "sobol"]), default="prcc", show_default=True)
@click.option("--points", default=256, show_default=True, help="Sobol's method runs this times (parameters + 2).")
@options.engine("ode")
@options.scale(1)
@click.option("--replicates", default=20, show_default=True, help="Runs at each point, for a stochastic engine.")
@options.t_end
@options.seed
@options.jobs
@experiments.scheduler
@experiments.resumable
def command(model: Model, results: output.Results, **settings: Any) -> None:
    """Rank the parameters by their effect on an outcome.

    MODEL is a catalog name, a model file or an experiment file.
    """
    from ...experiments import sensitivity

    experiments.deliver(results, model, lambda out: sensitivity(model, out=out, announce=console.announce, **settings))

"""The `kurtz sensitivity` command."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from .. import console, experiments, options, output, priors

if TYPE_CHECKING:
    from ...model import Model


@click.command("sensitivity")
@experiments.model_or_file
@options.relaxed_assumptions
@click.option(
    "--vary",
    metavar="NAME[=LOW:HIGH]",
    multiple=True,
    callback=experiments.parse_vary,
    help="Parameter to vary, and its range, such as beta=0.1:0.5. Add :log for a logarithmic range. "
    "May be given more than once.  [default: every parameter, by 20% either way]",
)
@priors.uncertain_options
@click.option(
    "--outcome",
    "--output",
    "output",
    metavar="OUTCOME",
    help='Quantity to explain, such as prevalence, "peak(I)", r0 or equilibrium:I.  [default: infected]',
)
@click.option(
    "--method",
    type=click.Choice(["prcc", "sobol"]),
    default="prcc",
    show_default=True,
    help="Partial rank correlation coefficients (prcc), or Sobol variance indices (sobol).",
)
@click.option(
    "--points",
    default=256,
    show_default=True,
    help="Number of parameter sets to sample. The sobol method multiplies this by (number of parameters + 2).",
)
@options.engine("ode")
@options.scale(1)
@click.option(
    "--replicates",
    default=20,
    show_default=True,
    help="Number of runs for each parameter set, with a stochastic engine.",
)
@options.t_end
@options.seed
@options.jobs
@experiments.scheduler
@experiments.resumable
def command(model: Model, results: output.Results, **settings: Any) -> None:
    """Rank the parameters by their effect on an outcome.

    MODEL is a model file, an experiment file, or the name of a built-in model (see `kurtz models`).
    """
    from ...experiments import sensitivity

    experiments.deliver(results, model, lambda out: sensitivity(model, out=out, announce=console.announce, **settings))

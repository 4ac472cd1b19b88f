"""The `kurtz contrast` command."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from .. import console, experiments, options, output, priors

if TYPE_CHECKING:
    from ...model import Model


@click.command("contrast")
@experiments.model_or_file
@options.relaxed_assumptions
@click.argument("scenarios", metavar="[SCENARIO]...", nargs=-1)
@click.option(
    "--baseline",
    metavar="NAME",
    help="Scenario with which the others are compared.  [default: the model's default scenario]",
)
@options.engine("gillespie")
@options.scale(1)
@options.population
@options.outcomes
@click.option("--cost", metavar="OUTCOME", help='Total cost of a run, such as "integral(price * T)".')
@click.option("--effect", metavar="OUTCOME", help="Total that a scenario should lower.  [default: infections]")
@click.option("--discount", default=0.0, help="Yearly rate at which the cost and effect are discounted, such as 0.03.")
@click.option("--since", type=float, metavar="TIME", help="Count infections, integrals and discounting from this time.")
@priors.uncertain_options
@click.option(
    "--tolerance",
    default=0.1,
    show_default=True,
    help="Largest accepted gap between the runs' difference and the ODE's, as a fraction of the ODE's difference.",
)
@click.option("--replicates", default=1000, show_default=True, help="Number of runs of each scenario.")
@click.option(
    "--paired/--no-paired",
    default=None,
    help="Give each flow its own random stream: slower, but intervals may be narrower.  [default: a pilot decides]",
)
@options.t_end
@options.seed
@options.jobs
@experiments.scheduler
@options.results
def command(model: Model, scenarios: Sequence[str], results: output.Results, **settings: Any) -> None:
    """Estimate what each scenario prevents, and at what cost.

    MODEL is a model file, an experiment file, or the name of a built-in model (see `kurtz models`).
    Each SCENARIO (by default, every scenario of the model) is compared with the baseline in new infections, number
    infected, prevalence and elimination. A scenario's changes are applied after the baseline's changes.
    """
    from ...experiments import contrast

    if not scenarios and not settings["baseline"] and (named := click.get_current_context().params["scenario"]):
        raise click.UsageError(f"Write `kurtz contrast MODEL {named}` to test that scenario, or --baseline {named}.")
    results.deliver(
        model, lambda: contrast(model, scenarios or None, announce=console.announce, **settings), report=True
    )

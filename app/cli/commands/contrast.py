"""`kurtz contrast`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from .. import console, experiments, options, output

if TYPE_CHECKING:
    from ...model import Model


@click.command("contrast")
@experiments.model_or_file
@options.departures
@click.argument("scenarios", metavar="[SCENARIO]...", nargs=-1)
@click.option("--baseline", metavar="NAME", help="The scenario to set them against.  [default: the one in force]")
@options.engine("gillespie")
@options.scale(1)
@options.population
@options.outcomes
@click.option("--replicates", default=1000, show_default=True, help="Runs of each scenario.")
@options.t_end
@options.seed
@options.jobs
@experiments.scheduler
@options.results
def command(model: Model, scenarios: Sequence[str], results: output.Results, **settings: Any) -> None:
    """Find the infections that scenarios avert.

    MODEL is a catalog name, a model file or an experiment file. By default every other scenario is set against the
    baseline, in infections, infected, prevalence and elimination. A scenario's changes go on top of the baseline's.
    """
    from ...experiments import contrast

    if not scenarios and not settings["baseline"] and (named := click.get_current_context().params["scenario"]):
        raise click.UsageError(f"Write `kurtz contrast MODEL {named}` to test that scenario, or --baseline {named}.")
    results.deliver(model, lambda: contrast(model, scenarios or None, announce=console.announce, **settings))

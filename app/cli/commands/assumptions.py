"""The `kurtz assumptions` command."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from .. import console, options, output

if TYPE_CHECKING:
    from ...model import Model


@click.command("assumptions")
@options.model
@click.option("--engine", default="agents", show_default=True, help="Agent-based simulation method: agents or mesa.")
@click.option("--scale", type=float, help="Population multiplier.  [default: enough for 300 infected]")
@click.option(
    "--replicates",
    type=int,
    help="Number of runs for each changed assumption.  [default: 8 to 200, fewer for slow models]",
)
@click.option(
    "--intervention",
    metavar="SCENARIO",
    help="Scenario whose effect is measured under each assumption.  [default: the first scenario with events]",
)
@options.t_end
@options.seed
@options.jobs
@options.results
def command(model: Model, results: output.Results, **settings: Any) -> None:
    """Rank the ODE's assumptions by how much each one matters.

    Agent-based runs drop each assumption, alone and together. They measure the change in prevalence, incidence and
    each compartment, in the chance of an outbreak, and in the share of infections that an intervention averts.

    MODEL is a model file, or the name of a built-in model (see `kurtz models`).
    """
    from ...experiments import assumptions

    results.deliver(model, lambda: assumptions(model, announce=console.announce, **settings))

"""The `kurtz optimize` command."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from .. import options, output

if TYPE_CHECKING:
    from ...model import Model


@click.command("optimize")
@options.model
@options.relaxed_assumptions
@click.option(
    "--control",
    "varying",
    metavar="NAME=LOW:HIGH",
    multiple=True,
    help="Parameter to choose over time, such as u=0:0.5. May be given more than once.",
)
@click.option(
    "--constant",
    metavar="NAME=LOW:HIGH",
    multiple=True,
    help="Parameter to choose once, for the whole run. May be given more than once.",
)
@click.option("--minimize", metavar="OUTCOME", required=True, help='The cost, such as "integral(I + u^2)".')
@click.option(
    "--subject-to",
    metavar="INEQUALITY",
    multiple=True,
    help='Constraint, such as "peak(I) <= 100". May be given more than once.',
)
@click.option("--intervals", type=int, help="Number of equal steps in the schedule.  [default: refined as needed]")
@click.option(
    "--engine",
    "engines",
    multiple=True,
    default=("gillespie", "agents"),
    show_default=True,
    help="Engine on which to try the schedule, or ode for no stochastic runs. May be given more than once.",
)
@click.option("--replicates", default=200, show_default=True, help="Number of runs of each policy on each engine.")
@options.scale(1)
@options.population
@options.t_end
@options.seed
@options.jobs
@options.results
def command(
    model: Model,
    varying: Sequence[str],
    constant: Sequence[str],
    t_end: float | None,
    results: output.Results,
    **settings: Any,
) -> None:
    """Find the best control, and try it under chance.

    MODEL is a model file, or the name of a built-in model (see `kurtz models`). The schedule is chosen on the ODE,
    and is then compared with the best constant control and with none. The model with the schedule in it is saved as
    optimize.toml, which any other command can run.
    """
    from ...experiments import optimize

    held = [options.named_range(text, "--constant") for text in constant]
    ranges = [*(options.named_range(text, "--control") for text in varying), *held]
    controls = {word: (low, high) for word, low, high in ranges}
    if not ranges or len(controls) < len(ranges):
        raise click.UsageError("Name each control once, with --control or --constant, such as --control u=0:0.5.")
    model = options.with_horizon(model, t_end, None)
    results.deliver(
        model,
        lambda: optimize(model, controls, constant=[word for word, _, _ in held], **settings),
        extras={"optimize.toml": lambda best: best.model.to_toml()},
    )

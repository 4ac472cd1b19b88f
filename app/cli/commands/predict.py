"""The `kurtz predict` command."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from .. import console, options

if TYPE_CHECKING:
    from ...model import Model


@click.command("predict")
@options.model
@options.scale(1)
@options.population
@options.from_equilibrium
@options.times
@options.as_json
def command(model: Model, as_json: bool, **settings: Any) -> None:
    """Predict the effects of chance, without simulation.

    Theory gives the standard deviation of stochastic runs, the bias of their mean, and the chance of extinction.

    MODEL is a model file, or the name of a built-in model (see `kurtz models`).
    """
    import warnings

    from ...comparison import predict
    from ...model.errors import KurtzWarning

    warnings.simplefilter("ignore", KurtzWarning)  # they are among the notes
    found = predict(model, **settings)
    console.say(console.to_json(found.to_dict()) if as_json else str(found))

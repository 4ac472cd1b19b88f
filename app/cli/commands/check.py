"""The `kurtz check` command."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from .. import console, options

if TYPE_CHECKING:
    from ...model import Model


@click.command("check")
@options.model
@click.option("--strict", is_flag=True, help="Exit with status 1 if there is a warning.")
@options.as_json
def command(model: Model, strict: bool, as_json: bool) -> None:
    """Check a model, and list its errors and warnings.

    MODEL is a model file, or the name of a built-in model (see `kurtz models`).
    The exit status is 2 if there is an error.
    """
    from ...ensemble.engines import refusals
    from ...model.formats.loading import locate
    from ...model.formats.reading import read_text
    from ...model.formats.toml import line_of
    from ...model.structure.transmission import infected_advice
    from ...model.validation.model_warnings import advise
    from ...report.text.wording import counted

    source = click.get_current_context().params["source"]
    text = read_text(locate(source))
    warnings = [found.describe(source, line_of(text, found.keys)) for found in advise(model)[:50]]
    refused = refusals(model)
    sizes = f"{counted(len(model.initial), 'compartment')} and {counted(len(model.flows), 'flow')}"
    lines = [f"Warning: {warning}" for warning in warnings]
    lines += [f"Note: the model cannot be run by {engines}. {reason}" for engines, reason in refused.items()]
    if not model.infected:
        lines.append(f"Note: the model does not say who is infected, which R0 needs. {infected_advice(model.system)}")
    lines.append(f"{source} has {sizes}, no errors and {counted(len(warnings), 'warning')}.")
    console.say(console.to_json({"warnings": warnings, "refused": refused}) if as_json else "\n".join(lines))
    if strict and warnings:
        raise click.exceptions.Exit(1)

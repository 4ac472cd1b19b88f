"""The `kurtz check` command."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import console, data_options, options

if TYPE_CHECKING:
    from ...model import Model


def _strata(model: Model) -> list[str]:
    """Describe the dimensions, and say which compartments and flows differ along them."""
    strata, lines = model.system.strata, []
    for dimension, labels in model.strata.items():
        shown = labels if len(labels) <= 6 else (*labels[:3], "...", labels[-1])
        lines.append(f"Strata by {dimension} ({len(labels)}): {', '.join(shown)}")
    kinds = {
        "Compartments": (strata.grouped(list(model.initial)), strata.families),
        "Flows": (model.flows, strata.flows),
    }
    for kind, (words, dimensions) in kinds.items() if strata else ():
        alike: dict[tuple[str, ...], list[str]] = {}
        for word in words:
            alike.setdefault(dimensions.get(word, ()), []).append(word)
        for own, names in alike.items():
            lines.append(f"{kind} {'by ' + ' and '.join(own) if own else 'with no strata'}: {', '.join(names)}")
    return lines


def _flows(flows: dict[str, Any]) -> list[str]:
    """List the flows that were made from equations, one on each line."""

    def end(own: str | dict[str, int]) -> str:
        return own if isinstance(own, str) else " + ".join(own)

    rows = [
        (title, f"{end(flow.get('from', 'outside'))} -> {end(flow.get('to', 'outside'))}", flow["rate"])
        for title, flow in flows.items()
    ]
    if not rows:
        return []
    first, second = (max(len(row[i]) for row in rows) for i in (0, 1))
    return ["The equations give these flows:", *(f"  {a:{first}}  {b:{second}}  {rate}" for a, b, rate in rows)]


def _reading(model: Model, warnings: list[str]) -> list[str]:
    """List what was worked out about the model. What is among the warnings is not said twice."""
    sentences = [sentence for sentence in model.reading if not any(sentence in warning for warning in warnings)]
    return ["How the model was read:", *(f"  - {sentence}" for sentence in sentences)] if sentences else []


def _check_data(model: Model, paths: Sequence[Path], settings: dict[str, Any], strict: bool, as_json: bool) -> None:
    from ...report.text.fits import reading_lines
    from ...report.text.wording import counted

    data = data_options.read_quietly(model, paths, settings)
    lines = reading_lines([sentence for sentence in data.reading if sentence not in data.notices])
    lines += [f"Warning: {notice}" for notice in data.notices]
    lines.append(f"The data have {counted(data.size, 'value')}, no errors and {counted(len(data.notices), 'warning')}.")
    report = {"reading": list(data.reading), "warnings": list(data.notices)}
    console.say(console.to_json(report) if as_json else "\n".join(lines))
    if strict and data.notices:
        raise click.exceptions.Exit(1)


@click.command("check")
@options.model
@click.argument("data", metavar="[DATA]...", nargs=-1, type=click.Path(path_type=Path))
@data_options.table_options
@click.option("--strict", is_flag=True, help="Exit with status 1 if there is a warning.")
@options.as_json
def command(model: Model, data: Sequence[Path], strict: bool, as_json: bool, **table_settings: Any) -> None:
    """Check a model, and list its errors and warnings.

    Also say how the model was read, and for a model with [equations], show the flows that are made from them.

    MODEL is a model file, or the name of a built-in model (see `kurtz models`).
    With DATA, which are tables for `kurtz fit`, say only how those would be read.
    The exit status is 2 if there is an error.
    """
    if data:
        _check_data(model, data, data_options.for_tables(table_settings), strict, as_json)
        return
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
    sizes = f"{counted(len(model.initial), 'compartment')} and {counted(len(model.system.flows), 'flow')}"
    made = model.paired.flows if model.paired else {}
    lines = _strata(model) + _flows(made)
    lines += _reading(model, warnings)
    lines += [f"Warning: {warning}" for warning in warnings]
    lines += [f"Note: the model cannot be run by {engines}. {reason}" for engines, reason in refused.items()]
    if not model.infected:
        lines.append(f"Note: the model does not say who is infected, which R0 needs. {infected_advice(model.system)}")
    lines.append(f"{source} has {sizes}, no errors and {counted(len(warnings), 'warning')}.")
    report: dict[str, Any] = {"reading": model.reading, "warnings": warnings, "refused": refused}
    if made:
        report["flows"] = made
    console.say(console.to_json(report) if as_json else "\n".join(lines))
    if strict and warnings:
        raise click.exceptions.Exit(1)

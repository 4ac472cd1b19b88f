"""What `sweep`, `sensitivity` and `contrast` share: experiment files, `--vary`, and a folder that can be resumed."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from . import console, options, output

if TYPE_CHECKING:
    from ..model import Model

scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on a Dask cluster, whose scheduler has this address."
)


def parse_vary(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any] | None:
    """Read the --vary options into a range or a list of values for each parameter."""
    vary: dict[str, Any] = {}
    for text in texts:
        word, values = options.name_and_value(text)
        ends = values.split(":")
        if word in vary:
            raise click.BadParameter(f'"{word}" is given twice. Keep one.')
        if len(ends) == 2 or ends[2:] == ["log"]:
            vary[word] = {"low": ends[0], "high": ends[1], "log": len(ends) == 3}
        else:
            vary[word] = options.parse_numbers(context, option, values) if values else None
    return vary or None


def model_or_file(command: options.Command) -> options.Command:
    """Add the model options, and accept an experiment file as MODEL. Options override the file's settings."""

    @options.model_options
    @functools.wraps(command)
    def with_model(source: str, scenario: str | None, **others: Any) -> None:
        from ..experiments.files import is_experiment, read_experiment, scheduler_notice
        from ..model import load

        context = click.get_current_context()
        kind, written = str(context.info_name), dict[str, Any]()
        if is_experiment(source):
            if (read := read_experiment(source, kind))[0] != kind:
                raise click.UsageError(f"{source} describes a {read[0]}. Run it with `kurtz {read[0]}`.")
            written = read[1]
        model = written.pop("model", None) or load(source)
        given = {key for key in others if context.get_parameter_source(key) is not ParameterSource.DEFAULT}
        if given & (size := {"scale", "population"}):
            given |= size  # either option overrides both keys of the file
        model = options.changed(model.with_scenario(scenario) if scenario else model, *map(others.pop, options.CHANGES))
        if "scheduler" in written and "scheduler" not in given:
            console.note(scheduler_notice(source, written["scheduler"]))
        command(model=model, **others | {key: value for key, value in written.items() if key not in given})

    return with_model


def resumable(command: options.Command) -> options.Command:
    """Add the output options of a command that can be resumed, and pass them to the command as `results`."""

    @options.out("a new folder in kurtz-results; give the same folder again to resume")
    @options.figure
    @options.as_json
    @functools.wraps(command)
    def with_results(out: Path | None, as_json: bool, figure: str, **others: Any) -> None:
        command(results=output.Results(out, False, as_json, figure), **others)

    return with_results


def deliver(results: output.Results, model: Model, work: Callable[[Path], Any]) -> Any:
    """Run or resume an experiment, and save its results. The experiment refuses another experiment's folder."""
    from ..model.errors import ResourceError

    with output.folder(results.out, f"{model.name}-{click.get_current_context().info_name}", (), True) as place:
        resume = f"To go on, run the same command with --out {place.path}"
        try:
            found = work(place.path)
        except KeyboardInterrupt:
            if os.listdir(place.path):
                console.note(f"Stopped. {resume}")
            raise
        except (ResourceError, MemoryError) as error:
            if not os.listdir(place.path):
                raise
            cause = console.OUT_OF_MEMORY if isinstance(error, MemoryError) else error
            raise ResourceError(f"{cause} {resume}") from error
    return replace(results, out=place.path, overwrite=True).deliver(model, lambda: found)

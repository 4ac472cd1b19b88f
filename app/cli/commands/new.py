"""The `kurtz new` command."""

import shlex
from importlib.resources import files
from pathlib import Path

import click

from .. import console


@click.command("new")
@click.argument("file", default="model.toml", type=click.Path(path_type=Path))
def command(file: Path) -> None:
    """Write a commented model file to start from.

    FILE is model.toml by default. An existing file is never replaced.
    """
    from ... import model
    from ...model.errors import SettingsError
    from ...model.formats.writing import write_atomic

    path = file.expanduser() if file.suffix.lower() == ".toml" else Path(f"{file}.toml").expanduser()
    if path.exists():
        raise SettingsError(f"{path} already exists. Choose another name.")
    write_atomic(path, (files(model) / "starter.toml").read_bytes())
    console.say(f"Wrote {path}. Edit it, and then run: kurtz check {shlex.quote(str(path))}")

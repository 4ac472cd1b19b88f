"""`kurtz analyze`."""

from __future__ import annotations

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from . import console, options, output

if TYPE_CHECKING:
    from ..model import Model

FILES = TABLE, DATA = "analyze.csv", "analyze.json"


@click.command("analyze")
@options.model
@options.out("print only")
@options.overwrite
@options.as_json
def command(model: Model, out: Path | None, overwrite: bool, as_json: bool) -> None:
    """Find the ODE's R0, its equilibria and their stability.

    MODEL is a catalog name or a model file.
    """
    from ..ode import analyze

    with output.folder(out, f"{model.name}-analyze", FILES, overwrite) if out else nullcontext() as folder:
        analysis = analyze(model)
        if folder:
            folder.json(DATA, analysis.to_dict())
            folder.csv(TABLE, analysis.to_frame())
        console.say(console.to_json(analysis.to_dict()) if as_json else str(analysis))

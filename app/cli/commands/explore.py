"""The `kurtz explore` command."""

from __future__ import annotations

import json
import os
import socket
import subprocess
import sys
from importlib.util import find_spec
from typing import TYPE_CHECKING

import click

from .. import options

if TYPE_CHECKING:
    from ...model import Model

LOOPBACK = "127.0.0.1"


@click.command("explore")
@options.model
@options.relaxed_assumptions
@options.scale(1)
@options.seed
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    default=8765,
    show_default=True,
    help="Port of the page, which only this computer can open.",
)
@click.option("--open/--no-open", "browse", default=True, help="Open the page in a browser, or only start the server.")
def command(model: Model, scale: float, seed: int | None, port: int, browse: bool) -> None:
    """Watch agents and the ODE in a web page with sliders.

    MODEL is a model file, or the name of a built-in model (see `kurtz models`). Ctrl-C stops the server.
    """
    import tempfile

    from ...ensemble import make_job
    from ...model.errors import SettingsError, UnsupportedError

    if not find_spec("solara"):
        raise UnsupportedError('The page needs the extra "viz". In the checkout, run: pip install ".[viz]"')
    job, _ = make_job(model, "mesa", scale=scale, seed=seed)
    with socket.socket() as probe:
        if probe.connect_ex((LOOPBACK, port)) == 0:
            raise SettingsError(f"--port: {port} is in use. Choose another.")
    with tempfile.TemporaryDirectory() as folder:
        settings = os.path.join(folder, "explore.json")
        with open(settings, "w", encoding="utf-8") as file:
            json.dump({"model": model.to_dict(), "scale": job.scale, "seed": job.seed}, file)
        serve = [
            "run",
            "kurtz.explorer.page",
            f"--host={LOOPBACK}",
            f"--port={port}",
            "--production",
            "--no-check-version",
            "--open" if browse else "--no-open",
        ]
        environment = os.environ | {"KURTZ_EXPLORE": settings, "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False"}
        if subprocess.call([sys.executable, "-P", "-W", "ignore", "-m", "solara", *serve], env=environment):
            raise click.ClickException("The server stopped with an error: see above.")

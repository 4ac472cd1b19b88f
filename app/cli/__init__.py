"""The `kurtz` command.

A command is a module of `commands` that defines `command`, and a line in `COMMANDS`. Each imports the rest of kurtz
inside its function, so that help is quick.
"""

import atexit
import gc
from importlib import import_module
from typing import Any

import click

from .console import orderly_termination, plain_failures, plain_warnings

COMMANDS = (
    "compare",
    "converge",
    "predict",
    "simulate",
    "analyze",
    "fit",
    "assumptions",
    "contrast",
    "optimize",
    "sweep",
    "sensitivity",
    "reproduce",
    "explore",
    "models",
    "new",
    "check",
    "convert",
)


class _Commands(click.Group):
    """The group of commands, each of which is imported only when it is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            from ..model.errors import suggestion

            ctx.fail(f'There is no command "{cmd_name}". {suggestion(cmd_name, COMMANDS)}')
        command: click.Command = import_module(f".commands.{cmd_name}", __name__).command
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["arguments"] = list(args)  # for the report
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        # Imports make a great many objects that last. Looking through them for garbage takes a fifth of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        with plain_failures(), plain_warnings(), orderly_termination():
            return super().invoke(ctx)


def _show_version(ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from ..model.version import VERSION

        click.echo(f"kurtz {VERSION}")
        ctx.exit()


@click.group("kurtz", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.option("--version", is_flag=True, expose_value=False, callback=_show_version, help="Show the version and exit.")
def main() -> None:
    """Can this epidemic ODE be trusted for a population of this size?

    kurtz runs an epidemic model as ordinary differential equations (the ODE), as a stochastic process and as
    individual agents, and tests whether they agree.

    To try a built-in model, run: kurtz compare idu
    """

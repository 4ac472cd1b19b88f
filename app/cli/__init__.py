"""The `kurtz` command.

A command is a module of `commands` that defines `command`, and a name in `PURPOSES`. Each imports the rest of kurtz
inside its function, so that help is quick.
"""

import atexit
import gc
from importlib import import_module
from typing import Any

import click

from .console import orderly_termination, plain_failures, plain_warnings

PURPOSES = {
    "Test the ODE": ("compare", "converge", "predict", "assumptions"),
    "Run and analyse a model": ("simulate", "analyze", "explore"),
    "Go from data to a decision": ("fit", "contrast", "optimize", "sweep", "sensitivity"),
    "Find, write and check models": ("models", "new", "check", "convert", "reproduce"),
}
COMMANDS = tuple(name for names in PURPOSES.values() for name in names)


def _command(name: str) -> click.Command:
    command: click.Command = import_module(f".commands.{name}", __name__).command
    return command


class _Commands(click.Group):
    """The group of commands, each of which is imported only when it is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            from ..model.errors import suggestion

            ctx.fail(f'There is no command "{cmd_name}". {suggestion(cmd_name, COMMANDS)}')
        return _command(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the commands under a heading for each purpose, in columns that line up across the headings."""
        width = max(map(len, COMMANDS))
        room = formatter.width - width - 4
        for purpose, names in PURPOSES.items():
            with formatter.section(purpose):
                formatter.write_dl([(name.ljust(width), _command(name).get_short_help_str(room)) for name in names])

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

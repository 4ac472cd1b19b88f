"""The options that commands share, and the model that they describe."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .output import Results

if TYPE_CHECKING:
    from ..model import Model

Command = Callable[..., None]
CHANGES = ("settings", "infected", "people")
_MOST_TIMES = 1_000_000


def parse_numbers(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        if ":" not in text:
            return [float(time) for time in text.split(",")]
        start, stop, step = map(Decimal, text.split(":"))  # in decimals, 0:0.3:0.1 does end at 0.3
        if step <= 0 or stop < start:
            raise click.BadParameter(f'"{text}" does not go forwards. Write START:STOP:STEP, such as 0:50:5.')
        if (steps := (stop - start) / step) > _MOST_TIMES:
            raise click.BadParameter(f'"{text}" is more than {_MOST_TIMES:,} values. Take a longer step.')
        return [float(start + i * step) for i in range(int(steps) + 1)]
    except (ValueError, ArithmeticError):
        raise click.BadParameter(f'"{text}" is not a list such as 0,10,50 or a range such as 0:50:5.') from None


def named_range(text: str, option: str) -> tuple[str, float, float]:
    word, _, ends = text.partition("=")
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise click.BadParameter(f'"{text}" is not NAME=LOW:HIGH, such as beta=0.1:0.5.', param_hint=option) from None
    return word.strip(), low, high


seed = click.option("--seed", type=int, help="Fixes every replicate.  [default: drawn and recorded]")
jobs = click.option("--jobs", type=int, help="The most cores to use. It never changes a result.  [default: all]")
times = click.option("--times", metavar="TIMES", callback=parse_numbers, help="A list, 0,10,50, or a range, 0:50:5.")
t_end = click.option("--t-end", type=float, help="The horizon.  [default: the model's]")
tolerance = click.option(
    "--tolerance", default=0.1, show_default=True, help="The margin, as a share of the ODE's value."
)
from_equilibrium = click.option("--from-equilibrium", is_flag=True, help="Start the runs at the ODE's equilibrium.")
against = click.option(
    "--against",
    type=click.Choice(["equilibrium", "trajectory"]),
    help="Compare only where the ODE settles, or only along the way.  [default: what the model allows]",
)
population = click.option("--population", type=float, help="The number of people at the start, in place of --scale.")
outcomes = click.option(
    "--outcome",
    "outcomes",
    metavar="OUTCOME",
    multiple=True,
    callback=lambda context, option, texts: list(texts) or None,
    help='What to look at, such as prevalence, "I + A" or "peak(I)". May be given more than once.',
)
flows = click.option("--flows", is_flag=True, help="Count the events of each flow as well.")
max_events = click.option("--max-events", type=float, help="The most events that one run may take.")
figure = click.option(
    "--figure", type=click.Choice(["png", "pdf", "svg"]), default="png", show_default=True, help="Its format."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, alone on standard output.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace earlier results in the --out folder.")


def out(default: str = "a new one in kurtz-results") -> Callable[[Command], Command]:
    text = f"The folder for the results.  [default: {default}]"
    return click.option("--out", metavar="DIR", type=click.Path(path_type=Path), help=text)


def results(command: Command) -> Command:
    """Add the options that say where results go, and hand the command its `results`."""

    @out()
    @overwrite
    @figure
    @as_json
    @functools.wraps(command)
    def with_results(out: Path | None, overwrite: bool, as_json: bool, figure: str, **others: Any) -> None:
        command(results=Results(out, overwrite, as_json, figure), **others)

    return with_results


def _one_or_more(name: str, kind: type, text: str, default: Any) -> Callable[[Command], Command]:
    """An option that can be repeated if its default is a tuple."""
    several = isinstance(default, tuple)
    names = (f"--{name}", f"{name}s" if several else name)
    text += " Repeat it for several." if several else ""
    return click.option(*names, type=kind, multiple=several, default=default, show_default=True, help=text)


def engine(default: str) -> Callable[[Command], Command]:
    return _one_or_more(
        "engine", str, "What runs the model: gillespie, tau, agents, mesa or (to simulate) ode.", default
    )


def scale(default: float | tuple[float, ...]) -> Callable[[Command], Command]:
    return _one_or_more("scale", float, "The population, as a multiple of the model's own.", default)


def model_words(command: Command) -> Command:
    """Add MODEL, --scenario and the options whose values are named in `CHANGES`."""
    for add in (
        click.option(
            "--people", metavar="NAMES", help="The compartments that hold people, and not needles or tallies."
        ),
        click.option("--infected", metavar="NAMES", help="Those who transmit or will come to, such as E,I."),
        click.option(
            "--set",
            "settings",
            metavar="NAME=VALUE",
            multiple=True,
            help="Change a parameter or a starting count. Repeat it for several.",
        ),
        click.option("--scenario", metavar="NAME", help="One of the model's scenarios."),
        click.argument("source", metavar="MODEL"),
    ):
        command = add(command)
    return command


def model(command: Command) -> Command:
    """Add those, and hand the command the `model` that they make."""

    @model_words
    @functools.wraps(command)
    def with_model(source: str, scenario: str | None, **others: Any) -> None:
        from ..model import load

        command(model=changed(load(source, scenario), *map(others.pop, CHANGES)), **others)

    return with_model


def departures(command: Command) -> Command:
    """Add the options that relax the mean field. It goes below `model`."""

    @click.option("--agents", metavar="KEY=VALUE", multiple=True, help="A key of [agents], such as activity_cv=1.")
    @click.option("--wait", metavar="FLOW=LAW[:SHAPE]", multiple=True, help="A wait, such as progression=gamma:4.")
    @click.option("--group-size", type=click.Choice(["seen", "formed"]), help="What 2 + Poisson is the size of.")
    @click.option("--network", metavar="FILE", type=click.Path(path_type=Path), help="A contact network, as GraphML.")
    @functools.wraps(command)
    def relaxed(
        model: Model,
        agents: Sequence[str],
        wait: Sequence[str],
        group_size: str | None,
        network: Path | None,
        **others: Any,
    ) -> None:
        words: dict[str, Any] = dict(pair(text, "--agents") for text in agents)
        laws = {
            flow: dict(zip(("law", "shape"), law.split(":", 1), strict=False))
            for flow, law in (pair(t, "--wait") for t in wait)
        }
        if network is not None:
            import networkx

            try:
                words["network"] = networkx.read_graphml(network)
            except (OSError, SyntaxError, ValueError, KeyError, networkx.NetworkXError) as error:
                raise click.BadParameter(
                    f"{network} cannot be read as GraphML: {error}", param_hint="--network"
                ) from None
        if taken := {"wait", "group_size", "self"} & set(words):
            raise click.BadParameter(f'"{min(taken)}" is not a key of [agents]. See --help.', param_hint="--agents")
        command(model=model.relax(laws, group_size, **words) if words or laws or group_size else model, **others)

    return relaxed


def pair(text: str, option: str) -> tuple[str, str]:
    from ..model.errors import SettingsError

    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise SettingsError(f'{option}: "{text}" is not NAME=VALUE. See --help.')
    return name, value


def with_horizon(model: Model, t_end: float | None, times: Sequence[float] | None) -> Model:
    if t_end is not None and times is not None:
        raise click.UsageError("--times already says where to end. Give it or --t-end, not both.")
    return model if t_end is None else model.replace(t_end=t_end)


def changed(model: Model, settings: Sequence[str], infected: str | None = None, people: str | None = None) -> Model:
    lists: dict[str, Any] = {key: text.split(",") for key, text in (("infected", infected), ("people", people)) if text}
    model = model.replace(**lists) if lists else model
    return model.with_values(dict(pair(setting, "--set") for setting in settings), "--set")

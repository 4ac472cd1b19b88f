"""Ranges and distributions on the command line: beta=0.5:5, or beta=norm:2,1."""

import functools
import math
from typing import Any

import click

from .options import Command, name_and_value, named_range


def _distribution(text: str, value: str) -> Any:
    from ..ensemble.uncertain.distributions import distribution_from_text
    from ..model.errors import SettingsError

    try:
        return distribution_from_text(value, f'"{text}"')
    except SettingsError as error:
        raise click.BadParameter(str(error)) from None


def parse_priors(_: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    """Read a repeated option into a range (low, high) or a frozen SciPy distribution for each name."""
    found: dict[str, Any] = {}
    for text in texts:
        word, value = name_and_value(text)
        family, colon, _arguments = (part.strip() for part in value.partition(":"))
        if word in found:
            raise click.BadParameter(f'"{word}" is given twice. Keep one.')
        if colon and family.isidentifier() and family not in ("inf", "nan"):
            found[word] = _distribution(text, value)
        else:
            _word, low, high = named_range(text, option.opts[0])
            if not -math.inf < low < high < math.inf:
                raise click.BadParameter(f'"{text}" needs two finite ends, the lower first, such as beta=0.1:0.5.')
            found[word] = low, high
    return found


def uncertain_options(command: Command) -> Command:
    """Add --uncertain and --draws, and pass either to the command as `uncertain`. Put it below `model_or_file`."""

    @click.option(
        "--uncertain",
        metavar="NAME=LOW:HIGH",
        multiple=True,
        callback=parse_priors,
        help="Draw a parameter or starting count from a range (beta=0.2:0.4) or from a SciPy distribution "
        "(beta=gamma:a=9,scale=0.03). May be given more than once.",
    )
    @click.option("--draws", metavar="FILE", help="Draw whole rows from this table, such as the draws of a fit.")
    @functools.wraps(command)
    def with_uncertain(uncertain: Any, draws: str | None, **others: Any) -> None:
        source = click.get_current_context().get_parameter_source("uncertain")
        if draws and source is click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError("Give --uncertain or --draws, not both.")
        command(uncertain=draws or uncertain or None, **others)

    return with_uncertain

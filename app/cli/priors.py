"""Ranges and distributions on the command line: beta=0.5:5, or beta=norm:2,1."""

import math
from typing import Any

import click

from .options import name_and_value, named_range


def _distribution(text: str, family: str, arguments: str) -> Any:
    """Make a continuous SciPy distribution, from its arguments in SciPy's order or by their names."""
    from scipy import stats

    from ..model.errors import suggestion

    known = {word: own for word, own in vars(stats).items() if isinstance(own, stats.rv_continuous)}
    if family not in known:
        raise click.BadParameter(
            f'"{text}": SciPy has no continuous distribution "{family}". {suggestion(family, known)}'
        )
    wanted = ",".join([*(known[family].shapes or "").replace(",", " ").split(), "loc", "scale"])
    parts = [[piece.strip() for piece in part.rpartition("=")] for part in arguments.split(",")]
    try:
        named = {key: float(value) for key, _, value in parts if key}
        unnamed = [float(value) for key, _, value in parts if not key]
        found = known[family](*unnamed, **named)
        usable = len(named) + len(unnamed) == len(parts) and math.isfinite(found.median())
    except (TypeError, ValueError):
        usable = False
    if not usable:
        raise click.BadParameter(
            f'"{text}" does not give {family} values that it can take. Write {family}:{wanted}, with a scale above 0.'
        )
    return found


def parse_priors(_: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    """Read a repeated option into a range (low, high) or a frozen SciPy distribution for each name."""
    found: dict[str, Any] = {}
    for text in texts:
        word, value = name_and_value(text)
        family, colon, arguments = (part.strip() for part in value.partition(":"))
        if word in found:
            raise click.BadParameter(f'"{word}" is given twice. Keep one.')
        if colon and family.isidentifier() and family not in ("inf", "nan"):
            found[word] = _distribution(text, family, arguments)
        else:
            _word, low, high = named_range(text, option.opts[0])
            if not -math.inf < low < high < math.inf:
                raise click.BadParameter(f'"{text}" needs two finite ends, the lower first, such as beta=0.1:0.5.')
            found[word] = low, high
    return found

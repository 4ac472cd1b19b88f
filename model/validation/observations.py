"""The `[observations]` table: the law by which each column of the data arises from the model."""

from typing import Any

from ..errors import ModelError
from ..expressions.parser import parse
from ..strata.broadcast import FUNCTIONS
from .error_list import ErrorList, Keys
from .validators import Reader, finite, flag, formula, label, numeral, one_of, read, record, sound, table_of, wrong

NEW = "new"  # new(infection) is the number of that flow's events in the period of a row
CALENDAR_PERIODS = ("day", "week", "month", "quarter", "year")
ARGUMENTS = {
    "poisson": ("mean",),
    "negative_binomial": ("mean", "size"),
    "binomial": ("trials", "probability"),
    "beta_binomial": ("trials", "probability", "concentration"),
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "exact": ("value",),
}


def _expression(value: Any, *_: object) -> float | str:
    """Check only the grammar, since a name may be a column of data that has not been read yet."""
    if isinstance(found := formula(value), str):
        parse(found, (NEW,), FUNCTIONS)
    return found


def _law(value: Any, keys: Keys, errors: ErrorList) -> Any:
    spelt = "_".join(value.replace("-", " ").split()) if isinstance(value, str) else value
    return one_of(*ARGUMENTS)(spelt, keys, errors)


def _period(value: Any, *_: object) -> float | str:
    """Read a length of time, a part of the calendar, or the heading of a column of lengths."""
    if numeral(value) is None:
        return label(value)
    if not finite(value) > 0:
        raise wrong(value, 'a length of time above 0, such as 7, or a period such as "week"')
    return finite(value)


def _cell_texts(value: Any, *_: object) -> str | list[str]:
    return list(map(_cell_text, value)) if isinstance(value, list | tuple) and value else _cell_text(value)


def _cell_text(value: Any) -> str:
    return label(value) if numeral(value) is None or isinstance(value, str) else f"{value:.15g}"


_KEYS = dict.fromkeys((key for keys in ARGUMENTS.values() for key in keys), _expression)
_ABOUT_THE_DATA: dict[str, Reader] = {
    "observed": _expression,
    "period": _period,
    "time_is": one_of("start", "end", "last day"),
    "cumulative": flag,
    "where": table_of(_cell_texts),
}
_OBSERVATION = record({"law": _law, **_KEYS, **_ABOUT_THE_DATA}, ["law"], {"median": "mean"})


def observation(value: Any, keys: Keys, errors: ErrorList) -> Any:
    """Read one observation, and check that it has the arguments of its law."""
    found = read(_OBSERVATION, value, keys, errors)
    if sound(found) and set(found) - {"law", *_ABOUT_THE_DATA} != set(wanted := ARGUMENTS[found["law"]]):
        given = " and ".join(key for key in found if key in _KEYS) or "nothing"
        raise ModelError(f"the {found['law']} law is given {given}. Give it {' and '.join(wanted)}.")
    if sound(found) and found.get("cumulative") and ("period" in found or found.get("time_is") == "start"):
        raise ModelError(
            'a running total ends at its time, and has no period. Leave out `period` and time_is = "start". If each '
            "row is labelled by the start of its week, give it the week's name or its last day."
        )
    return found

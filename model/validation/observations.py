"""The `[observations]` table: the law by which each column of the data arises from the model."""

from typing import Any

from ..errors import ModelError
from ..expressions.parser import parse
from ..strata.broadcast import FUNCTIONS
from .error_list import ErrorList, Keys
from .validators import formula, one_of, read, record, sound

NEW = "new"  # new(infection) is the number of that flow's events since the row before
ARGUMENTS = {
    "poisson": ("mean",),
    "negative_binomial": ("mean", "size"),
    "binomial": ("trials", "probability"),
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


_KEYS = dict.fromkeys((key for keys in ARGUMENTS.values() for key in keys), _expression)
_OBSERVATION = record({"law": _law, **_KEYS, "observed": _expression}, ["law"], {"median": "mean"})


def observation(value: Any, keys: Keys, errors: ErrorList) -> Any:
    """Read one observation, and check that it has the arguments of its law."""
    found = read(_OBSERVATION, value, keys, errors)
    if sound(found) and set(found) - {"law", "observed"} != set(wanted := ARGUMENTS[found["law"]]):
        given = " and ".join(key for key in found if key in _KEYS) or "nothing"
        raise ModelError(f"the {found['law']} law is given {given}. Give it {' and '.join(wanted)}.")
    return found

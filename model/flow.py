"""A flow as it is written."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Flow:
    """A flow with the keys of a model file, and `from_` in place of `from`. A plain dict may be used instead."""

    from_: str | Mapping[str, float] | None = None
    to: str | Mapping[str, float] | None = None
    rate: str | float | None = None
    contact: Mapping[str, Any] | None = None
    sharing: Mapping[str, Any] | None = None
    replace: bool | None = None
    infection: bool | None = None
    wait: Mapping[str, Any] | None = None
    net: bool | str | None = None

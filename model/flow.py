"""A flow as it is written."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Flow:
    """The words of a flow in a model file, with `from_` for `from`. A plain dict will do in its place."""

    from_: str | Mapping[str, float] | None = None
    to: str | Mapping[str, float] | None = None
    rate: str | float | None = None
    contact: Mapping[str, Any] | None = None
    sharing: Mapping[str, Any] | None = None
    replace: bool | None = None
    infection: bool | None = None
    wait: Mapping[str, Any] | None = None
    net: bool | str | None = None

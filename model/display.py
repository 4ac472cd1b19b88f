"""How a result shows itself without depending on the code that draws it."""

import html
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .definition import Model
from .formats.writing import write_atomic
from .presenter import install_presenter as install_presenter
from .presenter import present as present
from .version import VERSION

RESULT_FORMAT = 1


def stamp(model: Model) -> dict[str, Any]:
    """Return the fields with which every stored result begins."""
    return {"format": RESULT_FORMAT, "version": VERSION, "model": model.to_dict()}


def plain(value: Any) -> Any:
    """Convert a value to data that strict JSON can hold. A number that is not finite becomes None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Shown:
    """A result that prints as plain words, and can be drawn."""

    def __repr__(self) -> str:
        return str(present(self, "text"))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(present(self, 'text')))}</pre>"

    def plot(self, path: str | os.PathLike[str] | None = None, **options: Any) -> Any:
        """Draw the result as a Matplotlib figure, and save the figure if `path` names a .png, .pdf or .svg file."""
        return present(self, "figure", path=path, **options)


class Reported(Shown):
    """A result that can also be saved as an HTML report."""

    def report(self, path: str | os.PathLike[str], overwrite: bool = False, command: str | None = None) -> Path:
        """Write one self-contained HTML file. `command` is shown as the way to reproduce the result."""
        return write_atomic(os.path.expanduser(path), present(self, "page", command=command).encode(), overwrite)

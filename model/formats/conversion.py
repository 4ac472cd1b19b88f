"""A model in the format that a file's name asks for, and what that leaves out."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import SettingsError

if TYPE_CHECKING:
    from ..definition import Model

_FORMATS = {"": "toml", ".toml": "toml", ".xml": "sbml", ".sbml": "sbml", ".tex": "latex"}


def format_of(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in _FORMATS:
        raise SettingsError(f'{path}: a model cannot be saved as "{suffix}". End the name in .toml, .xml or .tex.')
    return _FORMATS[suffix]


def convert(model: Model, kind: str) -> tuple[str, list[str]]:
    if kind == "sbml":
        from .sbml import sbml_losses, write_sbml

        return write_sbml(model), sbml_losses(model)
    if kind == "latex":
        from .equations import equations_latex

        losses = ["all but the equations: values, the start, mechanisms" + " and events" * bool(model.system.events)]
        return f"\\[\n{equations_latex(model)}\n\\]\n", losses
    return model.to_toml(), []

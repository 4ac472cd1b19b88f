"""A model in the format that a file's name asks for, and what that leaves out."""

from pathlib import Path

from ..errors import SettingsError
from .writable import WritableModel

_FORMATS = {"": "toml", ".toml": "toml", ".xml": "sbml", ".sbml": "sbml", ".tex": "latex"}


def format_of(path: Path) -> str:
    """Return the format that the end of a file name asks for: "toml", "sbml" or "latex"."""
    if (suffix := path.suffix.lower()) not in _FORMATS:
        raise SettingsError(f'{path}: a model cannot be saved as "{suffix}". End the name in .toml, .xml or .tex.')
    return _FORMATS[suffix]


def convert(model: WritableModel, kind: str) -> tuple[str, list[str]]:
    """Return the text of the model in a format, and a list of what that format leaves out."""
    if kind == "sbml":
        from .sbml.export import sbml_losses, write_sbml

        return write_sbml(model), sbml_losses(model)
    if kind == "latex":
        from .equations import equations_latex

        losses = ["all but the equations: values, the start, mechanisms" + " and events" * bool(model.system.events)]
        return f"\\[\n{equations_latex(model)}\n\\]\n", losses
    return model.to_toml(), []

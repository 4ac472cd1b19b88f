"""SBML in and out, through python-libsbml."""

from importlib.util import find_spec

from ...errors import UnsupportedError

if not find_spec("libsbml"):
    raise UnsupportedError('SBML needs the extra "sbml". In the checkout, run: pip install ".[sbml]"')

from .document import read_sbml
from .export import sbml_losses, write_sbml

__all__ = ["read_sbml", "sbml_losses", "write_sbml"]

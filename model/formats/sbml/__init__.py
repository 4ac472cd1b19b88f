"""SBML files, through python-libsbml. `document` reads them and `export` writes them."""

from importlib.util import find_spec

from ...errors import UnsupportedError

if not find_spec("libsbml"):
    raise UnsupportedError('SBML needs the extra "sbml". In the checkout, run: pip install ".[sbml]"')

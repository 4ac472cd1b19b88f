"""Models from the catalog and from files."""

import os
import warnings
from functools import cache, partial
from pathlib import Path

from ..definition import Model
from ..errors import KurtzWarning, ModelError, SettingsError, suggestion
from ..tables.model_files import read_files
from ..tables.stratum_files import read_stratum_files
from ..validation.error_list import DefinitionError
from ..validation.model_warnings import unbalanced_contacts
from . import toml
from .reading import read_text

CATALOG = Path(__file__).parent.parent / "catalog"


def catalog_names() -> tuple[str, ...]:
    """Return the names of the models in the catalog, in alphabetical order."""
    return tuple(sorted(path.stem for path in CATALOG.glob("*.toml")))


def load(source: str | os.PathLike[str], scenario: str | None = None) -> Model:
    """Load a model by its catalog name or its path, and apply the named scenario if one is given."""
    path = locate(source)
    model = _from_catalog(path) if path.parent == CATALOG else _from_file(path)
    return model if scenario is None else model.with_scenario(scenario)


def locate(source: str | os.PathLike[str]) -> Path:
    """Return the file that a catalog name or a path refers to."""
    if not isinstance(source, str | os.PathLike):
        raise SettingsError(f"model: {source!r} is neither a catalog name nor a path.")
    if source in catalog_names():
        return CATALOG / f"{source}.toml"
    path = Path(os.path.expanduser(source))
    if not os.path.exists(path):
        mend = suggestion(path.stem, catalog_names())
        if os.path.exists(f"{path}.toml"):
            mend = f'Did you mean "{path}.toml"?'
        elif path.suffix or path.name != str(path):
            mend = f"Check the path, or name a catalog model: {', '.join(catalog_names())}."
        raise ModelError(f'There is no file or catalog model "{source}". {mend}')
    return path


def is_sbml(text: str) -> bool:
    """Say whether the text of a model file is XML, and so should be read as SBML."""
    return text.lstrip().startswith("<")


def _from_file(path: Path) -> Model:
    if is_sbml(text := read_text(path)):
        from .sbml.document import read_sbml

        return read_sbml(text, str(path), path.stem)
    data = toml.loads(text, str(path))
    if "name" not in (key.strip().lower() for key in data):
        data["name"] = path.stem
    try:
        has_files = read_stratum_files(data, path.parent)
        model = Model.from_dict(read_files(data, path.parent))
    except DefinitionError as error:
        raise DefinitionError(str(path), error.errors, partial(toml.line_of, text)) from None
    for problem in unbalanced_contacts(model) if has_files else ():  # nobody sees those numbers in the model file
        warnings.warn(problem.describe(str(path), toml.line_of(text, problem.keys)), KurtzWarning, stacklevel=3)
    return model


_from_catalog = cache(_from_file)

"""The immutable definition of a model, its grammar, its files and the catalog."""

from . import limits
from .definition import Model
from .flow import Flow
from .formats.loading import catalog_names, load

__all__ = ["Flow", "Model", "catalog_names", "limits", "load"]

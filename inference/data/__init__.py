"""Tables of data, matched to a model's observations."""

from .reading import DataSettings, read_data
from .series import Data, Series

__all__ = ["Data", "DataSettings", "Series", "read_data"]

"""A model restarted from another state."""

from collections.abc import Mapping

from .definition import Model
from .expressions.expression import walk
from .expressions.parser import parse
from .validation.initial_values import INITIAL


def restarted(model: Model, counts: Mapping[str, float]) -> Model:
    """Return the model with other starting counts. Parameters made with `initial(...)` keep their values."""
    kept = {
        word: model.parameters[word]
        for word, source in model.in_force()["parameters"].items()
        if isinstance(source, str) and any(node.op == INITIAL for node in walk([parse(source, (INITIAL,))]))
    }
    return model.replace(kept, counts)

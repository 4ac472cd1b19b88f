"""The same process, taken up from another state."""

from collections.abc import Mapping

from .definition import Model
from .expression import walk
from .initial_values import INITIAL
from .parser import parse


def restarted(model: Model, counts: Mapping[str, float]) -> Model:
    """Return the model with other starting counts. Unlike in `replace`, parameters made with `initial(...)` stay."""
    kept = {
        word: model.parameters[word]
        for word, source in model.in_force()["parameters"].items()
        if isinstance(source, str) and any(node.op == INITIAL for node in walk([parse(source, (INITIAL,))]))
    }
    return model.replace(kept, counts)

"""A model rewritten so that any parameter or starting count can be set without lowering it again."""

from collections.abc import Iterable
from itertools import count

from ...model import Model


def with_free_parameters(
    model: Model, replaced: Iterable[str], shifted: Iterable[str] = ()
) -> tuple[Model, dict[str, str]]:
    """Return a model in which each name is steered by one of `system.parameters`, and that parameter for each name.

    A starting count, a parameter that an event sets and a parameter made from others each get a new parameter. It takes
    the place of a `replaced` name's definition, and is added to that of a `shifted` name, with the value 0. So whatever
    is defined in terms of the name follows it, as with `Model.with_values`.
    """
    replaced, system = tuple(replaced), model.system
    free = {word: word for word in (*replaced, *shifted)}
    if not (bound := [word for word in free if word not in system.parameters]):
        return model, free
    data, written = model.to_dict(), model.in_force()
    changes: dict[str, dict[str, str]] = {"parameters": {}, "compartments": {}}
    unused = (word for i in count() if (word := f"free_{i}") not in model.names)
    for word, new in zip(bound, unused, strict=False):
        section, values = ("compartments", model.initial) if word in model.initial else ("parameters", model.parameters)
        changes[section][word] = new if word in replaced else f"({written[section][word]}) + {new}"
        data.setdefault("parameters", {})[new], free[word] = values[word] if word in replaced else 0, new
    return Model.from_dict(data, every_scenario=False).replace(*changes.values()), free

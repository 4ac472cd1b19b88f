"""A model, its data, and the names whose values are to be estimated."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..ensemble.uncertain.free_parameters import with_free_parameters
from ..kernel.job import Floats
from ..model import Model
from ..model.errors import SettingsError, suggestion
from ..model.expressions.evaluate import array_function
from ..model.expressions.expression import name
from ..model.meaning.wording import flow_list
from ..model.structure.net_flows import reversible_within
from .data import DataSettings, read_data


class Target:
    """Turns values of the estimated names into what engines take. A *point* is a row with a value for each name.

    The names may be any parameters or starting counts. In `free`, each is steered by one of `system.parameters`.
    """

    def __init__(
        self, model: Model, data: Any, names: Sequence[str] = (), settings: DataSettings | None = None
    ) -> None:
        known = {**model.parameters, **model.initial}
        for word in names:
            if word not in known:
                members = model.system.strata.members(word)
                mend = f'Name each stratum, as in "{members[0]}".' if members[0] in known else suggestion(word, known)
                raise SettingsError(f'estimate: {model.name} has no parameter or compartment "{word}". {mend}')
        self.model, self.names = model, tuple(names)
        self.present = np.array([known[word] for word in names], float)  # the point of the model as it is given
        self.free, steering = with_free_parameters(model, names)
        self.process_model = self.free  # what stochastic engines run
        self.system = self.free.system
        self.steering = tuple(steering[word] for word in names)
        self.columns = [self.system.parameters.index(word) for word in self.steering]
        self.data = read_data(self.free, data, settings or DataSettings())

    def search_within(self, low: Floats, high: Floats) -> list[str]:
        """Prepare for points within these bounds, at which a rate may change its sign. Return any notice."""
        ranges = dict(zip(self.steering, zip(low.tolist(), high.tolist(), strict=True), strict=True))
        self.process_model, one_way_flows = reversible_within(self.free, ranges)
        if not one_way_flows:
            return []
        return [
            f"The rate of {flow_list(self.system, one_way_flows)} may be negative at some values in the ranges, and "
            'the fit rules those values out. If the flow should then go backwards, give it net = "sign".'
        ]

    def parameters(self, points: Floats) -> Floats:
        """Return a row of the system's parameters for each point."""
        rows = np.tile(np.array(self.system.values, float), (len(points), 1))
        rows[:, self.columns] = points
        return rows

    def initial(self, parameters: Floats) -> Floats:
        """Return the starting variables for each row of parameters. They are not rounded to whole people."""
        function = array_function(self.system.initial_expressions, (), self.system.parameters)
        return function(np.full(len(parameters), self.system.t_start), (), parameters.T).T

    def model_at(self, point: Floats) -> Model:
        """Return the user's model with the values of a point."""
        return self.model.with_values(dict(zip(self.names, map(float, point), strict=True)))

    @property
    def starting_counts(self) -> frozenset[str]:
        """The names that are the starting count of a compartment, and so are whole numbers in the process."""
        counts = self.system.initial_expressions[: len(self.system.compartments)]
        return frozenset(own for own, free in zip(self.names, self.steering, strict=True) if name(free) in counts)

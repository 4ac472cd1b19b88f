"""The observed cells, in the form that the likelihoods take."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernel.job import Floats
from ...model.expressions.evaluate import array_function
from ...model.expressions.expression import Expr, names_in
from ...model.system import System
from ..laws import LAWS, Law
from .expressions import SINCE_LAST, SINCE_START

Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Series:
    """The observed cells of one observation, in one stratum if the rows name strata. Arrays have an entry for each."""

    name: str
    kind: str  # the name of its law
    system: System
    arguments: tuple[Expr, ...]  # of the law, in terms of `inputs` and the system's parameters
    values: Floats
    censoring: Ints  # -1 if the cell says only that it is below its value, 1 if above, and otherwise 0
    at: Ints  # the position of the cell's time in `Data.times`
    since: Ints  # the same for the beginning of its period, or -1 for the model's start
    columns: Mapping[str, Floats]  # the other columns that the arguments read
    places: tuple[str, ...]  # where each cell is, for messages

    @property
    def law(self) -> Law:
        return LAWS[self.kind]

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The names that the arguments read, other than parameters."""
        return tuple(sorted(names_in(*self.arguments) - set(self.system.parameters)))

    @cached_property
    def flows(self) -> dict[str, int]:
        """The number of the flow that each input counts, if it counts one."""
        positions = {flow.name: j for j, flow in enumerate(self.system.flows)}
        counters = [name for name in self.inputs if name.startswith((SINCE_LAST, SINCE_START))]
        return {name: positions[name.partition(": ")[2]] for name in counters}

    @property
    def has_probability(self) -> Any:
        """For each cell, whether its likelihood is a probability, and not a density."""
        return (self.censoring != 0) | self.law.counts | (self.kind == "exact")

    @cached_property
    def _censored(self) -> Ints:
        return np.flatnonzero(self.censoring)

    def gather(self, states: Floats, events: Floats | None) -> list[Any]:
        """Return the value of each input at every cell.

        The last two axes of both arrays are the time and the variable or the flow. `events` has those since the time
        before.
        """
        inputs = []
        for name in self.inputs:
            if name in self.columns:
                inputs.append(self.columns[name])
            elif name not in self.flows:
                inputs.append(states[..., self.at, self.system.index[name]])
            else:
                assert events is not None
                of_flow = events[..., self.flows[name]]
                is_running_total = name.startswith(SINCE_START)
                inputs.append(of_flow.cumsum(axis=-1)[..., self.at] if is_running_total else self._in_periods(of_flow))
        return inputs

    def _in_periods(self, events: Floats) -> Floats:
        """Add up the events of each period. A difference of running totals would lose the few of an epidemic's tail."""
        if (self.since + 1 == self.at).all():
            return events[..., self.at]
        padded = np.concatenate([events, np.zeros_like(events[..., :1])], axis=-1)
        edges = np.column_stack([self.since + 1, self.at + 1]).ravel()
        return np.add.reduceat(padded, edges, axis=-1)[..., ::2]

    def evaluate(self, exprs: tuple[Expr, ...], t: Any, inputs: list[Any], parameters: Any) -> Floats:
        """Evaluate `arguments`, or their derivatives. The time, each input and each parameter broadcast."""
        return array_function(exprs, self.inputs, self.system.parameters)(t, inputs, parameters)

    def log_densities(self, arguments: Floats) -> Floats:
        """Return each cell's part of the log-likelihood. The last axis of `arguments` is the cell."""
        densities = self.law.log_density(self.values, *arguments)
        cells = self._censored
        if cells.size:
            densities[..., cells] = self.law.log_tail(self.values[cells], self.censoring[cells], *arguments[..., cells])
        return densities

    def slopes(self, arguments: Floats) -> Floats:
        """Return the derivative of `log_densities` with respect to each argument."""
        slopes = np.array(np.broadcast_arrays(*self.law.slopes(self.values, *arguments), arguments[0])[:-1])
        cells = self._censored
        if cells.size:
            slopes[..., cells] = self.law.tail_slopes(self.values[cells], self.censoring[cells], *arguments[..., cells])
        return slopes


@dataclass(frozen=True, eq=False)
class Data:
    """Every observed cell of some tables."""

    origin: str
    times: Floats  # at which a cell is observed or its period begins: in order, and each once
    series: tuple[Series, ...]
    reading: tuple[str, ...]  # how the tables were read
    notices: tuple[str, ...]  # the steps of that reading at which another is likely

    @property
    def counts_flows(self) -> bool:
        return any(series.flows for series in self.series)

    @property
    def size(self) -> int:
        return sum(len(series.values) for series in self.series)

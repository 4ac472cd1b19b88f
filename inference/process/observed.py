"""The data as the process meets them: one time after another, with the counts of events that each time needs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...ensemble import make_job
from ...kernel.job import Floats
from ...kernel.whole_people.start import round_start
from ...model.errors import SimulationError
from ...model.validation.observations import ARGUMENTS
from ..data import Series
from ..data.expressions import SINCE_LAST
from ..target import Target

Counter = tuple[
    int, int
]  # the events of a flow since a time: the number of the time (-1 for the start), and the flow's


@dataclass(frozen=True, eq=False)
class Cell:
    """One observed value."""

    series: Series
    number: int
    time: float
    variables: Mapping[str, int]  # the inputs that read the state
    counters: Mapping[str, Counter]  # those that count events

    @property
    def place(self) -> str:
        return self.series.places[self.number]

    @property
    def value(self) -> float:
        return float(self.series.values[self.number])

    @property
    def side(self) -> int:
        """-1 if the cell says only that it is below its value, 1 if above, and otherwise 0."""
        return int(self.series.censoring[self.number])

    def read(self, states: Floats, events: Mapping[Counter, Floats]) -> dict[str, Floats]:
        """Return the inputs that differ between states. `states` has a row for each."""
        return {w: states[:, i] for w, i in self.variables.items()} | {w: events[c] for w, c in self.counters.items()}

    def arguments(self, inputs: Mapping[str, Any], parameters: Floats) -> Floats:
        own = self.series
        values = [inputs[w] if w in inputs else own.columns[w][self.number] for w in own.inputs]
        return own.evaluate(own.arguments, self.time, values, parameters)

    def log_density(self, inputs: Mapping[str, Floats], parameters: Floats) -> Floats:
        """Return the log density in each state. A law that reads one count is worked out once for each value of it."""
        is_one_point = parameters.ndim == 1
        if (
            is_one_point
            and len(inputs) == 1
            and all(i < len(self.series.system.compartments) for i in self.variables.values())
        ):
            ((word, counts),) = inputs.items()
            low, high = counts.min(), counts.max()
            if high - low < len(counts):
                table = self._log_density(self.arguments({word: np.arange(low, high + 1)}, parameters))
                return np.asarray(table.take((counts - low).astype(np.intp)))
        return self._log_density(self.arguments(inputs, parameters))

    def _log_density(self, arguments: Floats) -> Floats:
        law = self.series.law
        value = self.series.values[self.number]
        return law.log_tail(value, self.side, *arguments) if self.side else law.log_density(value, *arguments)


@dataclass(frozen=True, eq=False)
class Impossible:
    """Why a likelihood came out as 0: no state that was left could give this cell."""

    cell: Cell
    arguments: Floats | None = None  # of its law, with a column for each such state

    def describe(self) -> str:
        if self.arguments is None:
            return ""
        ranges = (
            f"{key} {x.min():.6g}" + f" to {x.max():.6g}" * bool(x.max() > x.min())
            for key, x in zip(ARGUMENTS[self.cell.series.kind], self.arguments, strict=True)
        )
        return f" Its {self.cell.series.kind} law had {' and '.join(ranges)}."


class ObservedProcess:
    """A job, and the cells that are observed at each of the data's times."""

    def __init__(self, target: Target, engine: str) -> None:
        data, system = target.data, target.system
        self.target, self.times = target, data.times
        self.job, self.notices = make_job(target.process_model, engine, data.times, seed=0, flows=data.counts_flows)
        self.system = self.job.model.system
        self.order = [system.parameters.index(word) for word in self.system.parameters]
        # A flow with two ways runs as two flows. Its events are net, as they are in the ODE.
        titles = [flow.name for flow in system.flows]
        self.backward = {
            titles.index(flow.name.rstrip("_").removesuffix("_backward")): j
            for j, flow in enumerate(self.system.flows)
            if j >= len(titles)
        }
        self.cells: list[list[Cell]] = [[] for _ in data.times]
        for series in data.series:
            variables = {word: system.index[word] for word in series.inputs if word in system.index}
            for i, (at, since) in enumerate(zip(series.at.tolist(), series.since.tolist(), strict=True)):
                counters = {w: (since if w.startswith(SINCE_LAST) else -1, j) for w, j in series.flows.items()}
                self.cells[at].append(Cell(series, i, float(data.times[at]), variables, counters))
        while not self.cells[-1]:
            self.cells.pop()
        last = {c: k for k, cells in enumerate(self.cells) for cell in cells for c in cell.counters.values()}
        self.counters: list[list[Counter]] = [[] for _ in self.cells]  # those that run on the way to each time
        for counter, end in last.items():
            for k in range(counter[0] + 1, end + 1):
                self.counters[k].append(counter)

    def net(self, flows: Floats, j: int) -> Floats:
        """Return the net events of one of the model's flows, from a column for each of the job's."""
        return flows[:, j] - flows[:, self.backward[j]] if j in self.backward else flows[:, j]

    def at(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the parameters of a point, and its start in whole people."""
        parameters = self.target.parameters(np.asarray(point, float)[None])
        start, size = self.target.initial(parameters)[0], len(self.system.compartments)
        for word, count in zip(self.system.compartments, start, strict=False):
            if not -1e-9 <= count < np.inf:
                raise SimulationError(f"{self.system.name}: {word} would start at {count:g}. It must be 0 or more.")
        start[:size] = round_start(self.system, start[:size])
        return parameters[0], start

    def weigh(
        self, k: int, log_weights: Floats, states: Floats, events: Mapping[Counter, Floats], parameters: Floats
    ) -> Floats | Impossible:
        """Add the log density of the cells at time number k to the log weight of each state.

        `parameters` are those of all the states, or have a column for each.
        """
        for cell in self.cells[k]:
            inputs, before = cell.read(states, events), log_weights
            log_weights = before + cell.log_density(inputs, parameters)
            if log_weights.max() == -np.inf:
                left = {word: values[before > -np.inf] for word, values in inputs.items()}
                return Impossible(cell, cell.arguments(left, parameters) if parameters.ndim == 1 else None)
        return log_weights

    def __iter__(self) -> Iterator[tuple[int, float]]:
        """Yield the number and the value of each time, up to the last at which something is observed."""
        return enumerate(self.times[: len(self.cells)].tolist())

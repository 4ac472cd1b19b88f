"""Data, read through the one table reader and matched to a model's observations."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..kernel.job import Floats
from ..model import Model
from ..model.errors import KurtzWarning, ModelError, SettingsError, suggestion
from ..model.expressions.evaluate import array_function
from ..model.expressions.expression import Expr, name, names_in
from ..model.strata.layout import member_name
from ..model.system import System
from ..model.validation.observations import ARGUMENTS
from .expressions import COLUMN, SINCE_LAST, SINCE_START, as_written, columns_in, read_expression
from .laws import LAWS, Law

if TYPE_CHECKING:
    from ..model.tables.reader import Table

Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Series:
    """The observed cells of one observation, in one stratum if the rows name strata. Arrays have an entry for each."""

    name: str
    kind: str  # the name of its law
    system: System
    arguments: tuple[Expr, ...]  # of the law, in terms of `inputs` and the system's parameters
    values: Floats
    at: Ints  # the number of the cell's time in `Data.times`
    since: Ints  # the same for the row before, or -1 for the start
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
        titles = {flow.name: j for j, flow in enumerate(self.system.flows)}
        return {w: titles[w.partition(": ")[2]] for w in self.inputs if w.startswith((SINCE_LAST, SINCE_START))}

    def gather(self, state: Floats, flows: Floats | None, before: Floats | None, cells: Any = slice(None)) -> list[Any]:
        """Return the value of each input at some cells.

        `state` and the cumulative `flows` are those at the cells' times, and `before` the flows at the rows before. The
        last axis of each is the variable or the flow, and the one before it broadcasts against the cells.
        """
        found = []
        for word in self.inputs:
            if word in self.flows:
                assert flows is not None and before is not None
                j = self.flows[word]
                found.append(flows[..., j] - before[..., j] if word.startswith(SINCE_LAST) else flows[..., j])
            else:
                found.append(self.columns[word][cells] if word in self.columns else state[..., self.system.index[word]])
        return found

    def evaluate(self, exprs: tuple[Expr, ...], t: Any, inputs: list[Any], parameters: Any) -> Floats:
        """Evaluate `arguments`, or their derivatives. The time, each input and each parameter broadcast."""
        return array_function(exprs, self.inputs, self.system.parameters)(t, inputs, parameters)


@dataclass(frozen=True, eq=False)
class Data:
    """Every observed cell of a table."""

    origin: str
    times: Floats  # those of the rows, in order, each once
    series: tuple[Series, ...]

    @property
    def counts_flows(self) -> bool:
        return any(own.flows for own in self.series)

    @property
    def size(self) -> int:
        return sum(len(own.values) for own in self.series)


def read_data(model: Model, source: Any, sheet: str | None = None) -> Data:
    """Read a DataFrame or a table's file, and check each cell against its law."""
    from ..model.tables.reader import read_table

    if not model.observations:
        raise SettingsError(
            f"{model.name} does not say how its data arise. Add [observations], with a line for each column, such as "
            f'cases = {{ law = "poisson", mean = "{next(iter(model.initial))}" }}.'
        )
    table = read_table(source, sheet, list(model.observations))
    column = _time_column(model, table)
    times = table.times(column, model.calendar)
    if (early := np.flatnonzero(times < model.t_start)).size:
        raise ModelError(
            f"{table.place(early[0], column)}: the time {times[early[0]]:g} is before the model's start, "
            f"{model.t_start:g}. Set t_start to {times.min():g} or less."
        )
    if times.min() > model.t_end:
        raise ModelError(
            f"{table.place(column=column)}: the data begin at {times.min():g}, after the model's end, {model.t_end:g}. "
            "Set t_start and t_end to match them."
        )
    grid, groups = np.unique(times), _strata_of_rows(model, table)
    series, absent = list[Series](), list[str]()
    for title, words in model.observations.items():
        if "observed" in words or table.matches(title):
            series += _read_series(model, table, title, words, np.searchsorted(grid, times), groups)
        else:
            absent.append(title)
    if len(absent) == len(model.observations):
        table.find(absent[0])
    for title in absent:
        warnings.warn(f'{table.origin} has no column "{title}", so that is not observed.', KurtzWarning, stacklevel=2)
    if not series:
        raise ModelError(f"{table.origin} has no value under {', '.join(model.observations)}. Give it some.")
    for own in series:
        if (
            own.flows.keys() - {w for w in own.flows if w.startswith(SINCE_START)}
            and grid[own.at.min()] == model.t_start
        ):
            raise ModelError(
                f"{own.places[own.at.argmin()]}: it counts events since the row before, but its time is the model's "
                "start. Give each count the time at which its period ends, or begin the model earlier."
            )
    return Data(table.origin, grid, tuple(series))


def _time_column(model: Model, table: Table) -> int:
    """Return the first column, unless it only numbers the rows or another is plainly the time."""
    if named := table.time_columns():
        return named[0]
    taken = {i for word in (*model.observations, *model.strata) for i in table.matches(word)}
    first = int(not table.headings[0] and table.counts_rows(0) and len(table.headings) > 1 and 1 not in taken)
    if first in taken:
        raise ModelError(f'{table.origin} has no column of times. Put one first, and call it "time".')
    return first


def _strata_of_rows(model: Model, table: Table) -> list[tuple[dict[str, str], Ints]]:
    """Sort the rows by their labels, in any columns that are named after dimensions. An empty cell is everyone."""
    labels = {d: table.text(d, empty=True) for d in model.strata if table.matches(d)}
    rows: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for row in range(len(table)):
        for d, own in labels.items():
            if own[row] and own[row] not in model.strata[d]:
                mend = suggestion(own[row], model.strata[d])
                raise ModelError(f'{table.place(row, d)}: {d} has no label "{own[row]}". {mend}')
        rows.setdefault(tuple((d, own[row]) for d, own in labels.items() if own[row]), []).append(row)
    return [(dict(stratum), np.array(own)) for stratum, own in rows.items()]


def _read_series(
    model: Model,
    table: Table,
    title: str,
    words: Mapping[str, Any],
    at: Ints,
    groups: list[tuple[dict[str, str], Ints]],
) -> Iterator[Series]:
    place, sources = f'{model.name}, observation "{title}"', [words[key] for key in ARGUMENTS[words["law"]]]
    needed = sorted({word for source in sources for word in columns_in(model, source)})
    for word in needed:
        if not table.matches(word):
            mend = suggestion(word, [*model.names, *filter(None, table.headings)])
            raise ModelError(f'{place}: "{word}" is neither a name of the model nor a column of {table.origin}. {mend}')
    columns = {word: table.numbers(word, empty=True) for word in needed}
    observed = as_written(words["observed"]) if "observed" in words else name(title)
    own = tuple(sorted(names_in(observed)))
    given = np.array([table.numbers(word, empty=True) for word in own]).reshape(len(own), len(table))
    values = array_function((observed,), own, ())(np.zeros(len(table)), given, ())[0]
    for stratum, rows in groups:
        if not (seen := rows[~np.isnan(given[:, rows]).any(axis=0)]).size:
            continue
        for word, column in columns.items():
            if (empty := seen[np.isnan(column[seen])]).size:
                raise ModelError(f'{table.place(empty[0], word)}: it is empty, and "{title}" needs it. Fill it in.')
        earlier = np.concatenate([[-1], np.unique(at[rows])])
        series = Series(
            name=member_name(title, list(stratum.values())),
            kind=words["law"],
            system=model.system,
            arguments=tuple(read_expression(model, source, stratum, place) for source in sources),
            values=values[seen],
            at=at[seen],
            since=earlier[np.searchsorted(earlier, at[seen]) - 1],
            columns={COLUMN + word: column[seen] for word, column in columns.items()},
            places=tuple(table.place(row, own[0] if len(own) == 1 else None) for row in seen),
        )
        _check_cells(series)
        yield series


def _check_cells(series: Series) -> None:
    """Refuse data that the law cannot give, whatever the model does."""
    y, law = series.values, f'the {series.kind} law of "{series.name}"'

    def refuse(wrong: Any, problem: str, mend: str) -> None:
        if (rows := np.flatnonzero(np.broadcast_to(wrong, y.shape))).size:
            raise ModelError(f"{series.places[rows[0]]}: {y[rows[0]]:.10g} {problem}. {mend}")

    refuse(~np.isfinite(y), "is not a finite number", "Correct it, or leave it empty.")
    if series.law.counts:
        refuse(y < 0, f"is negative, which {law} cannot give", "Correct it, or leave it empty.")
        refuse(y % 1 != 0, f"is not a whole number, which {law} cannot give", 'Give counts, or use law = "normal".')
    if series.kind == "lognormal":
        refuse(y <= 0, f"is not above 0, which {law} cannot give", "Leave it empty, or use a law for counts.")
    for key, expr in zip(ARGUMENTS[series.kind], series.arguments, strict=True):
        if key in ("trials", "sd") and names_in(expr) <= series.columns.keys():
            x = array_function((expr,), tuple(series.columns), ())(np.nan, list(series.columns.values()), ())[0]
            if key == "trials":
                refuse(x % 1 > 0, "is out of trials that are not a whole number", "Correct the number of trials.")
                refuse(y > x, "is more than the number of trials in its row", "Correct one of the two.")
            else:
                refuse(x <= 0, "has a standard deviation that is not above 0", "Correct that.")

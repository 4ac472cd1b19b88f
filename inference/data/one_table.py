"""The reading of one table: which of its columns hold what, and the sentences that say so."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...model import Model
from ...model.errors import ModelError
from ...model.expressions.expression import names_in
from ...model.meaning.wording import short_list
from ...model.tables.cells import as_text, is_time_heading
from ...model.tables.named_periods import WeekSystem, heading_words
from ...model.tables.reader import Table
from ...model.validation.validators import numeral
from .cell_reading import read_cells
from .clock import Clock, read_clock
from .doubts import unit_column_notices
from .expressions import as_written
from .observation import Cells, Observation
from .selection import LongLayout, as_texts, long_layout, near_miss_notices, rows_where, variable_column, widened
from .strata_columns import find_strata_columns, is_named_after, rows_by_stratum
from .time_columns import find_time_columns, quoted_headings

_PLACE_WORDS = frozenset(["country", "region", "state", "province", "county", "city", "location", "entity", "area"])
_GROUP_WORDS = frozenset(["group", "subgroup", "stratum", "strata", "population", "subpopulation", "category"])


@dataclass
class TableReading:
    """What one table gave."""

    cells: list[Cells] = field(default_factory=list)
    titles: set[str] = field(default_factory=set)  # of the observations that it has a column for
    sentences: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


class TableReader:
    """Matches the columns of a table to a model's observations, its time and its strata."""

    def __init__(self, model: Model, table: Table, time: str | None, weeks: WeekSystem | None) -> None:
        self._model = model
        self._table = table
        self._weeks = weeks
        self._is_time_given = time is not None
        self._observations = [Observation(model, title, keys) for title, keys in model.observations.items()]
        headings = {heading for observation in self._observations for heading in observation.columns}
        self._used = {i for heading in headings for i in table.matches(heading)}
        of_strata = {i for dimension in model.strata for i in table.matches(dimension)}
        # A column of times may be read as a number too, so the columns of arguments are not ruled out.
        observed = [heading for observation in self._observations for heading in observation.observed_columns]
        of_values = {i for heading in observed for i in table.matches(heading)}
        lengths = [observation.keys.get("period") for observation in self._observations]
        of_lengths = {i for heading in headings.intersection(lengths) for i in table.matches(heading)}
        self._time = find_time_columns(table, time, of_values | of_lengths | of_strata)
        self._used.update(self._time.positions)
        self._strata = find_strata_columns(model, table, self._used)
        self._used.update(self._strata.values())
        self._long: LongLayout | None = None
        variable = None if of_values else variable_column(table, observed)
        if variable is not None:
            self._long = long_layout(table, variable, self._used)
            self._used.update((self._long.variable, self._long.value))
        conditions = {heading for observation in self._observations for heading in observation.keys.get("where", ())}
        self._picking = {i for heading in conditions for i in table.matches(heading)}

    def read(self) -> TableReading:
        table = self._table
        result = TableReading(notices=self._time.notices(table))
        clocks = {}
        described = []
        for observation in self._observations:
            view = self._view(observation)
            if view is None:
                result.notices += self._renamed_columns(observation)
                continue
            result.titles.add(observation.title)
            if view not in clocks:
                clocks[view] = read_clock(self._model, view, self._time, self._weeks)
            result.notices += [*clocks[view].notices, *self._shadowed_columns(observation, view)]
            result.notices += unit_column_notices(observation.title, view, self._unused())
            groups = rows_by_stratum(self._model, view, self._strata)
            strata = list(read_cells(observation, view, clocks[view], groups))
            result.cells += strata
            result.notices += _first_of_each([cells.notices + self._repeated_times(cells, view) for cells in strata])
            result.notices += self._joined_places(strata, view)
            result.notices += near_miss_notices(table, observation.keys.get("where", {}))
            result.notices += self._end_column_notices(strata, view, clocks[view])
            described.append(_describe(observation, strata))
        sentences = [max(clocks.values(), key=lambda clock: len(clock.times)).sentence] if clocks else []
        if self._long:
            used = [heading for observation in self._observations for heading in observation.columns]
            sentences.append(self._long.sentence(table, used))
            result.notices += self._long.renaming_notices(table, used, self._time.positions)
        result.notices += [*self._unmatched_strata(), *self._merged_cells(), *self._empty_labels()]
        result.notices += [notice for view, clock in clocks.items() for notice in self._row_numbers(view, clock)]
        sentences += [f"The strata of {d} are in {quoted_headings(table, [i])}." for d, i in self._strata.items()]
        unused = self._unused()
        described.append(f"These columns were not used: {self._all_headings(unused)}." if unused else "")
        result.sentences = [f"{table.origin}: {text}" for text in dict.fromkeys(sentences + described) if text]
        return result

    def _unmatched_strata(self) -> Iterator[str]:
        """Point out a column such as "age_group" with none of its labels, and one that has a label by chance."""
        for dimension, i in self._strata.items():
            if not is_named_after(self._table.headings[i], dimension):
                yield (
                    f"{self._table.place(column=i)}: it holds labels of {dimension}, so it is taken as the stratum of "
                    f'each row. If that is right, call it "{dimension}". If it means something else, take it out.'
                )
        for dimension, labels in self._model.strata.items():
            for i in () if dimension in self._strata else (*self._unused(), *self._picking):
                texts = {text.casefold() for text in self._table.text(i, empty=True)}
                is_spelt_out = all(text.startswith(tuple(label.casefold() for label in labels)) for text in texts)
                heading = self._table.headings[i]
                is_of_groups = not _GROUP_WORDS.isdisjoint(heading_words(heading))
                may_be_labels = (is_spelt_out or is_of_groups) and not self._table.has_numbers(i)
                is_abbreviated = heading.casefold().startswith(dimension.casefold()) and len(dimension) > 2
                if is_named_after(heading, dimension) or may_be_labels or is_abbreviated:
                    yield (
                        f"{self._table.place(column=i)}: it has none of the labels of {dimension}, so each row is "
                        f'compared with everyone. For strata, use the same labels as the model, such as "{labels[0]}".'
                    )

    def _renamed_columns(self, observation: Observation) -> Iterator[str]:
        """Point out an unused column whose heading contains that of a column which this table lacks."""
        table = self._table
        missing = [heading for heading in observation.observed_columns if not table.matches(heading)]
        for i in self._unused():
            alike = [
                heading for heading in missing if set(heading_words(heading)) < set(heading_words(table.headings[i]))
            ]
            if alike and heading_words(alike[0]):
                yield f'{table.place(column=i)}: it was not used. If it holds "{alike[0]}", give it that heading.'

    def _end_column_notices(self, strata: Sequence[Cells], view: Table, clock: Clock) -> Iterator[str]:
        """Point out an unused column that holds the time of the next row, and so seems to end each period."""
        if not strata or len(strata[0].rows) < 2 or "time_is" in strata[0].observation.keys:
            return
        rows = strata[0].rows
        for i in self._unused():
            numbers = [numeral(as_text(view.cells(i)[row])) for row in rows[:-1]]
            if numbers == clock.times[rows[1:]].tolist() and strata[0].starts is not None:
                yield (
                    f"{view.place(column=i)}: it seems to hold the end of each period, but the time is taken from "
                    f'"{clock.heading}", as that end. To use it, give time="{view.headings[i]}" or --time.'
                )

    def _joined_places(self, strata: Sequence[Cells], view: Table) -> Iterator[str]:
        """Point out a series whose rows are of several places, one after another."""
        for i in self._unused():
            if _PLACE_WORDS.isdisjoint(heading_words(view.headings[i])):
                continue
            texts = view.text(i, empty=True)
            for cells in strata:
                places = list(dict.fromkeys(filter(None, (texts[row] for row in cells.rows))))
                if len(places) > 1 and len(np.unique(cells.times)) == len(cells.times):
                    yield (
                        f'{view.place(column=i)}: the rows of "{places[0]}" and "{places[1]}" are taken as one series. '
                        "To keep only some, give the observation `where`."
                    )
                    break

    def _row_numbers(self, view: Table, clock: Clock) -> Iterator[str]:
        """Point out a first column that seems only to number the rows, where another column could be the time."""
        counts_rows = len(clock.times) > 2 and (np.diff(clock.times) == 1).all() and clock.times[0] in (0, 1)
        if self._is_time_given or not counts_rows or clock.has_dates or is_time_heading(clock.heading):
            return
        for i in self._unused():
            numbers = np.array([numeral(as_text(cell)) for cell in view.cells(i)], float)
            if (np.diff(numbers) > 0).all():
                yield (
                    f'{view.origin}: the time is taken from "{clock.heading}", which may only number the rows. If it '
                    f'is in "{view.headings[i]}", give time= or --time.'
                )
                return

    def _empty_labels(self) -> Iterator[str]:
        """Point out rows with no label beside rows that have one, since their stratum may be unknown."""
        for dimension, i in self._strata.items():
            texts = self._table.text(i, empty=True)
            if any(texts) and not all(texts) and not list(self._merged_cells()):
                yield (
                    f"{self._table.place(texts.index(''), i)}: a row with no {dimension} is compared with everyone. If "
                    'its stratum is only unknown, take it out. To keep this, write "all".'
                )

    def _merged_cells(self) -> Iterator[str]:
        """Point out labels that stand only in the first row of a block, as they do in a workbook's merged cells."""
        table = self._table
        naming = {*self._picking, *([self._long.variable] if self._long else [])}
        for i in sorted({*self._strata.values(), *naming}):
            texts = table.text(i, empty=True)
            labels = list(filter(None, texts))
            heads_blocks = len(labels) == len(set(labels)) and texts[0] and not texts[-1]
            if heads_blocks:
                meaning = "left out" if i in naming else "taken as everyone"
                yield (
                    f"{table.place(column=i)}: each label stands once, and the rows with an empty cell are {meaning}. "
                    "If the cells are merged, unmerge them, and repeat the label in each row."
                )

    def _unused(self) -> list[int]:
        table = self._table
        others = [i for i in range(len(table.headings)) if i not in self._used and i not in self._picking]
        return [i for i in others if table.headings[i] or not table.has_numbers(i)]  # an index is no column

    def _all_headings(self, positions: Sequence[int]) -> str:
        return ", ".join(quoted_headings(self._table, [i]) for i in positions)

    def _view(self, observation: Observation) -> Table | None:
        """Return the rows of an observation, with a column for each name that it reads, or None if there are none."""
        table = self._table
        conditions = observation.keys.get("where", {})
        if self._long is None:
            has_columns = all(map(table.matches, observation.observed_columns))
            return rows_where(table, conditions) if has_columns else None
        variables = [heading for heading in observation.columns if not table.matches(heading)]
        names = table.text(self._long.variable, empty=True)
        labels = [i for i in self._unused() if not table.has_numbers(i)]
        # A column such as "unit" follows the variable, and so cannot tell the rows of one variable apart.
        labels = [i for i in labels if len(set(zip(names, table.cells(i), strict=True))) > len(set(names))]
        keys = [*self._time.positions, *self._strata.values(), *labels]
        return widened(rows_where(table, conditions), self._long, variables, keys) if variables else None

    def _shadowed_columns(self, observation: Observation, view: Table) -> Iterator[str]:
        """Ask about a name that the model and the table both have. For the trials, either is an ordinary reading."""
        unused = {view.headings[i] for i in self._unused()}
        for key, source in observation.arguments.items():
            for shared in sorted(names_in(as_written(source)) & unused):
                text = (
                    f'{observation.place}: "{shared}" is both a name of the model and a column of {view.origin}. '
                    "To use the column, rename it and use the new name here. To use the model's, take the column out."
                )
                if key == "trials":
                    raise ModelError(text)
                yield f"{text} The model's was used."

    def _repeated_times(self, cells: Cells, view: Table) -> list[str]:
        """Point out rows with the same time, where an unused column suggests that they are parts of the population."""
        times, counts = np.unique(cells.times, return_counts=True)
        if counts.max() == 1:
            return []
        rows = cells.rows[cells.times == times[counts.argmax()]]
        differing = [i for i in (*self._unused(), *self._picking) if len({view.cells(i)[row] for row in rows}) > 1]
        labelled = [i for i in differing if not view.has_numbers(i)] or differing
        if not labelled and cells.starts is None:
            return []
        text = (
            f'{view.origin}: "{cells.name}" has several rows at one time, such as {view.row_name(rows[0])} and '
            f"{view.row_name(rows[1])}. Each is taken as an independent observation of the same people."
        )
        if not labelled:
            return [f"{text} If they are parts of one count, add them up, or give each its stratum."]
        heading = view.headings[labelled[0]]
        example = view.text(labelled[0], empty=True)[rows[0]]
        return [
            f'{text} They differ in "{heading}". To keep only some, give the observation where = {{ "{heading}" = '
            f'"{example}" }}. If they are strata, give the column the name and the labels of a dimension.'
        ]


def _first_of_each(by_stratum: list[list[str]]) -> list[str]:
    """Keep the notices of the first stratum that has any, and any of a later one that begin otherwise."""
    kept: dict[str, str] = {}
    for notices in by_stratum:
        for notice in notices:
            kept.setdefault(notice.rpartition(". ")[2], notice)
    return list(kept.values())


def _describe(observation: Observation, strata: Sequence[Cells]) -> str:
    if not strata:
        return f'"{observation.title}" has no values.'
    times = np.concatenate([cells.times for cells in strata])
    censored = sum(int(np.count_nonzero(cells.censoring)) for cells in strata)
    text = f'"{observation.title}" has {len(times):,} value{"s" * (len(times) != 1)}'
    if censored:
        text += f" ({censored:,} censored)"
    conditions = observation.keys.get("where", {})
    if conditions:
        text += ", in the rows where " + " and ".join(
            f'"{key}" is ' + " or ".join(f'"{one}"' for one in as_texts(value)) for key, value in conditions.items()
        )
    if observation.model.strata:
        text += ", for " + short_list(" ".join(cells.stratum.values()) or "everyone" for cells in strata)
    counts = [cells for cells in strata if cells.starts is not None]
    if not counts:
        return (
            f"{text}. Each is compared with the model at one time, from t = {times.min():.10g} to {times.max():.10g}."
        )
    starts = np.concatenate([cells.starts for cells in counts if cells.starts is not None])
    lengths = np.concatenate([cells.times for cells in counts]) - starts
    length = " to ".join(dict.fromkeys(f"{value:.4g}" for value in (lengths.min(), lengths.max())))
    unit = observation.model.time_unit or "time units"
    unit = unit.removesuffix("s") if length == "1" else unit
    what = "Each rise of the running total" if observation.keys.get("cumulative") else "Each"
    return f"{text}. {what} counts the events of {length} {unit}, from t = {starts.min():.10g} to {times.max():.10g}."

"""The cells of one observation in one table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...kernel.job import Floats
from ...model import Model
from ...model.errors import ModelError, suggestion
from ...model.expressions.evaluate import array_function
from ...model.expressions.expression import TIME, Expr, name, names_in, walk
from ...model.expressions.terms import factors_of
from ...model.meaning.wording import short_list
from ...model.strata.layout import Stratum, member_name, split_name
from ...model.tables.cells import is_percent, split_unit
from ...model.tables.reader import Table
from ...model.validation.observations import ARGUMENTS, CALENDAR_PERIODS
from ..laws import LAWS
from .clock import Clock, through_last_day
from .expressions import COLUMN, SINCE_LAST, SINCE_START, as_written, columns_in, read_expression
from .periods import Periods, Spans
from .series import Ints

_LEAST_FOR_A_TOTAL = 8  # values that never fall, before they are suspected to be a running total
_RISES_FOR_A_FALL = 4  # a running total may have been revised a few times
_REVISED = 0.1  # and by this share of its rise
_EXACT_STEP = 1e-6  # by which "<=2" is moved, so that an exact 2 lies below it
_LEAST_SPIKE = 10  # a count this large after a 0 may be that of a longer period
_OFTEN = 0.08  # a share of the rows. Once a week is 0.14
_PLAIN_UNITS = ("n", "count", "number", "cases", "people", "persons", "fraction", "proportion", "share")
_MAY_MEAN_ZERO = ("-", "--", ".")


@dataclass(frozen=True)
class Observation:
    """One line of a model's `[observations]`."""

    model: Model
    title: str
    keys: Mapping[str, Any]

    @property
    def place(self) -> str:
        return f'{self.model.name}, observation "{self.title}"'

    @property
    def kind(self) -> str:
        return str(self.keys["law"])

    @property
    def arguments(self) -> dict[str, str | float]:
        """The arguments of its law, as they are written."""
        return {key: self.keys[key] for key in ARGUMENTS[self.kind]}

    @property
    def observed(self) -> Expr:
        return as_written(self.keys["observed"]) if "observed" in self.keys else name(self.title)

    @property
    def observed_columns(self) -> list[str]:
        return sorted(names_in(self.observed))

    @property
    def argument_columns(self) -> list[str]:
        return sorted({column for source in self.arguments.values() for column in columns_in(self.model, source)})

    @property
    def columns(self) -> list[str]:
        """The headings of all the columns of numbers that it reads. Those that are observed come first."""
        period = self.keys.get("period")
        lengths = [period] if isinstance(period, str) and period not in CALENDAR_PERIODS else []
        return list(dict.fromkeys([*self.observed_columns, *self.argument_columns, *lengths]))


@dataclass(frozen=True, eq=False)
class Cells:
    """The observed cells of one observation in one stratum, before their times are put on the common grid."""

    observation: Observation
    stratum: Stratum
    arguments: tuple[Expr, ...]
    rows: Ints
    values: Floats
    censoring: Ints
    starts: Floats | None  # of the periods, if the cells count events in periods
    times: Floats  # at which the model is read
    columns: Mapping[str, Floats]
    places: tuple[str, ...]
    notices: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return member_name(self.observation.title, list(self.stratum.values()))


def read_cells(
    observation: Observation, table: Table, clock: Clock, groups: list[tuple[dict[str, str], Ints]]
) -> Iterator[Cells]:
    """Read an observation's cells in each stratum, and refuse those that its law cannot give."""
    model = observation.model
    columns = _argument_columns(observation, table)
    if observation.keys.get("time_is") == "last day":
        clock = through_last_day(model, clock, observation.place)
    values, censoring, is_given = _observed_values(observation, table, clock)
    periods = Periods(model, table, clock, observation.title, observation.keys)
    observed = observation.observed_columns
    for stratum, rows in groups:
        seen = rows[is_given[rows]]
        if not seen.size:
            continue
        _require_filled(observation, table, columns, seen)
        sources = observation.arguments.values()
        arguments = tuple(read_expression(model, source, stratum, observation.place) for source in sources)
        inputs = names_in(*arguments)
        counts_events = any(used.startswith(SINCE_LAST) for used in inputs)
        is_running_total = any(used.startswith(SINCE_START) for used in inputs)
        counts = values[seen]
        if observation.keys.get("cumulative"):
            if not counts_events:
                raise ModelError(
                    f"{observation.place}: cumulative = true is for counts of events. Use new(...) with it."
                )
            if "trials" in observation.arguments and columns:
                raise ModelError(
                    f"{observation.place}: cumulative = true does not take differences of the trials. Give the counts "
                    "of each period in both columns."
                )
            seen, counts, spans = _increments(observation, table, clock, seen, values, censoring)
            spans = replace(spans, notices=spans.notices + periods.heading_notices(spans, seen))
        else:
            spans = periods.of_counts(seen, rows) if counts_events else periods.of_states(seen)
        cells = Cells(
            observation=observation,
            stratum=stratum,
            arguments=arguments,
            rows=seen,
            values=counts,
            censoring=censoring[seen],
            starts=spans.starts if counts_events else None,
            times=spans.ends if counts_events or is_running_total else spans.middles,
            columns={COLUMN + heading: column[seen] for heading, column in columns.items()},
            places=tuple(table.place(row, observed[0] if len(observed) == 1 else None) for row in seen),
        )
        _check_times(cells)
        _check_values(cells)
        notices = [*spans.notices, *_total_notices(cells, table), *_dash_notices(observation, table)]
        notices += _padding_notices(cells, table) + _changing_factor_notices(cells) + _rate_notices(cells)
        notices += [*_percent_notices(observation, table), *_denominator_notices(cells)]
        notices += [*_bracket_notices(observation, table), *_model_total_notices(cells)]
        yield replace(cells, notices=notices)


def _argument_columns(observation: Observation, table: Table) -> dict[str, Floats]:
    for heading in observation.argument_columns:
        if not table.matches(heading):
            mend = suggestion(heading, [*observation.model.names, *filter(None, table.headings)])
            raise ModelError(
                f'{observation.place}: "{heading}" is neither a name of the model nor a column of {table.origin}. '
                + mend
            )
    trials = observation.arguments.get("trials")
    return {
        heading: table.numbers(heading, empty=True, whole=heading == trials) for heading in observation.argument_columns
    }


def _observed_values(observation: Observation, table: Table, clock: Clock) -> tuple[Floats, Ints, Any]:
    """Return the value and the censoring of each row, and whether the row has a value at all."""
    observed = observation.observed
    is_count = LAWS[observation.kind].counts
    if observed.op == "name":
        step = _EXACT_STEP if observation.kind == "exact" else float(is_count)
        values, censoring = table.censored_numbers(observed.value, is_count, step)
        return values, censoring, ~np.isnan(values)
    headings = tuple(observation.observed_columns)
    given = np.array([table.numbers(heading, empty=True) for heading in headings]).reshape(len(headings), len(table))
    values = array_function((observed,), headings, ())(clock.times, given, ())[0]
    return values, np.zeros(len(table), np.int64), ~np.isnan(given).any(axis=0)


def _require_filled(observation: Observation, table: Table, columns: Mapping[str, Floats], seen: Ints) -> None:
    for heading, column in columns.items():
        empty = seen[np.isnan(column[seen])]
        if empty.size:
            place = table.place(empty[0], heading)
            raise ModelError(f'{place}: it is empty, and "{observation.title}" needs it. Fill it in.')


def _increments(
    observation: Observation, table: Table, clock: Clock, seen: Ints, values: Floats, censoring: Ints
) -> tuple[Ints, Floats, Spans]:
    """Turn a running total into counts since the value before. A value up to the model's start is only a baseline."""
    seen = seen[np.argsort(clock.times[seen], kind="stable")]
    times = clock.times[seen]
    totals = values[seen]
    t_start = observation.model.t_start
    counts = np.diff(totals, prepend=0.0)
    starts = np.concatenate([[t_start], times[:-1]])
    # A rise that began before the model's start cannot be compared with the model, so its value is a baseline too.
    kept = (times > t_start) & (starts >= t_start)
    faults = {
        "is censored, so the rise of the running total is not known. Leave it empty": censoring[seen] != 0,
        "has the time of another row, and a running total has one value at each time. Pick one place with `where`": (
            np.diff(times, prepend=-np.inf) == 0
        ),
    }
    for problem, is_faulty in faults.items():
        if is_faulty.any():
            first = int(is_faulty.argmax())
            raise ModelError(f'{table.place(seen[first])}: {totals[first]:.10g} under "{observation.title}" {problem}.')
    if LAWS[observation.kind].counts and (counts[kept] < 0).any():
        raise _falling_total(observation, table, seen, totals, kept)
    if not kept.any():
        raise ModelError(f'{table.origin} has no rise of "{observation.title}" after the start. Lower t_start.')
    notices = []
    if kept.all() and len(times) > 1 and times[0] - t_start > 1.5 * np.median(np.diff(times)):
        notices.append(
            f'{table.place(seen[0])}: the first total of "{observation.title}" is taken to count all events from the '
            f"model's start, t = {t_start:.10g}, to t = {times[0]:.10g}. If counting began later, start the model then."
        )
    return seen[kept], counts[kept], Spans(starts[kept], times[kept], notices)


def _falling_total(observation: Observation, table: Table, rows: Ints, totals: Floats, kept: Any) -> ModelError:
    """Name the first fall, and every value that a later one has revised downwards."""
    first = int((kept & (np.diff(totals, prepend=0.0) < 0)).argmax())
    is_revised = totals > np.minimum.accumulate(totals[::-1])[::-1]
    revised = short_list(table.row_name(row) for row in rows[is_revised & (np.arange(len(rows)) >= kept.argmax() - 1)])
    return ModelError(
        f'{table.place(rows[first])}: {totals[first]:.10g} under "{observation.title}" is below the earlier '
        f"{totals[max(first - 1, 0)]:.10g}, and a running total cannot fall. Correct it, or leave empty the values "
        f"that are above a later one: {revised}. Or start the model after them."
    )


def _total_notices(cells: Cells, table: Table) -> list[str]:
    """Point out counts of events that look like a running total."""
    observation = cells.observation
    if cells.starts is None or "cumulative" in observation.keys:
        return []
    steps = np.diff(cells.values[np.argsort(cells.times, kind="stable")])
    rise = steps[steps > 0].sum()
    is_rising = (steps > 0).sum() >= max(2, _RISES_FOR_A_FALL * (steps < 0).sum())
    if len(cells.values) < _LEAST_FOR_A_TOTAL or not is_rising or -steps[steps < 0].sum() > _REVISED * rise:
        return []
    how = "seldom falls" if (steps < 0).any() else "never falls"
    return [
        f'{table.origin}: "{observation.title}" {how}, and is taken as new events in each period. If it is a '
        "running total, give the observation cumulative = true. If it is not, give cumulative = false."
    ]


def _padding_notices(cells: Cells, table: Table) -> list[str]:
    """Point out large counts that often follow a 0, as they do where nothing is reported on some days."""
    values = cells.values[np.argsort(cells.times, kind="stable")]
    spikes = int(((values[:-1] == 0) & (values[1:] >= _LEAST_SPIKE)).sum())
    if cells.starts is None or spikes < max(3, _OFTEN * len(values)):
        return []
    return [
        f'{table.origin}: "{cells.observation.title}" jumps from 0 to {_LEAST_SPIKE} or more {spikes:,} times, and the '
        "zeros are taken as true counts. If nothing was reported then, take those rows out."
    ]


def _bracket_notices(observation: Observation, table: Table) -> Iterator[str]:
    """Point out words in the brackets of a heading, such as "per 100,000" or a stratum, which change nothing."""
    for wanted in observation.observed_columns:
        heading = table.headings[table.find(wanted)]
        words = split_unit(heading)[1]
        is_asked_for = heading == wanted and not (observation.model.strata and split_name(wanted)[1])
        if words and not is_asked_for and not is_percent(words) and words.casefold() not in _PLAIN_UNITS:
            yield (
                f'{table.place(column=wanted)}: "{words}" in its heading is not used, and the numbers are taken as '
                "they stand. If it is a unit, an average or a stratum, write that into the mean of the observation."
            )


def _model_total_notices(cells: Cells) -> list[str]:
    """Point out a series that is compared with the infections since the start, as a running total often is."""
    observation = cells.observation
    reads_total = any(used.startswith(SINCE_START) for used in names_in(cells.arguments[0]))
    if not reads_total or observation.kind == "exact" or len(cells.values) < 2:
        return []
    return [
        f"{observation.place}: `infections` is the total since the start, and its values are taken as independent. For "
        "a running total of reports, that makes the intervals far too narrow. Then write new(infections), and give "
        "cumulative = true."
    ]


def _percent_notices(observation: Observation, table: Table) -> Iterator[str]:
    for heading in observation.observed_columns:
        example = next((text for text in table.text(heading, empty=True) if text.endswith("%")), None)
        if example:
            yield (
                f'{table.place(column=heading)}: cells such as "{example}" are divided by 100. So the mean of its law, '
                "and any sd, must be shares too."
            )


def _denominator_notices(cells: Cells) -> list[str]:
    """Point out a probability in the row of a stratum that divides by the whole population."""
    observation = cells.observation
    system = observation.model.system
    if not cells.stratum or "probability" not in observation.arguments:
        return []
    known = {*system.variables, *system.parameters}
    divisors = [factor for factor, power in factors_of(cells.arguments[1]).items() if power < 0]
    sizes = [system.at_start(divisor) for divisor in divisors if names_in(divisor) <= known]
    if not np.isclose(sizes, system.count_people(system.initial), rtol=0.02).any():
        return []
    return [
        f"{observation.place}: in the rows of a stratum, its probability divides by the whole population. For a share "
        "of that stratum, write `prevalence`, or divide by a value that has strata."
    ]


def _rate_notices(cells: Cells) -> list[str]:
    """Point out counts that are compared with a rate or a state at one moment, though they seem to cover a period."""
    observation = cells.observation
    if cells.starts is not None or observation.kind not in ("poisson", "negative_binomial"):
        return []
    reads_incidence = "incidence" in {split_name(used)[0] for used in names_in(as_written(observation.keys["mean"]))}
    may_be_a_rate = not names_in(cells.arguments[0]).isdisjoint(observation.model.system.parameters)
    if not reads_incidence and not ("period" in observation.keys and may_be_a_rate):
        return []
    return [
        f"{observation.place}: its mean is read at one moment, and is not added up over a period. A rate is that of "
        "one unit of time. For the events of a period, write new(infections), or new(...) with the name of a flow."
    ]


def _changing_factor_notices(cells: Cells) -> list[str]:
    """Point out a share that multiplies a count, and that changes with time, with the counts or by an event."""
    observation = cells.observation
    expected = cells.arguments[: 2 if "trials" in observation.arguments else 1]  # the rest only set the scatter
    changing = {TIME, *map(name, observation.model.system.variables)}
    if cells.starts is None or changing.isdisjoint(walk(expected)):
        return []
    return [
        f"{observation.place}: what changes with time beside new(...) is read at the end of each period, after any "
        "event at that time, and is applied to the whole count. To apply it to each event as it happens, split the "
        "flow into a reported and an unreported one, and count the first."
    ]


def _dash_notices(observation: Observation, table: Table) -> list[str]:
    """Point out marks for a missing value that some tables use for 0."""
    for heading in observation.observed_columns:
        marks = [text for text in table.text(heading, empty=True) if text in _MAY_MEAN_ZERO]
        if marks:
            return [
                f'{table.place(column=heading)}: cells with "{marks[0]}" are taken as not observed, and there are '
                f"{len(marks):,}. If that mark means 0, write 0."
            ]
    return []


def _check_times(cells: Cells) -> None:
    model = cells.observation.model
    earliest = cells.times if cells.starts is None else cells.starts
    first = int(earliest.argmin())
    if earliest[first] < model.t_start and not np.isclose(earliest[first], model.t_start, rtol=1e-12, atol=1e-9):
        what = f"the time {earliest[first]:.10g} is"
        if cells.starts is not None and cells.times[first] >= model.t_start:
            what = f"its period begins at t = {earliest[first]:.10g}, which is"
        raise ModelError(
            f"{cells.places[first]}: {what} before the model's start, {model.t_start:.10g}. Begin the model earlier, "
            "or leave that row out, or see if the observation needs `time_is`."
        )
    first = int(cells.times.argmin())
    if cells.starts is not None and cells.times[first] < model.t_start:
        raise ModelError(
            f"{cells.places[first]}: the time {cells.times[first]:.10g} is before the model's start, "
            f"{model.t_start:.10g}. Begin the model earlier, or leave that row out."
        )
    if cells.starts is not None and cells.times[first] == model.t_start:
        raise ModelError(
            f"{cells.places[first]}: it counts events since the row before, but its time is the model's start. If "
            'its period begins then, give the observation time_is = "start". Otherwise begin the model earlier.'
        )


def _check_values(cells: Cells) -> None:
    """Refuse data that the law cannot give, whatever the model does."""
    kind = cells.observation.kind
    values = cells.values
    law = f'the {kind} law of "{cells.name}"'
    is_plain = cells.censoring == 0
    is_below = cells.censoring < 0

    def refuse(wrong: Any, problem: str, mend: str) -> None:
        rows = np.flatnonzero(np.broadcast_to(wrong, values.shape))
        if rows.size:
            raise ModelError(f"{cells.places[rows[0]]}: {values[rows[0]]:.10g} {problem}. {mend}")

    refuse(~np.isfinite(values), "is not a finite number", "Correct it, or leave it empty.")
    if LAWS[kind].counts:
        refuse(is_plain & (values < 0), f"is negative, which {law} cannot give", "Correct it, or leave it empty.")
        refuse(is_below & (values <= 0), f"is an upper limit that {law} cannot meet", "Correct it, or leave it empty.")
        refuse(
            values % 1 != 0, f"is not a whole number, which {law} cannot give", 'Give counts, or use law = "normal".'
        )
    if kind == "lognormal":
        refuse(values <= 0, f"is not above 0, which {law} cannot give", "Leave it empty, or use a law for counts.")
    for key, expr in zip(ARGUMENTS[kind], cells.arguments, strict=True):
        if key not in ("trials", "sd") or not names_in(expr) <= cells.columns.keys():
            continue
        given = array_function((expr,), tuple(cells.columns), ())(cells.times, list(cells.columns.values()), ())[0]
        if key == "trials":
            refuse(given % 1 > 0, "is out of trials that are not a whole number", "Correct the number of trials.")
            is_too_many = ~is_below & (values + cells.censoring > given)
            refuse(is_too_many, "is more than the number of trials in its row", "Correct one of the two.")
        else:
            refuse(given <= 0, "has a standard deviation that is not above 0", "Correct that.")

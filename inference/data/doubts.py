"""Values that are read as they are written, where their user is likely to mean something else."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...kernel.job import Floats
from ...model.expressions.expression import TIME, name, names_in, walk
from ...model.expressions.terms import factors_of
from ...model.strata.layout import split_name
from ...model.tables.cells import is_percent, split_unit
from ...model.tables.named_periods import heading_words
from ...model.tables.reader import Table
from .expressions import SINCE_START, as_written
from .observation import Cells, Observation
from .series import Ints

_LEAST_FOR_A_TOTAL = 8  # values that never fall, before they are suspected to be a running total
_RISES_FOR_A_FALL = 4  # a running total may have been revised a few times
_REVISED = 0.1  # and by this share of its rise
_LEAST_SPIKE = 10  # a count this large after a 0 may be that of a longer period
_OFTEN = 0.08  # a share of the rows. Once a week is 0.14
_MOSTLY = 0.8  # holidays move a few reports
_BY_CHANCE = 0.01
_SEXES = {"female": "f", "females": "f", "women": "f", "male": "m", "males": "m", "men": "m"}
_PLAIN_UNITS = ("n", "count", "number", "cases", "people", "persons", "fraction", "proportion", "share")
_UNIT_HEADINGS = ("unit", "units", "uom")
_SCALED_UNIT = re.compile(r"percent|\(%\)|\bper[ _]?(1[ ,.]?00|million)|thousands|millions", re.IGNORECASE)
_MAY_MEAN_ZERO = ("-", "--", ".")


def doubts_about(cells: Cells, table: Table) -> list[str]:
    """Return a notice for each other way in which some cells are likely to be meant."""
    observation = cells.observation
    return [
        *_total_notices(cells, table),
        *_dash_notices(observation, table),
        *_incomplete_row_notices(cells, table),
        *_padding_notices(cells, table),
        *_changing_factor_notices(cells),
        *_rate_notices(cells),
        *_percent_notices(observation, table),
        *_denominator_notices(cells),
        *_bracket_notices(observation, table),
        *_label_notices(cells),
        *_model_total_notices(cells),
    ]


def unit_column_notices(title: str, table: Table, unused: Iterable[int]) -> Iterator[str]:
    """Point out a column that gives the unit of a series, such as "%" or "per 100,000", and that changes nothing."""
    for column in unused:
        is_of_units = not set(heading_words(table.headings[column])).isdisjoint(_UNIT_HEADINGS)
        for text in filter(None, dict.fromkeys(table.text(column, empty=True))):
            if is_percent(text) or _SCALED_UNIT.search(text) or (is_of_units and text.casefold() not in _PLAIN_UNITS):
                yield (
                    f'{table.place(column=column)}: "{text}" is not used, and the values of "{title}" are taken as '
                    "they stand. If it is their unit, write that into the observation, such as 100 * prevalence for "
                    "a percentage."
                )
                break


def _incomplete_row_notices(cells: Cells, table: Table) -> list[str]:
    """Point out rows that are left out because only some of the columns of an `observed` expression have a value."""
    headings = cells.observation.observed_columns
    if len(headings) < 2:
        return []
    is_empty = np.array([np.isnan(table.numbers(heading, empty=True)) for heading in headings])
    incomplete = np.flatnonzero(is_empty.any(axis=0) & ~is_empty.all(axis=0))
    if not incomplete.size:
        return []
    heading = list(headings)[int(is_empty[:, incomplete[0]].argmax())]
    return [
        f'{table.place(incomplete[0], heading)}: it is empty, so "{cells.observation.title}" is not observed in that '
        f"row. There are {incomplete.size:,} such row(s). If an empty cell means 0, write 0."
    ]


def _in_time_order(cells: Cells) -> Floats:
    return cells.values[np.argsort(cells.times, kind="stable")]


def _total_notices(cells: Cells, table: Table) -> list[str]:
    """Point out counts of events that look like a running total."""
    observation = cells.observation
    if cells.starts is None or "cumulative" in observation.keys:
        return []
    steps = np.diff(_in_time_order(cells))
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
    """Point out zeros that seem to fill the days on which nothing is reported."""
    if cells.starts is None:
        return []
    values = _in_time_order(cells)
    spikes = int(((values[:-1] == 0) & (values[1:] >= _LEAST_SPIKE)).sum())
    gaps = np.diff(np.flatnonzero(values))
    beat = int(np.bincount(gaps).argmax()) if gaps.size else 1
    if spikes >= max(3, _OFTEN * len(values)):
        pattern = f"jumps from 0 to {_LEAST_SPIKE} or more {spikes:,} times"
    elif beat > 1 and _is_too_regular(gaps, beat):
        pattern = f"is mostly above 0 only once in {beat} rows"
    else:
        return []
    return [
        f'{table.origin}: "{cells.observation.title}" {pattern}, and the zeros are taken as true counts. If nothing '
        "was reported then, take those rows out."
    ]


def _is_too_regular(gaps: Ints, beat: int) -> bool:
    """Say whether more of the gaps between values are multiples of `beat` than chance would make."""
    on_beat = int((gaps % beat == 0).sum())
    return on_beat >= _MOSTLY * gaps.size and float(beat) ** -(on_beat - 1) < _BY_CHANCE


def _label_notices(cells: Cells) -> Iterator[str]:
    """Point out a heading that names one stratum, while the law reads everyone."""
    observation = cells.observation
    written = names_in(*map(as_written, observation.arguments.values()))
    indices = {label for used in written for label in split_name(used)[1]}
    read = {label for used in names_in(*cells.arguments) for label in split_name(used)[1]}
    for dimension, labels in observation.model.strata.items():
        if dimension in cells.stratum or not indices.isdisjoint(labels) or len(read.intersection(labels)) < 2:
            continue
        named = [label for label in labels if any(_has_label(h, label) for h in observation.observed_columns)]
        if len(named) == 1:
            yield (
                f'{observation.place}: its heading has the label "{named[0]}", but it is compared with every '
                f"{dimension}. For that stratum alone, give its law an index, as in I[{named[0]}] or "
                f"new(infections[{named[0]}])."
            )


def same_law_notices(strata: Sequence[Cells]) -> list[str]:
    """Point out an observation whose rows name several strata, and are all compared with the same people."""
    named = [cells for cells in strata if cells.stratum]
    if len(named) < 2 or len({cells.arguments for cells in named}) > 1:
        return []
    observation = named[0].observation
    if not names_in(*named[0].arguments) - {*observation.model.system.parameters, *named[0].columns}:
        return []
    return [
        f"{observation.place}: its rows name several strata, but each is compared with the same people. For the "
        "stratum of each row, take any index or sum(...) out of its law. To use only some rows, give `where`."
    ]


def _has_label(heading: str, label: str) -> bool:
    """Say whether a label, such as "old" or "65+", is a part of a heading, such as "cases_old" or "Cases65plus"."""
    wanted = _parts(label)
    parts = _parts(heading)
    if wanted in (["f"], ["m"]):
        parts = [_SEXES.get(part, part) for part in parts]
    return bool(wanted) and any(parts[i : i + len(wanted)] == wanted for i in range(len(parts)))


def _parts(text: str) -> list[str]:
    return [
        word for piece in re.split(r"(\d+)", text) for word in ([piece] if piece.isdigit() else heading_words(piece))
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

"""Dates that are written in expressions. As arithmetic, "2010-06-01" would be a subtraction that comes to 2003."""

import datetime as dt
import re
import warnings
from typing import Any

from ..errors import KurtzWarning, ModelError
from .dates import Calendar

Data = dict[str, Any]

_YEAR = r"(?:1[5-9]|2[01])\d\d"
_MONTH = r"(?:0?[1-9]|1[0-2])"
_DAY = r"(?:0?[1-9]|[12]\d|3[01])"
_YEAR_FIRST = rf"(?P<year>{_YEAR})(?P<mark>[-/])(?P<month>{_MONTH})(?P=mark)(?P<day>{_DAY})"
_YEAR_LAST = rf"{_DAY}(?P<last_mark>[-/]){_DAY}(?P=last_mark){_YEAR}"
_DATE = re.compile(rf"(?<![\w.`])(?:{_YEAR_FIRST}|{_YEAR_LAST})(?![\w.`])(?![^\[]*\])")  # but not in a label
_WITH_EXPRESSIONS = ("parameters", "derived", "equations", "flows", "events", "observations")
_WITH_NAMES = ("name", "from", "to")


def with_times_for_dates(data: Data) -> Data:
    """Return a model's data with a time in place of each date. Warn of a date that cannot be converted.

    The data may still have errors, which the lowering reports.
    """
    dated = _in_sections(data, data)
    scenarios = data.get("scenarios")
    if isinstance(scenarios, dict):
        dated["scenarios"] = {
            title: _in_sections(scenario, data) if isinstance(scenario, dict) else scenario
            for title, scenario in scenarios.items()
        }
    return dated


def _in_sections(sections: Data, data: Data) -> Data:
    return {key: _converted(value, data) if key in _WITH_EXPRESSIONS else value for key, value in sections.items()}


def _converted(value: Any, data: Data) -> Any:
    if isinstance(value, dict):
        return {key: item if key in _WITH_NAMES else _converted(item, data) for key, item in value.items()}
    if isinstance(value, list):
        return [_converted(item, data) for item in value]
    return dates_as_times(value, data) if isinstance(value, str) else value


def dates_as_times(text: str, data: Data) -> str:
    """Put the model's time in place of each date in an expression."""
    return _DATE.sub(lambda match: _time(match, data), text)


def _time(match: re.Match[str], data: Data) -> str:
    calendar = Calendar(data.get("start_date"), data.get("time_unit", ""), data.get("t_start", 0))
    try:
        date = dt.datetime(int(match["year"]), int(match["month"]), int(match["day"]))
        return f"({calendar.time(date)!r})"
    except (ModelError, TypeError, ValueError):
        warnings.warn(
            f"{data['name']}: {match[0]} is read as a {'division' if '/' in match[0] else 'subtraction'}. For a date, "
            "write year-month-day, and give the model a start_date and a time_unit, such as start_date = 2020-01-01 "
            'and time_unit = "days". For arithmetic, put spaces between the numbers.',
            KurtzWarning,
            stacklevel=2,
        )
        return match[0]

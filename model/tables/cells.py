"""The numbers, dates and units that the cells of a table spell."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from decimal import Decimal

import pandas as pd

from ..errors import ModelError
from ..validation.validators import numeral
from .dates import unit_of_time

Cell = str | float | dt.datetime  # a text file has only text. An empty cell is ""
Placed = Iterable[tuple[str, str]]  # texts, each after its place

FAILED = re.compile(r"#{4,}|#[¡¿]?[^\W\d_a-z][^a-z]+")  # a spreadsheet's stand-in for a number: #N/A, #DIV/0!, ####
EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3} ?%?")  # a decimal, or thousands
MISSING = ("", "na", "n/a", "nan", "#n/a", "<na>", "null", "n.a.", "n.a", "-", "--", "—", ".", "..", "...", ":")
CENSORED = re.compile(r"(<=?|>=?|≤|≥) ?(.+)")
_PLAIN = str.maketrans("−–’０１２３４５６７８９．，－＋％", "--'0123456789.,-+%")
_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d[.,]?([eE][-+]?\d+)? ?%?")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}({mark}\d{{3}})+"
_CLOCK = r"([ T]\d\d?:\d\d.{0,20})?"
MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)" + _CLOCK)
_DATE = re.compile(
    rf"\d{{4}}([-/.])\d\d?\1\d\d?{_CLOCK}|\d{{4}}-(0[1-9]|1[0-2])|\d\d?[- ]{MONTH}[- ](\d{{4}}|\d\d){_CLOCK}"
    rf"|{MONTH}[- ](\d\d?, )?\d{{4}}",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"(.*?) ?[(\[]([^()\[\]]*)[)\]]|(.*?)(?:,| in|(?<!\d))[ _]?(%|(?<=[ _])(?:percent|pct))")
_PERCENT = re.compile(r"(in )?(%|per ?cent(age)?|pct)( of .*)?", re.IGNORECASE)
_UNIT = re.compile(
    r"-?|[(\[].*[)\]]|(.* )?per .+|(1|\w{2,})?/ ?\w+|people|persons?|cases|doses|count|number|fraction|proportion|share"
    r"|probability|dimensionless|usd|eur|gbp|[$€£]|yyyy-mm-dd",
    re.IGNORECASE,
)
_TIME_WORDS = "t time times date dates datetime timestamp zeit datum tag tage woche monat jahr temps jour semaine mois "
_TIME_WORDS += "année tiempo tempo fecha día dia semana mes año ano anno tijd jaar время дата день год 时间 日期 時間 "
_TIME_WORDS += "日付 시간 날짜"
_TIME_PHRASE = re.compile(r"(time|date)\b.*|.* date|(calendar|epi|iso|study) ?(day|week|month|year)|\w+ since .*")


class Share(float):
    """A number that a workbook shows as a percentage, and so has already divided by 100."""


class PeriodStart(dt.datetime):
    """The start of one of pandas' periods, which a table of data reads as the whole period."""

    period: pd.Period


def clean(text: str) -> str:
    """Normalise the spaces and typographic characters in a cell's text."""
    plain = " ".join(text.replace("\u200b", "").replace("\ufeff", "").split()).removeprefix("'")
    return plain.translate(_PLAIN)


def as_text(cell: Cell) -> str:
    """Return a cell as text, without a trailing ".0" or a time of midnight."""
    return cell if isinstance(cell, str) else str(cell).removesuffix(".0").removesuffix(" 00:00:00")


def is_date(cell: Cell) -> bool:
    """Say whether a cell holds a date."""
    if isinstance(cell, str):
        return bool(_DATE.fullmatch(cell) or _YEAR_LAST.fullmatch(cell))
    return isinstance(cell, dt.datetime)


def is_number(cell: Cell) -> bool:
    """Say whether a cell holds a number."""
    return isinstance(cell, float) or (isinstance(cell, str) and bool(_NUMBER.fullmatch(cell)) and not is_date(cell))


def is_value(cell: Cell) -> bool:
    """Say whether a cell is data, as opposed to a word that could be a heading."""
    return not isinstance(cell, str) or bool(_NUMBER.fullmatch(cell) or FAILED.fullmatch(cell)) or is_date(cell)


def split_unit(heading: str) -> tuple[str, str]:
    """Return ("time", "days") for "time (days)", and ("coverage", "%") for "coverage %"."""
    if found := _BRACKETED.fullmatch(heading):
        return found[1] or found[3] or "", found[2] or found[4] or ""
    return (heading[1:].strip(), "%") if heading.startswith("%") else (heading, "")


def is_percent(unit: str) -> bool:
    """Say whether a unit means percent."""
    return bool(_PERCENT.fullmatch(unit))


def is_unit(text: str) -> bool:
    """Say whether text is the name of a unit."""
    return bool(_UNIT.fullmatch(text) or unit_of_time(text)) or is_percent(text)


def is_time_heading(heading: str) -> bool:
    """Say whether a heading means time."""
    word = re.sub("[_.]", " ", split_unit(heading)[0].casefold())
    return word in _TIME_WORDS.split() or bool(_TIME_PHRASE.fullmatch(word) or (len(word) > 2 and unit_of_time(word)))


def decimal_mark(cells: Placed) -> str | None:
    """Return the mark that the cells show to be the decimal one, if any does."""
    shown: dict[str, tuple[str, str]] = {}
    for place, cell in cells:
        if is_number(cell) and not EITHER.fullmatch(cell) and (marks := re.findall("[.,]", cell)):
            repeated = marks.count(marks[-1]) > 1
            shown.setdefault({".": ",", ",": "."}[marks[-1]] if repeated else marks[-1], (place, cell))
    if len(shown) == 2:
        raise ModelError(
            f'{shown[","][0]}: "{shown[","][1]}" has a decimal comma, but "{shown["."][1]}" has a point. Use one kind.'
        )
    return next(iter(shown), None)


def to_number(cell: Cell, mark: str, percent: bool) -> float | None:
    """Convert a cell to a number. A percentage is divided by 100 once, whether the cell or its column marks it."""
    value = cell if isinstance(cell, float) else None
    if isinstance(cell, str):
        other, percent = "," if mark == "." else r"\.", percent or cell.endswith("%")
        whole, *rest = cell.removesuffix("%").strip().split(mark)
        if re.fullmatch(_GROUPED.format(mark=f"[{other} ']"), whole):
            whole = re.sub(r"[.,' ]", "", whole)
        value = None if re.search(other, whole) else numeral(".".join([whole, *rest]))
    if value is None or not math.isfinite(value):
        return None
    return float(Decimal(repr(value)) / 100 if percent and not isinstance(cell, Share) else value)


def day_comes_first(cells: Placed) -> bool:
    """Say whether 01/02/2024 is in February, judging by the other dates. In 01.02.2024 the day is always first."""
    dates = [(place, found) for place, cell in cells if (found := _YEAR_LAST.fullmatch(cell))]
    if any(int(found[1]) > 12 or found[2] == "." for _, found in dates):
        return True
    for place, found in () if any(int(found[3]) > 12 for _, found in dates) else dates:
        if int(found[1]) != int(found[3]):
            raise ModelError(
                f'{place}: "{found[0]}" could have the day first or the month first. Write dates as year-month-day, '
                "such as 2024-01-31."
            )
    return False


def to_date(cell: Cell, day_first: bool) -> dt.datetime | None:
    """Convert a cell to a date. A time zone is dropped, so the date is the one that the cell shows."""
    if isinstance(cell, str) and (found := _YEAR_LAST.fullmatch(cell)):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        year = found[4] if len(found[4]) == 4 else dt.datetime.strptime(found[4], "%y").year
        cell = f"{year}-{month:0>2}-{day:0>2}{found[5] or ''}"
    date = pd.to_datetime(cell, errors="coerce", format="mixed") if is_date(cell) else pd.NaT
    return None if date is pd.NaT else date.tz_localize(None).to_pydatetime(warn=False)

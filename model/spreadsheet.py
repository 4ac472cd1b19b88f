"""A table of numbers from a CSV file, as people and spreadsheets save it."""

import csv
import io
import math
import re
from pathlib import Path

from .errors import ModelError
from .reading import read_text
from .shapes import numeral

_Rows = list[tuple[int, list[str]]]  # each with its line
_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d[.,]?([eE][-+]?\d+)? ?%?")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}({mark}\d{{3}})+"
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}%?")  # a decimal, or thousands
_FAILED = re.compile(r"#{4,}|#[¡¿]?[^\W\d_a-z][^a-z]+")  # a spreadsheet's stand-in for a number: #N/A, #DIV/0!, ####


def _clean(cell: str) -> str:
    plain = " ".join(cell.replace("\u200b", "").replace("\ufeff", "").split()).removeprefix("'")
    return plain.replace("−", "-").replace("–", "-").replace("’", "'")


def _rows(text: str, delimiter: str) -> _Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, [_clean(cell) for cell in row]) for row in reader]
    return [(line, row) for line, row in rows if any(row) and (row[0][:1] != "#" or _FAILED.fullmatch(row[0]))]


def _header(rows: _Rows) -> int | None:
    """The first row of words with numbers under it. Any above it are a title."""
    numbers = [sum(bool(_NUMBER.fullmatch(cell) or _FAILED.fullmatch(cell)) for cell in row) for _, row in rows]
    for i in range(len(rows) - 1):
        if numbers[i] == sum(map(bool, rows[i][1])) > 1:
            break
        if not numbers[i] and numbers[i + 1]:
            return i
    return None


def _split(text: str, path: Path) -> tuple[_Rows, str]:
    """The header and the rows under it, by the delimiter that gives the most columns."""
    hint = re.match(r'"?sep=(.)"?\n', text)
    found = []
    for delimiter in hint[1] if hint else "\x1f\t;|,":  # the first is for a single column, which has none
        try:
            rows = _rows("\n" + text[hint.end() :] if hint else text, delimiter)
        except csv.Error as error:
            raise ModelError(f"{path} cannot be read as CSV ({error}). Check its quotes.") from None
        if (at := _header(rows)) is not None:
            found.append((rows[at:], delimiter))
    if not found:
        raise ModelError(f"{path} has no row of names with numbers under it. Give it one, such as: beta,gamma")
    return max(found, key=lambda option: sum(map(bool, option[0][0][1])))


def _decimal_mark(cells: list[tuple[str, str]], delimiter: str) -> str:
    """Each cell comes with its place. One such as 1,250 is read as the plain ones show that it should be."""
    shown: dict[str, tuple[str, str]] = {}
    for place, cell in cells:
        if _NUMBER.fullmatch(cell) and not _EITHER.fullmatch(cell) and (marks := re.findall("[.,]", cell)):
            repeated = marks.count(marks[-1]) > 1
            shown.setdefault({".": ",", ",": "."}[marks[-1]] if repeated else marks[-1], (place, cell))
    if len(shown) == 2:
        raise ModelError(
            f'{shown[","][0]}: "{shown[","][1]}" has a decimal comma, but "{shown["."][1]}" has a point. Use one kind.'
        )
    for place, cell in () if shown else cells:
        if _EITHER.fullmatch(cell) and ("," in cell or delimiter == ";"):
            whole = re.sub("[.,]", "", cell)
            raise ModelError(
                f'{place}: "{cell}" could be a decimal or thousands. Write {whole}, or add a 0 to the decimal.'
            )
    return next(iter(shown), ".")


def _number(place: str, cell: str, mark: str) -> float:
    text, other = cell.removesuffix("%").strip(), "," if mark == "." else r"\."
    whole, *rest = text.split(mark)
    if re.fullmatch(_GROUPED.format(mark=f"[{other} ']"), whole):
        whole = re.sub(r"[.,' ]", "", whole)
    value = None if re.search(other, whole) else numeral(".".join([whole, *rest]) + "e-2" * cell.endswith("%"))
    if value is None or not math.isfinite(value):
        raise ModelError(
            f'{place}: "{cell[:60]}" is not a number.' if cell else f"{place}: it is empty. Give a number."
        )
    return value


def read_sheet(path: Path) -> tuple[list[str], list[list[float]]]:
    """The names of the columns, and the rows."""
    ((_, header), *rows), delimiter = _split(read_text(path), path)
    columns = [i for i, word in enumerate(header) if word]
    cells = []
    for line, row in rows:
        if stray := [cell for i, cell in enumerate(row) if cell and i not in columns]:
            raise ModelError(
                f'{path}, line {line}: "{stray[0][:60]}" is under no name. Name its column, or if it is part of a '
                "number, write decimals with a point."
            )
        cells += [(f'{path}, line {line}, column "{header[i][:60]}"', "".join(row[i : i + 1])) for i in columns]
    mark = _decimal_mark(cells, delimiter)
    values = [_number(place, cell, mark) for place, cell in cells]
    return [header[i] for i in columns], [values[i : i + len(columns)] for i in range(0, len(values), len(columns))]

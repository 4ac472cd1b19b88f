"""Tables as CSV, with text kept as text."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def _as_text(cell: object) -> object:
    formula = isinstance(cell, str) and (cell.startswith(("\t", "\r")) or cell.lstrip().startswith(tuple("=+-@")))
    return f"'{cell}" if formula else cell


def to_csv(frame: pd.DataFrame) -> str:
    """Return the table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_as_text)
    for i, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(i, safe.iloc[:, i].astype(object).map(_as_text))
    # The writer quotes only the line breaks that are in its own terminator, so it is given both.
    pieces = str(safe.to_csv(index=False, lineterminator="\r\n")).split('"')
    pieces[::2] = [outside_quotes.replace("\r\n", "\n") for outside_quotes in pieces[::2]]
    return '"'.join(pieces)

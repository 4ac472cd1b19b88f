"""Uncertain parameters and starting counts: reading them, and drawing a value for each replicate."""

from __future__ import annotations

import os
import reprlib
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from ...kernel.job import Engine, Floats
from ...kernel.random.streams import starting_states
from ...model import Model
from ...model.errors import KurtzWarning, ModelError, SettingsError, suggestion
from ...model.limits import DRAWS_BYTES
from ...model.outcomes.by_stratum import spelt_as_member
from .distributions import read_distribution
from .drawn_runs import DrawnEngine


@dataclass(frozen=True, eq=False)
class Uncertain:
    """Either an independent distribution for each name, or a table of joint draws whose rows are kept whole."""

    names: tuple[str, ...]
    distributions: tuple[Any, ...] = ()
    table: Floats | None = None  # (rows, names)

    def draw(self, seed: int, first: int, count: int) -> Floats:
        """Return the values of replicates `first` on, (count, names). Row i depends only on the seed and on i."""
        if self.table is not None:
            return self.rows_at(_uniform(seed, "", first, count))
        return self.quantiles(np.column_stack([_uniform(seed, word, first, count) for word in self.names]))

    def quantiles(self, shares: Floats) -> Floats:
        """Map points of the unit cube onto the distributions."""
        return np.column_stack([own.ppf(shares[:, k]) for k, own in enumerate(self.distributions)])

    def rows_at(self, shares: Floats) -> Floats:
        """Return the rows that lie at these shares of the way down the table."""
        assert self.table is not None
        return np.asarray(self.table[np.minimum((shares * len(self.table)).astype(int), len(self.table) - 1)])


def seed_apart(seed: int, purpose: str) -> int:
    """Return a seed whose streams are unrelated to those of `seed`, and to those for any other purpose."""
    return int(np.random.SeedSequence(seed, spawn_key=tuple(purpose.encode())).generate_state(1, np.uint64)[0])


def _uniform(seed: int, word: str, first: int, count: int) -> Floats:
    """Return a number strictly between 0 and 1 for each replicate. Each name has a stream of its own."""
    bits = starting_states(seed_apart(seed, f"draw {word}"), first, count)[:, 0] >> np.uint64(12)
    return np.asarray((bits + 0.5) / 2.0**52)


def with_draws(engine: Engine, uncertain: Uncertain) -> Engine:
    """Return an engine that runs replicate i with `uncertain.draw(job.seed, i, 1)`, in place of the model's values."""
    return DrawnEngine(engine, uncertain.names, uncertain.draw)


def read_uncertain(model: Model, given: Any) -> Uncertain:
    """Read a range or a SciPy distribution for each name, or else draws: a DataFrame, a `Fit` or a table's path."""
    if isinstance(given, Uncertain):
        _names(model, given.names)
        return given
    if isinstance(given, Mapping) and given:
        names = _names(model, given)
        return Uncertain(names, tuple(read_distribution(f'uncertain, "{w}"', own)[0] for w, own in given.items()))
    if not hasattr(given, "columns") and hasattr(given, "draws") and (given := given.draws) is None:
        raise SettingsError('uncertain: this fit has no draws. Fit with method="mcmc", or give a range for each name.')
    if not isinstance(given, str | os.PathLike) and not hasattr(given, "columns"):
        raise SettingsError(
            f'uncertain: {reprlib.repr(given)} cannot be used. Give ranges such as {{"beta": (0.2, 0.4)}}, SciPy '
            "distributions, or a table of draws."
        )
    try:
        return _from_table(model, given)
    except ModelError as error:
        raise SettingsError(f"uncertain: {error}") from None


def _names(model: Model, words: Iterable[Any]) -> tuple[str, ...]:
    known, names = [*model.parameters, *model.initial], [spelt_as_member(model.system, str(w).strip()) for w in words]
    for word in names:
        if word not in known:
            members = model.system.strata.grouped(known).get(word)
            mend = "It is derived: use what it is made from." if word in model.derived else suggestion(word, known)
            mend = f'It has strata: name each member, such as "{members[0]}".' if members else mend
            raise SettingsError(f'uncertain: {model.name} has no single parameter or compartment "{word}". {mend}')
        if names.count(word) > 1:
            raise SettingsError(f'uncertain: "{word}" is given twice. Keep one.')
    return tuple(names)


def _from_table(model: Model, source: Any) -> Uncertain:
    """Read the columns that name something in the model. A fit's draws may have others, such as a dispersion."""
    from ...model.tables.reader import read_table

    known = [*model.parameters, *model.initial]
    is_frame = hasattr(source, "columns")
    table = read_table(source.reset_index(drop=True) if is_frame else source, expected=known, most_bytes=DRAWS_BYTES)
    if table.headings[:2] == ("chain", "draw") and table.may_be_cut:  # kurtz ends every line that it writes
        raise SettingsError(
            f"uncertain: {table.place(len(table) - 1)} has no end, so the file may have been cut short. Copy it "
            "again, or if the line is whole, end it."
        )
    words = {i: spelt_as_member(model.system, heading) for i, heading in enumerate(table.headings) if heading}
    words = {i: word for i, word in words.items() if word in known or word not in ("chain", "draw", "replicate")}
    lower = [word.lower() for word in (*known, *model.system.strata.grouped(known))]
    # A heading that is close to a name is a slip, which `_names` reports.
    used = {i: word for i, word in words.items() if get_close_matches(word.lower(), lower, cutoff=0.75)}
    names = _names(model, (used or words).values())
    if not names or not len(table):
        raise SettingsError(f"uncertain: {table.origin} needs a row of names, and below it a row for each draw.")
    if ignored := [word for i, word in words.items() if i not in used]:
        text = f"uncertain: these columns name nothing in {model.name}, and are ignored: {', '.join(ignored)}."
        warnings.warn(text, KurtzWarning, stacklevel=4)
    return Uncertain(names, table=np.column_stack([table.numbers(i, in_own_unit=True) for i in used]))

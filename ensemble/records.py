"""Individual records: who infected whom, and what happened in each sharing round."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..kernel.job import Floats
from ..kernel.records import CASE, CASE_ENDS, ROUND
from ..model.errors import UnsupportedError
from ..model.system import System

if TYPE_CHECKING:
    import pandas as pd


class EmpiricalR0(NamedTuple):
    value: float
    se: float  # between replicates
    cases: int  # of the generations whose offspring were counted
    unfinished: float  # the share of them still infected at the end, who may have more


@dataclass(frozen=True, eq=False)
class Records:
    system: System
    rows: Floats
    replicates: int

    def _table(self, kind: int, *columns: str) -> pd.DataFrame:
        import pandas as pd

        rows = self.rows[self.rows[:, 1] == kind]
        routes = np.array([*(flow.name for flow in self.system.flows), None], object)[rows[:, 3].astype(int)]
        counts = {word: rows[:, 4 + i].astype(int) for i, word in enumerate(columns)}
        return pd.DataFrame({"replicate": rows[:, 0].astype(int), "time": rows[:, 2], "route": routes, **counts})

    @cached_property
    def rounds(self) -> pd.DataFrame:
        """A row for each round. `exposed` were handed a contaminated needle. Idle rounds are never held."""
        return self._table(ROUND, "size", "infectious", "exposed", "infected")

    @cached_property
    def infections(self) -> pd.DataFrame:
        """A row for each case. Those of the start have no route, and those of a plain rate no infector."""
        table = self._table(CASE, "person", "infector")
        generation, offspring = np.zeros(len(table), int), np.zeros(len(table), int)
        ended, case = np.full(len(table), np.nan), 0
        latest: dict[tuple[float, float], int] = {}
        for replicate, kind, time, _, person, infector in self.rows[self.rows[:, 1] != ROUND, :6].tolist():
            if kind == CASE_ENDS:
                ended[latest[replicate, person]] = time
                continue
            if (parent := latest.get((replicate, infector))) is not None:
                generation[case] = generation[parent] + 1
                offspring[parent] += 1
            latest[replicate, person], case = case, case + 1
        infectors = table["infector"].astype("Int64").mask(table["infector"] < 0)
        return table.assign(infector=infectors, generation=generation, offspring=offspring, ended=ended)

    def _traced(self) -> pd.DataFrame:
        table = self.infections
        if len(untraced := table["route"][table["route"].notna() & table["infector"].isna()]):
            raise UnsupportedError(
                f'{self.system.name}, flow "{untraced.iloc[0]}": a plain rate does not say who infected whom, so '
                "offspring would be undercounted. Write it as a contact."
            )
        return table

    def offspring(self, generation: int | None = None) -> pd.Series:
        """The share of cases, of one generation or of all, by the number that each had infected by the end."""
        table = self._traced()
        chosen = table if generation is None else table[table["generation"] == generation]
        return chosen["offspring"].value_counts(normalize=True).sort_index()

    def r0(self) -> EmpiricalR0:
        """The growth from generation 1 to 3, for each generation.

        The first cases are left out, since they were not picked by a contact. It is R0 only while almost everyone is
        susceptible, so start with few cases in a large population.
        """
        table = self._traced()
        first, third = (
            np.bincount(table["replicate"][table["generation"] == g], minlength=self.replicates) for g in (1, 3)
        )
        parents = table[table["generation"] <= 2]
        if not first.any():
            raise UnsupportedError(f"{self.system.name}: nobody was infected in these runs. Run more, or for longer.")
        ratio = third.sum() / first.sum()
        error = np.sqrt(((third - ratio * first) ** 2).sum()) / first.sum() if self.replicates > 1 and ratio else np.nan
        cases, unfinished = int((parents["generation"] > 0).sum()), float(parents["ended"].isna().mean())
        return EmpiricalR0(float(ratio**0.5), float(error / (2 * ratio**0.5 or 1)), cases, unfinished)

"""The result of a sweep, and the tally from which it is made."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...ensemble import Runs
from ...ensemble.moments import merge_terms
from ...ensemble.settings import whole_number
from ...kernel.job import Floats
from ...model import Model
from ...model.display import PlotAxes, PlotFigure, PlotNames, PlotPath, Shown, plain
from ...model.errors import SettingsError
from ...model.outcomes.by_stratum import compartment_families
from ...ode.reproduction_number.notices import notices_of_many
from .designs import formula_notices
from .experiment import Experiment
from .work import BatchResult

if TYPE_CHECKING:
    import pandas as pd

_VERDICT = ("verdict", "causes", "gap_in_margins")
_OURS = ("point", "time", "r0", "extinct_share", "replicates", "error", *_VERDICT)


class Tally:
    """The running summaries of a sweep. A point's batches are merged in a fixed order, whichever finishes first."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, points = experiment, len(experiment.points)
        self.count = np.zeros(points, int)
        self.mean, self.squares = np.zeros((2, points, len(experiment.times), len(experiment.series)))
        self.r0, self.equilibrium = np.full(points, np.nan), np.full((points, len(experiment.model.initial)), np.nan)
        self.notes: list[dict[str, Any]] = [{}] * points
        self._waiting: dict[int, BatchResult] = {}

    def add(self, done: BatchResult) -> None:
        """Merge a finished batch, or hold it until the earlier batches of its point have been merged."""
        batch = done.batch
        self._waiting[batch] = BatchResult(
            batch, done.notes, {k: done.arrays[k] for k in ("mean", "squares", "r0", "equilibrium")}
        )
        while batch in self._waiting:
            points, replicates = self.experiment.span(batch)
            if self.count[points.start] != replicates.start:
                return
            done, rows = self._waiting.pop(batch), slice(points.start, points.stop)
            with np.errstate(all="ignore"):
                step, between = merge_terms(replicates.start, self.mean[rows], len(replicates), done.arrays["mean"])
                self.squares[rows] += done.arrays["squares"] + between
                self.mean[rows] += step
            if not replicates.start:
                self.r0[rows], self.equilibrium[rows] = done.arrays["r0"], done.arrays["equilibrium"]
            self.notes[rows] = [new | old for new, old in zip(done.notes, self.notes[rows], strict=True)]
            self.count[rows], batch = replicates.stop, batch + 1


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Shown):
    """A table with a row for each point and time. It can be used as the DataFrame that `to_frame` gives."""

    experiment: Experiment
    tally: Tally
    folder: Path | None
    reused: int  # the batches that were found there
    read: Callable[[int], BatchResult | None]

    @property
    def model(self) -> Model:
        """The model that was swept."""
        return self.experiment.model

    @property
    def seed(self) -> int:
        """The seed of the sweep."""
        return self.experiment.seed

    @cached_property
    def errors(self) -> dict[int, str]:
        """The error message of each point that failed."""
        unfinished = np.flatnonzero(self.tally.count < self.experiment.replicates).tolist()
        found = dict.fromkeys(unfinished, "It has not been run to the end. Run the sweep again to go on.")
        return found | {i: note["error"] for i, note in enumerate(self.tally.notes) if "error" in note}

    @property
    def notices(self) -> tuple[str, ...]:
        """The notices of all points, each listed once."""
        notices = formula_notices(self.experiment.model, self.experiment.names)
        notices += self.r0_notices
        notices += [notice for note in self.tally.notes for notice in note.get("notices", ())]
        return tuple(dict.fromkeys(notices))

    @cached_property
    def r0_notices(self) -> list[str]:
        """The notices about the column of R0."""
        experiment = self.experiment

        def variant(point: int) -> tuple[dict[str, float], Model]:
            values = experiment.points[point]
            return dict(zip(experiment.names, values.tolist(), strict=True)), experiment.at(values)[0]

        return notices_of_many(experiment.model, self.tally.r0, variant)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance, (points, times, series)."""
        e, tally = self.experiment, self.tally
        whole = np.where(tally.count == e.replicates, 1.0, np.nan)[:, None, None]
        return tally.mean * whole, tally.squares * whole / (e.replicates - 1 or (1 if e.engine == "ode" else np.nan))

    @staticmethod
    def column(word: str) -> str:
        """Return the name of the column for a varied name."""
        return f"model:{word}" if word in _OURS else word

    @cached_property
    def _frame(self) -> pd.DataFrame:
        import pandas as pd

        e, tally, (mean, variance) = self.experiment, self.tally, self.moments
        each = np.repeat(np.arange(len(e.points)), len(e.times))
        table: dict[str, Any] = {"point": each, **dict(zip(map(self.column, e.names), e.points[each].T, strict=True))}
        table |= {"time": np.tile(e.times, len(e.points)), "r0": tally.r0[each]}
        levels = dict(zip(e.model.initial, tally.equilibrium[each].T, strict=True))
        totals = {f: sum(levels[c] for c in members) for f, members in compartment_families(e.model.system).items()}
        table |= {f"equilibrium:{word}": x for word, x in (totals | levels).items()}
        for k, word in enumerate(e.series):
            if word == "all:extinct":
                table["extinct_share"] = mean[:, :, k].ravel()
                continue
            plainly = word.removeprefix("all:")
            word, sd = word if plainly in e.series else plainly, np.sqrt(variance[:, :, k].ravel())
            table |= {f"mean:{word}": mean[:, :, k].ravel(), f"sd:{word}": sd, f"se:{word}": sd / e.replicates**0.5}
        for key in _VERDICT if e.verdict is not None else ():
            table[key] = [tally.notes[i].get(key) for i in each]
        table |= {"replicates": tally.count[each], "error": [self.errors.get(i) for i in each.tolist()]}
        return pd.DataFrame(table)

    def verdict_shares(self) -> dict[str, tuple[float, float, float]]:
        """Return the share of all points with each verdict, and the ends of its 95% Wilson interval.

        The interval has a meaning only if the points were drawn at random, as they are with `uncertain`.
        """
        from scipy.stats import binomtest

        if self.experiment.verdict is None:
            raise SettingsError("This sweep has no verdicts. Give verdict=True.")
        verdicts, shares = [note.get("verdict") for note in self.tally.notes], {}
        for verdict in ("agrees", "differs", "inconclusive"):
            test = binomtest(verdicts.count(verdict), len(verdicts))
            low, high = test.proportion_ci(method="wilson")
            shares[verdict] = float(test.statistic), float(low), float(high)
        return shares

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of the table."""
        return self._frame.copy()

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""
        return self.experiment.to_dict() | {
            "notices": list(self.notices),
            "rows": plain(self._frame.to_dict("records")),
        }

    def runs(self, point: int) -> Runs:
        """Return the replicates of one point, if the sweep kept them."""
        e = self.experiment
        if not e.keep_runs:
            raise SettingsError("This sweep has only summaries. To keep every run, give keep_runs=True.")
        if whole_number("point", point, 0) >= len(e.points) or point in self.errors:
            raise SettingsError(f"point: {point} has no runs. {self.errors.get(point, 'There are fewer points.')}")
        block, i = divmod(int(point), e.batch_points)
        parts = [done.arrays for part in range(e.parts) if (done := self.read(block * e.parts + part))]
        if len(parts) < e.parts:
            raise SettingsError(f"{self.folder} has lost a batch of point {point}. Run the sweep again to mend it.")
        whole = {
            k: np.concatenate([part[k][i] for part in parts]) for k in ("values", "flows", "events") if k in parts[0]
        }
        (model, scale), seed = e.at(e.points[int(point)]), None if e.engine == "ode" else e.seed
        notices = tuple(self.tally.notes[int(point)]["notices"])
        return Runs(
            model, e.engine, scale, seed, e.times, whole["values"], whole.get("flows"), whole["events"], notices
        )

    def __len__(self) -> int:
        return len(self._frame)

    def __iter__(self) -> Iterator[str]:
        return iter(self._frame)

    def __getitem__(self, key: Any) -> Any:
        return self._frame[key]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._frame, name)

    def plot(
        self, path: PlotPath = None, *, names: PlotNames = None, ax: PlotAxes = None, overwrite: bool = False
    ) -> PlotFigure:
        """Draw the outcomes against one or two of the varied parameters.

        `names` chooses the parameters, by default the first two. `ax` draws on your own axes, one for each panel.
        `path` saves the figure as .png, .pdf or .svg, and `overwrite=True` replaces an existing file.
        """
        return self._plot(path, ax, overwrite, names=names)

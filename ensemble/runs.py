"""The one result type of every engine."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..kernel.job import Floats
from ..model import Model
from ..model.display import PlotAxes, PlotFigure, PlotNames, PlotPath, Shown
from ..model.errors import KurtzError, KurtzWarning, ModelError, SettingsError, suggestion
from ..model.formats.writing import refuse_existing, write_atomic
from ..model.outcomes import Outcome, Paths, outcome_notices, read_outcome, read_outcomes
from ..model.outcomes.by_stratum import flow_families, reported_names
from ..model.outcomes.coarse_times import coarse_time_notices
from ..model.outcomes.outcome import built_in
from ..model.outcomes.within import indexed_stratum, within
from ..model.restart import restarted
from ..model.strata.layout import split_name
from ..model.system import System
from ..model.version import VERSION
from ..ode import OdeEngine, settle
from . import archive
from .batches import gather, run_batches
from .csv_output import to_csv
from .engines import get_engine, keeps_mean_field
from .records import Records
from .settings import check_memory, make_job
from .tidy import locate, quantile_columns, stacked, with_strata
from .uncertain import Draws, Spread, second_runs, split_variance
from .views.incidence import per_period, period_edges
from .views.labelled import dataset

if TYPE_CHECKING:
    import pandas as pd

_Texts = str | Iterable[str] | None
_FINE_TIMES = 50  # with fewer output times, a peak or an integral is likely to be far off


class UnknownNameError(SettingsError, KeyError):
    """A result holds nothing of this name."""

    def __str__(self) -> str:
        return str(self.args[0])  # a KeyError would put it in quotes


class FlowCounts(dict[str, Floats]):
    """The counts of each flow. A bare name or a partial index gives a total, which is not one of the keys."""

    def __init__(self, system: System, counts: Floats | None) -> None:
        super().__init__({} if counts is None else {f.name: counts[:, :, j] for j, f in enumerate(system.flows)})
        self._families = flow_families(system) if self else {}
        self._system = system

    def __missing__(self, flow: str) -> Floats:
        if (base := split_name(str(flow))[0]) in self._families:
            try:
                stratum = indexed_stratum(self._system, flow, self._system.strata.flows.get(base, ()))
            except ModelError as error:
                raise UnknownNameError(f'These runs have no flow "{flow}". {error}') from None
            members = within(self._system, self._families[base], stratum, flow=True)
            return sum((self[member] for member in members), np.zeros_like(self[self._families[base][0]]))
        mend = (
            suggestion(str(flow), [*self._families, *self])
            if self
            else "Flows are counted only by simulate(..., flows=True)."
        )
        raise UnknownNameError(f'These runs have no flow "{flow}". {mend}')


@dataclass(frozen=True, eq=False, repr=False)
class Runs(Shown):
    """Replicates of one model. `runs["I"]` is an array of people, (replicates, times); the ODE has one row."""

    model: Model
    engine: str
    scale: float
    seed: int | None  # None for the ODE, unless its parameters were drawn
    times: Floats
    values: Floats  # (replicates, times, variables)
    flow_counts: Floats | None  # (replicates, times, flows)
    events: Floats  # (replicates,): the events that each one took
    notices: tuple[str, ...] = ()
    version: str = VERSION  # of the package that made them
    record_rows: Floats | None = None
    draws: Draws | None = None  # if anything was uncertain

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each replicate, and a column for each uncertain name. Starting counts are at scale 1, unrounded."""
        import pandas as pd

        columns = dict(zip(self.draws.names, self.draws.values.T, strict=True)) if self.draws else {}
        return pd.DataFrame(columns, index=pd.RangeIndex(self.replicates, name="replicate"))

    def spread(self, outcome: str | Outcome) -> Spread:
        """Split an outcome's variance at the last time into the parts due to parameters and due to chance.

        The first call runs each draw a second time with other events, so it takes as long as these runs took.
        """
        if self.draws is None:
            raise SettingsError("These runs have no uncertain parameters. Give simulate(..., uncertain=...).")
        return split_variance(self.course(outcome)[:, -1], self._second_runs.course(outcome)[:, -1])

    @cached_property
    def _second_runs(self) -> Runs:
        assert self.draws is not None
        if not (engine := get_engine(self.engine)).stochastic:
            return self
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", KurtzWarning)  # the runs have given the same warnings already
            job, _ = make_job(self.model, engine, self.times, self.scale, self.seed, self.flow_counts is not None)
        again = second_runs(engine, job, self.draws.names, self.draws.values)
        batch = gather(run_batches(*again, 0, self.replicates), self.replicates)
        return replace(self, values=batch.values, flow_counts=batch.flows)

    @cached_property
    def records(self) -> Records:
        """Who infected whom, and the sharing rounds."""
        if self.record_rows is None:
            raise SettingsError(
                'These runs have no records. Ask for them with simulate(..., engine="agents", records=True).'
            )
        return Records(self.model.system, self.record_rows, self.replicates)

    @property
    def replicates(self) -> int:
        """The number of replicates."""
        return len(self.values)

    @property
    def names(self) -> tuple[str, ...]:
        """The compartments, then any parameters that events set, then the derived values.

        With strata, the totals come first. The entries of matrices are left out, and so are the strata of derived
        values if there are over 100 of them. Any of those can still be asked for by name.
        """
        return reported_names(self.model.system)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, outcome: str) -> Floats:
        """Return a course, (replicates, times), or for an outcome such as "peak(I)" one number for each replicate."""
        if isinstance(outcome, str) and outcome.startswith("flow:") and outcome not in self._listed:
            return self.flows[outcome.removeprefix("flow:")]
        try:
            read = read_outcome(self.model, outcome, self.model.name)
        except SettingsError as error:
            if outcome in (*self.model.flows, *(flow.name for flow in self.model.system.flows)):
                raise UnknownNameError(f'{self.model.name}: "{outcome}" is a flow. Look in runs.flows.') from None
            raise UnknownNameError(str(error)) from None
        course = self.course(read)
        return course[:, -1] if read.is_number else course

    def course(self, outcome: str | Outcome) -> Floats:
        """Return an outcome at each time, (replicates, times). One such as "peak(I)" is given as it stands so far."""
        read = outcome if isinstance(outcome, Outcome) else read_outcome(self.model, outcome, self.model.name)
        if read.needs_fine_times and (self.times[0] > self.model.t_start or len(self.times) < _FINE_TIMES):
            warnings.warn(
                f'"{read.name}" is taken over the output times alone, which are {len(self.times)} from t = '
                f"{self.times[0]:g} on. For the whole course, give {_FINE_TIMES} or more times from t_start on.",
                KurtzWarning,
                stacklevel=3,
            )
        for notice in () if read.name in self._listed else outcome_notices([read], self.model.system, self.scale):
            warnings.warn(notice, KurtzWarning, stacklevel=3)
        own = self.draws.outcome(read) if self.draws else read
        for notice in coarse_time_notices(own, self._paths) if len(self.times) >= _FINE_TIMES else ():
            warnings.warn(notice, KurtzWarning, stacklevel=3)
        return _read_only(own.course(self._paths))

    @cached_property
    def ode(self) -> Runs | None:
        """The ODE's solution from the same start as these runs, or None if it cannot be solved or values were drawn."""
        if self.draws:
            return None  # no single solution belongs to runs with different parameters
        if self.seed is None:
            return self
        times = np.union1d(self.times, np.linspace(self.times[0], self.times[-1], 201))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", KurtzWarning)  # the runs have given the same warnings already
            try:
                start = make_job(self.model, "gillespie", self.times, self.scale, self.seed)[0].initial / self.scale
                model = restarted(self.model, dict(zip(self.model.system.compartments, start.tolist(), strict=False)))
                job, notices = make_job(model, "ode", times, self.scale, flows=self.flow_counts is not None)
                batch = OdeEngine().run(job, 0, 1)
            except KurtzError:
                return None  # the ODE can blow up where the runs do not
        return Runs(model, "ode", self.scale, None, job.times, batch.values, batch.flows, batch.events, tuple(notices))

    @cached_property
    def ode_equilibrium(self) -> dict[str, float]:
        """The people in each compartment at the equilibrium that `ode` reaches. It is empty if none is reached."""
        if self.ode is None:
            return {}
        system = self.ode.model.system
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", KurtzWarning)
            try:
                limit = settle(system)
            except KurtzError:
                return {}
        if limit.kind != "equilibrium":
            return {}
        return dict(zip(system.compartments, (limit.state * self.scale).tolist(), strict=False))

    @cached_property
    def _listed(self) -> frozenset[str]:
        return frozenset(self.names)

    @cached_property
    def _paths(self) -> Paths:
        mean_field = keeps_mean_field(self.engine, self.model.system)
        paths = Paths(self.model.system, self.scale, self.times, self.values, self.flow_counts, mean_field)
        return self.draws.paths(paths) if self.draws else paths

    @property
    def flows(self) -> Mapping[str, Floats]:
        """Each flow's events since `t_start`, (replicates, times). It is empty unless they were asked for.

        With strata, `flows["infection[old]"]` is one stratum and `flows["infection"]` is the total. An index may
        leave out some dimensions, and the flow is then summed over them.
        """
        return FlowCounts(self.model.system, None if self.flow_counts is None else _read_only(self.flow_counts.view()))

    @property
    def extinct(self) -> NDArray[np.bool_] | None:
        """Where nobody is in `infected`, (replicates, times); None if the model does not say who is infected."""
        system = self.model.system
        if not system.infected:
            return None
        return np.asarray(~self.values[:, :, [system.index[c] for c in system.infected]].any(axis=2))

    def _series(self, outcomes: _Texts, further: _Texts) -> dict[str, Floats]:
        if outcomes is None:
            flows = self.flows
            counted = [*flow_families(self.model.system), *flows] if flows else []
            found = {name: self[name] for name in self} | {f"flow:{name}": flows[name] for name in counted}
        else:
            found = {outcome.name: self.course(outcome) for outcome in read_outcomes(self.model, outcomes)}
        return found if further is None else found | self._series(further, None)

    def to_frame(self, outcomes: _Texts = None, *, further: _Texts = None) -> pd.DataFrame:
        """Return a row for each replicate and time, and a column for each name and counted flow (`flow:infection`).

        `outcomes` chooses other columns, and `further` adds some. One such as "peak(I)" is given as it stands so far.

        A compartment that is itself called `time` or `replicate` gets the column `model:time` or `model:replicate`.

        A stratified model has a row for each stratum too, with a column for each dimension and for each family. Totals
        are left out, so that a column can be summed. A total that is asked for in `further` is named like `total:I`.
        """
        import pandas as pd

        keys: dict[str, Any] = {
            "replicate": np.repeat(np.arange(self.replicates), len(self.times)),
            "time": np.tile(self.times, self.replicates),
        }
        series, strata = self._series(outcomes, further), self.model.system.strata
        if outcomes is not None or not strata:
            return pd.DataFrame(keys | {f"model:{n}" if n in keys else n: v.ravel() for n, v in series.items()})
        asked = [] if further is None else [outcome.name for outcome in read_outcomes(self.model, further)]
        families = {**strata.families, **{f"flow:{flow}": dimensions for flow, dimensions in strata.flows.items()}}
        columns = []
        for word, values in series.items():
            family, stratum = locate(strata, word) if word in self._listed or word not in asked else (word, {})
            if not families.get(word):
                columns.append((f"model:{family}" if family in keys else family, stratum, values.ravel()))
            elif word in asked:
                columns.append((f"total:{word}", {}, values.ravel()))
        return stacked(strata, keys, columns)

    def mean(self, outcomes: _Texts = None) -> pd.DataFrame:
        """Return the mean over the replicates, with the times as the index and a column for each name or outcome."""
        import pandas as pd

        means = {name: series.mean(axis=0) for name, series in self._series(outcomes, None).items()}
        return pd.DataFrame(means, index=pd.Index(self.times, name="time"))

    def to_xarray(self, outcomes: _Texts = None) -> Any:
        """Return an `xarray.Dataset` over `replicate`, `time` and each dimension of the strata. It needs xarray.

        It has a variable for each family and each counted flow (`flow:infection`), or for each of `outcomes`.
        """
        strata, flows = self.model.system.strata, self.flows
        if outcomes is None:
            counted = [f"flow:{flow}" for flow in flow_families(self.model.system)] if flows else []
            words = [*strata.grouped(self.names), *counted]
        else:
            words = [outcome.name for outcome in read_outcomes(self.model, outcomes)]

        def course(word: str) -> Floats:
            is_flow = word.startswith("flow:") and word not in self._listed
            return flows[word.removeprefix("flow:")] if is_flow else self.course(word)

        about = {"model": self.model.name, "engine": self.engine, "scale": self.scale, "version": self.version}
        found = dataset(strata, self.replicates, self.times, words, course)
        return found.assign_attrs(about | ({} if self.seed is None else {"seed": self.seed}))

    def incidence(self, per: float = 1) -> pd.DataFrame:
        """Count the new infections in each period of length `per`, in the model's unit of time.

        There is a row for each `replicate` and period, with its `start`, `end` and `infections`. Periods begin at the
        first output time, and a last incomplete period is left out. Counts are never interpolated. If flows were not
        counted, or a period ends between output times, the same replicates are run again to count them.
        """
        import pandas as pd

        edges = period_edges(self.times, per)
        infections = built_in(self.model, "infections")
        if "infections" not in self.model.names:
            infections = read_outcome(self.model, "infections", "incidence")  # this refuses what cannot be counted
        runs = self if self.flow_counts is not None and np.isin(edges, self.times).all() else self._counted_at(edges)
        return pd.DataFrame(per_period(runs.times, runs.course(infections), edges))

    def _counted_at(self, more: Floats) -> Runs:
        """Run the same replicates again, with flows and with more output times, and check that they are the same."""
        refusal = SettingsError(
            "incidence: these runs did not count infections at the end of each period, and cannot be repeated exactly. "
            "Simulate with flows=True, and with times that include the end of each period."
        )
        if self.draws:
            raise refusal
        times = np.union1d(self.times, more)
        check_memory(self.model, self.replicates, len(times), True)
        try:
            engine = get_engine(self.engine)
        except SettingsError:  # the user's own class of agents
            raise refusal from None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", KurtzWarning)  # the runs have given the same warnings already
            job, _ = make_job(self.model, engine, times, self.scale, self.seed, True)
        batch = gather(run_batches(engine, job, 0, self.replicates), self.replicates)
        slack = 0.0 if engine.stochastic else 1e-6 * abs(self.values).max()
        if not (abs(batch.values[:, np.searchsorted(times, self.times)] - self.values) <= slack).all():
            raise refusal
        return replace(self, times=times, values=batch.values, flow_counts=batch.flows)

    def summary(
        self, outcomes: _Texts = None, *, further: _Texts = None, quantiles: ArrayLike = (0.05, 0.5, 0.95)
    ) -> pd.DataFrame:
        """Return the mean, its standard error, the sd and the quantiles, for each time and each name or outcome.

        The columns of the quantiles are named like `q05`, `median` and `q975`.
        """
        import pandas as pd

        tables, levels = [], quantile_columns(quantiles)
        for name, series in self._series(outcomes, further).items():
            with np.errstate(invalid="ignore"):
                # The ODE has no spread, whereas that of a single random run is unknown.
                sd = series.std(axis=0, ddof=1) if self.replicates > 1 else 0.0 if self.seed is None else np.nan
                found = np.quantile(series, list(levels.values()), axis=0)
                spread = {"se": sd / np.sqrt(self.replicates), "sd": sd, **dict(zip(levels, found, strict=True))}
                tables.append(pd.DataFrame({"name": name, "time": self.times, "mean": series.mean(axis=0), **spread}))
        return with_strata(pd.concat(tables, ignore_index=True), self.model.system.strata, "name")

    def metadata(self) -> dict[str, Any]:
        """Return all that is needed to repeat these runs, in a form that JSON can hold."""
        return {
            "format": archive.FORMAT,
            "version": self.version,
            "model": self.model.to_dict(),
            "engine": self.engine,
            "scale": self.scale,
            "seed": self.seed,
            "replicates": self.replicates,
            "times": self.times.tolist(),
            "flows": self.flow_counts is not None,
            "notices": list(self.notices),
        } | ({"uncertain": self.parameters.to_dict("list")} if self.draws else {})

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write a `.npz` file, which `load_runs` reads, or a `.csv` table with a `.meta.json` file beside it."""
        target = _with_suffix(path)
        if target.suffix.lower() == ".npz":
            arrays = {"values": self.values, "events": self.events}
            if self.flow_counts is not None:
                arrays["flows"] = self.flow_counts
            if self.record_rows is not None:
                arrays["records"] = self.record_rows
            return write_atomic(target, archive.pack(self.metadata(), arrays), overwrite)
        if target.suffix.lower() != ".csv":
            raise SettingsError(f'{target}: runs cannot be saved as "{target.suffix}". End the name in .npz or .csv.')
        beside = target.with_suffix(".meta.json")
        if not overwrite:
            refuse_existing(target)
            refuse_existing(beside)
        write_atomic(target, to_csv(self.to_frame()).encode(), overwrite)
        write_atomic(beside, json.dumps(self.metadata(), indent=1).encode(), overwrite)
        return target

    def __repr__(self) -> str:
        seed = "" if self.seed is None else f", seed {self.seed}"
        heading = (
            f"<Runs of {self.model.name} on {self.engine} at scale {self.scale:g}{seed}: "
            f"{self.replicates} x {len(self.times)} (replicates x times), t = {self.times[0]:g} to {self.times[-1]:g}>"
        )
        return "\n".join([heading, *self.notices])

    def plot(
        self,
        path: PlotPath = None,
        *,
        names: PlotNames = None,
        log: bool | None = None,
        ode: bool = True,
        ax: PlotAxes = None,
        overwrite: bool = False,
    ) -> PlotFigure:
        """Draw the mean of the runs and the band from 5% to 95% of them, over the ODE.

        `names` are outcomes, or any names that `summary` lists. By default they are the compartments. `log` forces or
        forbids a logarithmic axis. `ode=False` leaves out the ODE. `ax` draws on your own axes: one for all the names,
        or one for each. `path` saves the figure as .png, .pdf or .svg, and `overwrite=True` replaces an existing file.
        """
        return self._plot(path, ax, overwrite, names=names, log=log, ode=ode)


def _read_only(view: Floats) -> Floats:
    view.flags.writeable = False
    return view


def _with_suffix(path: str | os.PathLike[str]) -> Path:
    given = Path(path).expanduser()
    return given if given.suffix else Path(f"{given}.npz")


def load_runs(path: str | os.PathLike[str]) -> Runs:
    """Read a `.npz` file written by `Runs.save`."""
    source = _with_suffix(path)
    about, arrays = archive.unpack(source)
    try:
        runs = Runs(
            model=Model(**about["model"]),
            engine=str(about["engine"]),
            scale=float(about["scale"]),
            seed=None if about["seed"] is None else int(about["seed"]),
            times=np.array(about["times"], np.float64),
            values=arrays["values"],
            flow_counts=arrays["flows"] if about["flows"] else None,
            events=arrays["events"],
            notices=tuple(map(str, about["notices"])),
            version=str(about["version"]),
            record_rows=arrays.get("records"),
        )
        if drawn := about.get("uncertain"):
            values = np.array(list(dict(drawn).values()), float).reshape(len(drawn), runs.replicates).T
            runs = replace(runs, draws=Draws(runs.model, tuple(drawn), values))
        grid = (about["replicates"], *runs.times.shape)
    except (KeyError, TypeError, ValueError) as error:
        raise archive.unreadable(source, repr(error)) from error
    system = runs.model.system
    if (
        runs.values.shape != (*grid, len(system.variables))
        or runs.events.shape != grid[:1]
        or (runs.flow_counts is not None and runs.flow_counts.shape != (*grid, len(system.flows)))
    ):
        raise archive.unreadable(source, "its arrays do not fit its model")
    return runs

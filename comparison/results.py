"""What a comparison gives."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..ensemble.tidy import with_strata
from ..kernel.job import Floats
from ..model import Model
from ..model.display import PlotAxes, PlotFigure, PlotNames, PlotPath, Reported, stamp
from ..model.errors import KurtzError, KurtzWarning
from ..ode import Analysis, analyze
from .theory.prediction import Prediction, predict

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Gap:
    """The mean of one outcome minus the ODE's value. `low` and `high` are the ends of its interval."""

    compartment: str  # the outcome's name
    time: float | None  # None for a mean over the window, and for one number such as a peak
    ode: float
    mean: float
    gap: float
    low: float
    high: float
    margin: float
    survivors_mean: float | None
    verdict: str
    decides: bool = True  # whether it has a say in the overall verdict, or is only detail

    @property
    def outcome(self) -> str:
        return self.compartment

    @property
    def severity(self) -> tuple[bool, bool, float]:
        """A key that sorts last the gap that tells most against agreement."""
        return self.verdict == "differs", self.verdict != "agrees", abs(self.gap) / self.margin

    def as_detail(self) -> Gap:
        return replace(self, decides=False)


@dataclass(frozen=True)
class Spread:
    """How far one community may lie from the ODE: 90% of runs have the main outcome between `low` and `high`."""

    outcome: str
    time: float | None  # None for one number such as a peak
    ode: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Course:
    """The runs over time, by compartment and outcome: their mean, and their 5% and 95% points."""

    times: Floats
    ode: dict[str, Floats]
    mean: dict[str, Floats]
    low: dict[str, Floats]
    high: dict[str, Floats]
    extinct: Floats | None  # the share with nobody infected
    equilibrium: dict[str, float] | None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Reported):
    """The verdict on one engine at one scale."""

    verdict: str
    causes: list[str]
    model: Model
    engine: str
    against: str
    scale: float
    people: float  # at the start
    tolerance: float
    seed: int
    replicates: int
    max_replicates: int | None  # the budget; None if the number of runs was given
    replicates_needed: int | None  # to settle an inconclusive verdict, if the gaps are as they now seem
    from_equilibrium: bool
    window: tuple[float, float] | None
    extinct_share: float | None
    notices: tuple[str, ...]
    gaps: tuple[Gap, ...]
    course: Course
    call: str  # the further arguments that it was made with, as they are written in Python
    span: tuple[float, float] = (0.0, 0.0)  # the first and the last time that were tested
    people_tested: float = 0.0  # the mean number of people over those times
    spread: Spread | None = None
    infected: tuple[str, ...] = ()  # as the model says, or else as its flows suggest
    lost: dict[str, float] = field(default_factory=dict)  # for each separate infection, the share of runs that lost it
    tolerance_needed: float | None = None  # with which the same runs would agree, for an inconclusive verdict
    no_verdict: str = ""  # why no number of runs could give one, and what to do

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The outcomes that decide the verdict."""
        return tuple(dict.fromkeys(gap.outcome for gap in self.gaps if gap.decides))

    @property
    def worst(self) -> Gap:
        """The gap that decides the verdict."""
        return max((gap for gap in self.gaps if gap.decides), key=lambda gap: gap.severity)

    @cached_property
    def theory(self) -> Prediction | None:
        """The bias and spread that theory predicts at equilibrium, at scale 1, or None if there is no prediction."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", KurtzWarning)
            try:
                found = predict(self.model, times=[self.model.t_start], from_equilibrium=self.from_equilibrium)
            except KurtzError:
                return None
        return found if found.at_equilibrium else None

    @cached_property
    def analysis(self) -> Analysis:
        """The ODE's R0 and equilibria, with the compartments that this comparison counted as infected."""
        return analyze(self.model if self.model.infected else self.model.replace(infected=list(self.infected)))

    def facts(self) -> dict[str, Any]:
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("model", "course", "call")}
        parts = {"gaps": [vars(gap).copy() for gap in self.gaps], "spread": self.spread and vars(self.spread).copy()}
        return plain | {"notices": list(self.notices), "outcomes": list(self.outcomes)} | parts

    def to_dict(self) -> dict[str, Any]:
        return stamp(self.model) | self.facts()

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each gap."""
        import pandas as pd

        keys = {"engine": self.engine, "scale": self.scale}
        question = {"against": self.against, "people_tested": self.people_tested}
        facts = {"extinct_share": self.extinct_share, "replicates": self.replicates, "seed": self.seed}
        facts |= {"overall_verdict": self.verdict, "causes": "; ".join(self.causes)}  # type: ignore[dict-item]
        frame = pd.DataFrame([keys | vars(gap) | facts | question for gap in self.gaps])
        return with_strata(frame, self.model.system.strata, "compartment")

    def plot(
        self,
        path: PlotPath = None,
        *,
        names: PlotNames = None,
        log: bool | None = None,
        ax: PlotAxes = None,
        overwrite: bool = False,
    ) -> PlotFigure:
        """Draw the runs over the ODE, and the gaps against their margins.

        `names` chooses among the outcomes that were compared. `log` forces or forbids a logarithmic axis. `ax` draws
        on your own axes: one for each name, and one more if you want the gaps. `path` saves the figure as .png, .pdf
        or .svg, and `overwrite=True` replaces an existing file.
        """
        return self._plot(path, ax, overwrite, names=names, log=log)


@dataclass(frozen=True, eq=False, repr=False)
class Comparisons(Reported):
    """Comparisons of several engines at several scales."""

    model: Model
    seed: int
    checks: tuple[Comparison, ...]
    skipped: tuple[str, ...]  # why any check could not be made
    searched: bool = False  # whether the populations were chosen to find one from which the ODE holds
    trusted_people: float | None = None  # if so, the smallest at the start from which every check agrees

    def to_dict(self) -> dict[str, Any]:
        checks = [check.facts() for check in self.checks]
        search = {"trusted_people": self.trusted_people} if self.searched else {}
        return stamp(self.model) | {"seed": self.seed, "checks": checks, "skipped": list(self.skipped)} | search

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.concat([check.to_frame() for check in self.checks], ignore_index=True)

    def plot(
        self,
        path: PlotPath = None,
        *,
        names: PlotNames = None,
        log: bool | None = None,
        ax: PlotAxes = None,
        overwrite: bool = False,
    ) -> PlotFigure:
        """Draw the runs over the ODE, and the gaps against their margins, at each scale.

        `names` chooses among the outcomes that were compared. `log` forces or forbids a logarithmic axis. `ax` draws
        on your own axes: one for each name, and one more if you want the gaps, for each scale in turn. `path` saves
        the figure as .png, .pdf or .svg, and `overwrite=True` replaces an existing file.
        """
        return self._plot(path, ax, overwrite, names=names, log=log)

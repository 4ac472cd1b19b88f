"""What a comparison gives."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from ..kernel.job import Floats
from ..model import Model
from ..model.display import Reported, stamp

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Gap:
    """One compartment's mean less the ODE's value, in people. `low` and `high` are the ends of its interval."""

    compartment: str
    time: float | None  # None for a mean over the window
    ode: float
    mean: float
    gap: float
    low: float
    high: float
    margin: float
    survivors_mean: float | None
    verdict: str


@dataclass(frozen=True, eq=False)
class Course:
    """The runs over time, by compartment: their mean, and their 5% and 95% points."""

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

    @property
    def worst(self) -> Gap:
        """The gap that decides the verdict."""
        return max(self.gaps, key=lambda g: (g.verdict == "differs", g.verdict != "agrees", abs(g.gap) / g.margin))

    def facts(self) -> dict[str, Any]:
        plain = {key: value for key, value in vars(self).items() if key not in ("model", "course", "call")}
        return plain | {"notices": list(self.notices), "gaps": [asdict(gap) for gap in self.gaps]}

    def to_dict(self) -> dict[str, Any]:
        return stamp(self.model) | self.facts()

    def to_frame(self) -> pd.DataFrame:
        """A row for each gap."""
        import pandas as pd

        keys = {"engine": self.engine, "scale": self.scale}
        facts = {"extinct_share": self.extinct_share, "replicates": self.replicates, "seed": self.seed}
        facts |= {"overall_verdict": self.verdict, "causes": "; ".join(self.causes)}  # type: ignore[dict-item]
        return pd.DataFrame([keys | asdict(gap) | facts for gap in self.gaps])


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Reported):
    """Comparisons of several engines at several scales."""

    model: Model
    seed: int
    checks: tuple[Comparison, ...]
    skipped: tuple[str, ...]  # why any check could not be made

    def to_dict(self) -> dict[str, Any]:
        checks = [check.facts() for check in self.checks]
        return stamp(self.model) | {"seed": self.seed, "checks": checks, "skipped": list(self.skipped)}

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.concat([check.to_frame() for check in self.checks], ignore_index=True)

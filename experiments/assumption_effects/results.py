"""What `assumptions` finds, and how its rows are ranked."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from ...model import Model
from ...model.display import Shown, stamp

if TYPE_CHECKING:
    import pandas as pd

TOGETHER = "together"


@dataclass(frozen=True)
class Estimate:
    """A share between 0 and 1, and that share minus the one for agents that keep every assumption."""

    value: float
    shift: float
    low: float  # the interval is that of the shift
    high: float

    @property
    def least(self) -> float:
        """The smallest size of shift that the interval allows."""
        return max(0.0, self.low, -self.high)


@dataclass(frozen=True)
class Change(Estimate):
    """An outcome's endemic level, in `unit`. The shift is a share of the ODE's value, and NaN if it is not known."""

    outcome: str
    unit: str
    ode: float


@dataclass(frozen=True)
class Effect:
    """One relaxed assumption. `shift` is in the number infected, as a share of the ODE's number.

    Shifts in endemic levels are NaN if under two runs kept the infection.
    """

    assumption: str
    setting: str
    level: float  # infected people, in the runs that kept the infection
    shift: float
    low: float
    high: float
    extinct_share: float
    drifting: bool  # some level was still changing in the window
    prevalence: Change | None = None
    incidence: Change | None = None
    compartments: tuple[Change, ...] = ()  # totals over strata; the one that moves most comes first
    extinction: Estimate | None = None
    outbreak: Estimate | None = None  # the chance of an outbreak
    averted: Estimate | None = None  # the share of infections that the intervention averts
    role: str = ""  # "mild", "middle" or "extreme", for a setting of one assumption
    relax: dict[str, Any] = field(default_factory=dict, hash=False)  # `model.relax(**relax)` is the row's model
    window: tuple[float, float] = (0.0, 0.0)
    replicates: int = 0

    @property
    def largest(self) -> Change | None:
        """The endemic outcome that moves most, judged by the end of its interval that is nearer to 0."""
        known = [c for c in (self.prevalence, self.incidence, *self.compartments) if c and math.isfinite(c.shift)]
        return max(known, key=lambda change: change.least, default=None)

    @property
    def evidence(self) -> Estimate | None:
        """The surest large effect: a settled shift in an endemic level, or the loss of the infection."""
        found = [x for x in (None if self.drifting else self.largest, self.extinction) if x and x.least > 0]
        return max(found, key=lambda estimate: estimate.least, default=None)

    @property
    def weight(self) -> float:
        """What the row counts for in the ranking. An extreme setting counts for nothing."""
        return self.evidence.least if self.evidence and self.role in ("mild", "middle") else 0.0


@dataclass(frozen=True)
class Outbreak:
    """The outbreak experiment: one case enters the disease-free population, and leads to `infections` or more."""

    compartment: str  # of the first case
    people: float
    infections: int
    within: float  # units of time
    replicates: int


@dataclass(frozen=True)
class Intervention:
    """The intervention experiment: the model from its own start, with and without a scenario."""

    scenario: str
    window: tuple[float, float]  # in which infections are counted
    ode: float  # the share of infections that the ODE averts
    replicates: int


@dataclass(frozen=True, eq=False, repr=False)
class Assumptions(Shown):
    """The result of `assumptions`: the effect of each assumption, and of the finite population."""

    model: Model
    engine: str
    scale: float
    seed: int
    replicates: int
    window: tuple[float, float]
    ode: float  # infected people at equilibrium
    finite_size: Effect  # agents that keep every assumption, against the ODE
    effects: tuple[Effect, ...]  # agents that drop one, against those; the assumption that matters most comes first
    together: Effect | None = None  # the middle setting of each assumption at once
    outbreak: Outbreak | None = None
    intervention: Intervention | None = None
    notices: tuple[str, ...] = ()

    @property
    def rows(self) -> tuple[Effect, ...]:
        """Every row: the single assumptions, then all of them together, and then finite size."""
        return (*self.effects, *([self.together] if self.together else []), self.finite_size)

    @property
    def ranking(self) -> tuple[Effect, ...]:
        """The row that ranks each assumption, largest first. An assumption with no clear effect is left out."""
        best: dict[str, Effect] = {}
        for effect in sorted(self.effects, key=lambda effect: -effect.weight):
            if effect.weight:
                best.setdefault(effect.assumption, effect)
        return tuple(best.values())

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""
        parts = {key: getattr(self, key) for key in ("finite_size", "together", "outbreak", "intervention")}
        lists = {"effects": list(map(asdict, self.effects)), "ranking": [e.assumption for e in self.ranking]}
        return vars(self) | {key: part and asdict(part) for key, part in parts.items()} | lists | stamp(self.model)

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each effect. The `compartment` columns are for the one that moves most."""
        import pandas as pd

        return pd.DataFrame(map(_flat, self.rows))


def _flat(effect: Effect) -> dict[str, Any]:
    row = {key: value for key, value in vars(effect).items() if isinstance(value, str | int | float)}
    row["window_start"], row["window_end"] = effect.window
    for key, part in (vars(effect) | {"compartment": next(iter(effect.compartments), None)}).items():
        if isinstance(part, Estimate):
            row |= {f"{key}_{word}": value for word, value in vars(part).items()}
    return row

"""What `contrast` returns."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...comparison.verdicts.intervals import overall
from ...kernel.job import Floats
from ...model import Model
from ...model.display import PlotAxes, PlotFigure, PlotNames, PlotPath, Reported, plain, stamp
from ..contrast_arms import Change, changes

if TYPE_CHECKING:
    import pandas as pd

OUTCOMES = ("infections", "infected", "prevalence", "elimination")  # the default


@dataclass(frozen=True)
class Difference:
    """One outcome at the horizon: scenario minus baseline. Each 95% interval holds for that estimate alone.

    The intervals are those of means, and narrow as runs are added. The spreads, which do not, are standard deviations.
    """

    scenario: str
    outcome: str
    baseline: float
    value: float
    difference: float
    low: float
    high: float
    ode_baseline: float  # NaN for elimination, which an ODE cannot show
    ode_value: float
    ode_difference: float
    variance_saved: float  # the share of the variance of the difference that independent runs would have had
    percent_averted: float = math.nan  # of the baseline's mean; NaN unless that is clearly above 0
    percent_low: float = math.nan
    percent_high: float = math.nan
    chance_lower: float = math.nan  # than an independent run of the baseline with the same parameters; a tie is half
    chance_low: float = math.nan
    chance_high: float = math.nan
    chance_spread: float = math.nan  # between independent runs of the two arms with the same parameters
    parameter_spread: float = 0.0  # of the expected difference, from one draw of the parameters to another
    ode_low: float = math.nan  # the central 95% of the ODE's differences over the draws
    ode_high: float = math.nan
    verdict: str | None = None  # on the runs' difference against the ODE's; None if the ODE has none
    margin: float = math.nan
    parameter_spread_low: float = 0.0  # with draws, 0 means that these runs cannot tell `parameter_spread` from 0
    parameter_spread_high: float = 0.0
    since: float | None = None  # the time from which the outcome is counted; None for a value at the horizon
    onset: float | None = None  # the scenario's first event, if it changes only timed events and they come later
    onset_percent: float = math.nan  # `percent_averted`, counted from `onset`
    onset_percent_low: float = math.nan
    onset_percent_high: float = math.nan


@dataclass(frozen=True)
class CostEffectiveness:
    """What a scenario adds to the cost, what it averts, and the ratio of those two means, with 95% intervals.

    The ratio is NaN unless something is averted. If the amount averted may be 0, an end of its interval is infinite.
    """

    scenario: str
    cost: Difference = field(repr=False)
    effect: Difference = field(repr=False)
    ratio: float
    low: float
    high: float
    ode_ratio: float
    ode_low: float = math.nan  # the central 95% of the ODE's ratios over the draws; infinite where nothing is averted
    ode_high: float = math.nan


@dataclass(frozen=True, eq=False, repr=False)
class Contrast(Reported):
    """The result of `contrast`: how each scenario differs from the baseline."""

    model: Model  # the baseline
    scenarios: dict[str, Model]
    engine: str
    scale: float
    seed: int
    replicates: int
    differences: tuple[Difference, ...]
    times: Floats
    courses: Floats  # (the baseline and the scenarios, times, outcomes): the mean of the runs
    ode_courses: Floats
    notices: tuple[str, ...]
    outcomes: tuple[str, ...] = OUTCOMES
    shares: tuple[str, ...] = OUTCOMES[2:]  # the outcomes that lie between 0 and 1
    paired: bool = False  # whether each flow had a random stream of its own
    effect: str | None = None  # the outcome that a scenario should lower
    cost_effectiveness: dict[str, CostEffectiveness] = field(default_factory=dict)
    discount: float = 0.0
    tolerance: float = 0.1
    # For each scenario that differs from the ODE, the causes in each arm that carries the gap. None is the baseline.
    arm_causes: dict[str, dict[str | None, tuple[str, ...]]] = field(default_factory=dict)
    draws: dict[str, Floats] = field(default_factory=dict)  # of each uncertain value, one for each replicate
    since: float | None = None  # the time from which outcomes are counted, if one was given

    @property
    def averted(self) -> dict[str, float]:
        """The infections that each scenario prevents, on average. It is empty unless they are among the outcomes."""
        return {d.scenario: -d.difference for d in self.differences if d.outcome == "infections"}

    @property
    def chance_helps(self) -> dict[str, float]:
        """The chance that a population with the scenario has less of `effect` than an independent one without it."""
        return {d.scenario: d.chance_lower for d in self.differences if d.outcome == self.effect}

    @property
    def cost(self) -> str | None:
        """The outcome that is the cost, if one was given."""
        return next((own.cost.outcome for own in self.cost_effectiveness.values()), None)

    @property
    def verdicts(self) -> dict[str, str]:
        """Whether the runs agree with the ODE on all that each scenario changes."""
        each = {s: [d.verdict for d in self.differences if d.scenario == s and d.verdict] for s in self.scenarios}
        return {title: overall(np.array(own)) for title, own in each.items() if own}

    @property
    def causes(self) -> dict[str, list[str]]:
        """Why the runs differ from the ODE, for each scenario in which they do."""
        return {s: list(dict.fromkeys(c for own in arms.values() for c in own)) for s, arms in self.arm_causes.items()}

    @property
    def changes(self) -> dict[str, tuple[Change, ...]]:
        """How the model of each scenario differs from the baseline."""
        return {title: changes(self.model, arm) for title, arm in self.scenarios.items()}

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each scenario and outcome."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.differences))

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""
        found = vars(self) | {"scenarios": {title: model.to_dict() for title, model in self.scenarios.items()}}
        found |= {"differences": list(map(asdict, self.differences)), "averted": self.averted}
        found["changes"] = {title: list(map(asdict, own)) for title, own in self.changes.items()}
        found["cost_effectiveness"] = {title: asdict(own) for title, own in self.cost_effectiveness.items()}
        found["arm_causes"] = {title: list(arms.items()) for title, arms in self.arm_causes.items()}
        found |= {"chance_helps": self.chance_helps, "verdicts": self.verdicts, "causes": self.causes}
        return dict(plain(found | stamp(self.model)))

    def plot(
        self, path: PlotPath = None, *, names: PlotNames = None, ax: PlotAxes = None, overwrite: bool = False
    ) -> PlotFigure:
        """Draw each outcome over time, for the baseline and for each scenario.

        `names` chooses among the outcomes. `ax` draws on your own axes, one for each name. `path` saves the figure as
        .png, .pdf or .svg, and `overwrite=True` replaces an existing file.
        """
        return self._plot(path, ax, overwrite, names=names)

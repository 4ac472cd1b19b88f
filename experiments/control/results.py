"""The result of `optimize`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...kernel.job import Floats
from ...model import Model
from ...model.display import Shown, plain, stamp
from .problem import ControlProblem, Plan

if TYPE_CHECKING:
    import pandas as pd

BEST, CONSTANT, NONE = "best", "best constant", "no control"


@dataclass(frozen=True, eq=False)
class Trial:
    """One policy on one engine. The ODE has one run."""

    policy: str
    engine: str
    costs: Floats  # (runs,)
    excess: Floats  # (runs, constraints): how far each constraint is from its limit; above 0 is the wrong side
    broken: NDArray[np.bool_]  # (runs, constraints)
    times: Floats
    infected: Floats | None  # (3, times): the 5%, 50% and 95% quantiles of the number infected


def _standard_error(values: Floats) -> float:
    """Return the standard error of a mean, which is 0 for the ODE and for a cost that chance does not change."""
    return float((values - values[0]).std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Policy(Shown):
    """The best schedule that was found, with its cost on the ODE and on any stochastic engines."""

    problem: ControlProblem
    plan: Plan
    constant: dict[str, float]  # the best values that do not change with time
    model: Model  # with the schedule in it
    converged: bool
    starts_agree: bool
    trials: tuple[Trial, ...]
    scale: float  # of the stochastic runs. Their costs are those of the model's own population
    seed: int | None
    notices: tuple[str, ...]

    def trial(self, policy: str = BEST, engine: str = "ode") -> Trial:
        """Return the runs of "best", "best constant" or "no control" on one engine."""
        return {(trial.policy, trial.engine): trial for trial in self.trials}[policy, engine]

    @property
    def cost(self) -> float:
        """The cost of the schedule, from a fresh solution of `model` by the ordinary integrator."""
        return float(self.trial().costs[0])

    @property
    def feasible(self) -> bool:
        """Whether the schedule meets every constraint in the ODE."""
        return not self.trial().broken.any()

    @property
    def schedule(self) -> pd.DataFrame:
        """A column for each control, indexed by time. A row holds from its time until that of the next row."""
        import pandas as pd

        names = [control.name for control in self.problem.controls]
        return pd.DataFrame(self.plan.levels, pd.Index(self.plan.edges[:-1], name="time"), names, copy=True)

    def to_frame(self) -> pd.DataFrame:
        """Return the schedule with the time as a column."""
        return self.schedule.rename(columns={"time": "model:time"}).reset_index()

    def summary(self) -> pd.DataFrame:
        """Return, for each engine and policy, the mean cost and the share of runs that break each constraint."""
        import pandas as pd

        rows = []
        for trial in self.trials:
            extra = trial.costs - self.trial(BEST, trial.engine).costs
            row = {"engine": trial.engine, "policy": trial.policy, "runs": len(trial.costs)}
            row |= {"cost": trial.costs.mean(), "cost_se": _standard_error(trial.costs)}
            row |= {"extra_cost": extra.mean(), "extra_cost_se": _standard_error(extra)}
            shares = zip(self.problem.subject_to, trial.broken.mean(axis=0), strict=True)
            rows.append(row | {f"broken:{text}": share for text, share in shares})
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as data that JSON can hold."""
        problem = self.problem
        found = {
            "controls": {c.name: {"low": c.low, "high": c.high, "constant": c.constant} for c in problem.controls},
            "minimize": problem.minimize,
            "subject_to": problem.subject_to,
            "schedule": self.to_frame().to_dict("list"),
            "summary": self.summary().to_dict("records"),
        }
        own = ("cost", "constant", "converged", "feasible", "starts_agree", "scale", "seed", "notices")
        return dict(plain(stamp(problem.model) | found | {key: getattr(self, key) for key in own}))

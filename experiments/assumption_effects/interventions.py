"""The share of infections that an intervention averts, under each relaxed assumption."""

import math
from collections.abc import Sequence

import numpy as np

from ...ensemble import Runs, simulate
from ...kernel.job import Floats
from ...model import Model
from ...model.errors import UnsupportedError
from ...model.outcomes import built_in
from ..contrast_arms import changes
from .relaxations import Relaxation
from .results import Estimate, Intervention
from .sampling import Sampler, mean_difference

_BUDGET_SECONDS = 12


def scenario_with_events(model: Model) -> str | None:
    """Return the first of the model's other scenarios that has events, or None."""
    return next((k for k, words in model.scenarios.items() if words.get("events") and k != model.scenario), None)


def _infections(runs: Runs) -> Floats:
    return np.asarray(np.diff(runs.course(built_in(runs.model, "infections")))[:, 0])


def _averted(without: Floats, treated: Floats) -> Floats:
    """Return a value for each pair of runs. Their mean is the share averted, with the delta method's variance."""
    if not without.any():
        return np.full(len(without), math.nan)
    ratio = treated.mean() / without.mean()
    return np.asarray(1 - ratio - (treated - ratio * without) / without.mean())


class InterventionExperiment:
    """The model from its own start, with and without the intervention, on common random numbers."""

    def __init__(
        self,
        model: Model,
        arm: Model,
        cases: Sequence[Relaxation],
        sampler: Sampler,
        scale: float,
        replicates: int | None,
    ) -> None:
        arm, starts = arm.replace(t_end=model.t_end), [event.at or model.t_start for event in arm.system.events]
        only_events = all(change.what == "event" for change in changes(model, arm))
        self.times = max(min(starts), model.t_start) if starts and only_events else model.t_start, model.t_end
        if self.times[0] >= model.t_end:
            raise UnsupportedError(f"{arm.scenario} starts at t = {self.times[0]:g}. Give a later t_end.")
        self.sampler, self.scale, self.pairs = sampler, scale, [(case(model), case(arm)) for case in cases]
        ode = _averted(*(_infections(simulate(m, "ode", self.times, flows=True)) for m in (model, arm)))
        each = sampler.seconds((m for pair in self.pairs for m in pair), self.times, scale)
        count = replicates or int(np.clip(_BUDGET_SECONDS / each, 8, 200))
        self.design, self.seconds = Intervention(str(arm.scenario), self.times, float(ode[0]), count), each * count

    def run(self, stream: int) -> list[Estimate]:
        """Return the share averted in each row against that in the first row, which is itself against the ODE."""
        count = self.design.replicates
        samples = [
            _averted(*(_infections(self.sampler.run(m, self.times, count, self.scale, stream + i)) for m in pair))
            for i, pair in enumerate(self.pairs)
        ]
        return [
            Estimate(float(x.mean()), *mean_difference(x, samples[0] if i else self.design.ode, len(samples)))
            for i, x in enumerate(samples)
        ]

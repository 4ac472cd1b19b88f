"""The effect of each of the ODE's assumptions: how far the endemic level moves when that assumption is relaxed."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..abm.waiting_times import per_person_rate
from ..comparison.verdicts.intervals import critical_value
from ..comparison.verdicts.plan import at_equilibrium
from ..ensemble import get_engine, make_job, simulate
from ..ensemble.engines import EngineSource
from ..ensemble.settings import ModelSource, as_model, check_seed, positive_number, whole_number
from ..ensemble.workload import announce_if_long, expected_seconds, startup_seconds
from ..kernel.job import Floats
from ..model import Model
from ..model.display import Shown, stamp
from ..model.errors import KurtzWarning, SettingsError, UnsupportedError
from ..model.expressions.evaluate import constant
from ..model.parts import Contact, Sharing
from ..ode import Field, settle
from ..ode.integration.solution import require_autonomous
from ..ode.reproduction_number.next_generation import infected_mask

if TYPE_CHECKING:
    import pandas as pd

_INFECTED = 300  # at the default scale there are at least this many at equilibrium, so that chance counts for little
_BUDGET_SECONDS = 40


@dataclass(frozen=True)
class Effect:
    """The shift in the endemic level, as a share of the ODE's level. It is NaN if under two runs kept the infection."""

    assumption: str
    setting: str
    level: float  # infected people, in the runs that kept the infection
    shift: float
    low: float
    high: float
    extinct_share: float
    drifting: bool  # the level was still changing in the window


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

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""
        effects = {"finite_size": asdict(self.finite_size), "effects": list(map(asdict, self.effects))}
        return vars(self) | effects | stamp(self.model)

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each effect."""
        import pandas as pd

        return pd.DataFrame(map(asdict, (*self.effects, self.finite_size)))


def _relaxations(model: Model) -> Iterator[tuple[str, str, Model]]:
    system, field = model.system, Field(model.system)
    state, infected = np.array(system.initial), infected_mask(system)
    turnover = np.maximum(system.stoichiometry[infected].sum(axis=0), 0) @ field.rates(state) / state[infected].sum()
    laws = {type(flow.law) for flow in system.flows}
    for cv in (0.5, 1, 1.5) if laws & {Contact, Sharing} else ():
        yield "unequal activity", f"cv {cv}", model.relax(activity_cv=cv)
    for law, title, key in (
        (Sharing, "friendship groups", "group_dissolution"),
        (Contact, "regular partners", "partner_dissolution"),
    ):
        for times in (20, 4, 1, 0) if law in laws else ():  # for each case's time as a case
            rate = float(f"{times * turnover:.2g}")
            words: dict[str, Any] = {key: rate}
            yield title, f"dissolve at {rate:g}" if rate else "never dissolve", model.relax(**words)
    for word in system.infected:
        exits = [(f, per_person_rate(system, f)) for f in system.flows if word in f.source]
        known = {**model.parameters, **model.initial}
        hazards = {flow.name: constant(rate, known) for flow, rate in exits if rate is not None}
        for shape in (2, 5, 20) if hazards else ():
            fastest = max(hazards, key=hazards.__getitem__)
            yield (
                f"wait for {fastest}",
                f"gamma, shape {shape}",
                model.relax({fastest: {"law": "gamma", "shape": shape}}),
            )
    for flow in system.flows:
        if isinstance(flow.law, Sharing):
            other = "formed" if flow.law.group_size == "seen" else "seen"
            yield "group size", f"as {other}", model.relax(group_size=other)
            break


def assumptions(
    model: ModelSource,
    scale: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    engine: EngineSource = "agents",
    t_end: float | None = None,
    jobs: int | None = None,
    announce: Callable[[float], object] | None = None,
) -> Assumptions:
    """Relax each assumption in turn, and measure how far the endemic level moves.

    Runs start at the ODE's equilibrium, and the infected are averaged over the later half of the horizon.

    By default the scale is the smallest of 1, 2, 5, 10, ... with 300 infected, and there are 8 to 200 runs of each.
    """
    given, runner, seed = as_model(model), get_engine(engine), check_seed(seed)
    if not runner.individuals:
        raise SettingsError(
            f'engine: "{runner.name}" has no individuals whose assumptions could be relaxed. Use "agents".'
        )
    if given.system.relaxed_assumptions:
        raise SettingsError(
            f"{given.name} already has {given.system.relaxed_assumptions[0]}. "
            "Take that out, so that each assumption can be relaxed alone."
        )
    require_autonomous(given.system)
    limit = settle(given.system)
    if limit.kind != "equilibrium" or not (level := float(limit.state[infected_mask(given.system)].sum())):
        raise UnsupportedError(f"{given.name} settles at no endemic level. Check `infected`, or take another scenario.")
    base = at_equilibrium(given if t_end is None else given.replace(t_end=t_end))
    ladder = (step * 10**power for power in range(300) for step in (1, 2, 5))
    scale = (
        float(next(w for w in ladder if w * level >= _INFECTED)) if scale is None else positive_number("scale", scale)
    )
    times, cases = np.linspace((base.t_start + base.t_end) / 2, base.t_end, 50), list(_relaxations(base))
    if not cases:
        raise UnsupportedError(
            f"{given.name} has no contact, sharing or constant exit rate to relax. Write the infection as a contact."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KurtzWarning)  # an equilibrium is seldom whole
        planned = [make_job(m, runner, times, scale)[0] for m in (base, *(c[2] for c in cases))]
        each = sum(expected_seconds(runner, job) for job in planned)
        count = (
            int(np.clip(_BUDGET_SECONDS / each, 8, 200))
            if replicates is None
            else whole_number("replicates", replicates, 2)
        )
        announce_if_long(announce, each * count, jobs, startup_seconds(runner, planned[0]))

        def infected(which: Model, index: int) -> Floats:
            runs = simulate(which, runner, times, count, scale, (seed + index * 2**48) % 2**64, jobs)
            return np.asarray(sum(runs[word] for word in which.infected))

        ode, baseline, tests = level * scale, infected(base, 0), len(cases) + 1
        effects = [_effect(*case[:2], infected(case[2], i), baseline, ode, tests) for i, case in enumerate(cases, 1)]
    size = {e.assumption: max(_size(other) for other in effects if other.assumption == e.assumption) for e in effects}
    effects.sort(key=lambda effect: -size[effect.assumption])
    own = _effect("finite size", f"scale {scale:g}", baseline, None, ode, tests)
    return Assumptions(
        given, runner.name, scale, seed, count, (float(times[0]), float(times[-1])), ode, own, tuple(effects)
    )


def _size(effect: Effect) -> float:
    return abs(effect.shift) if math.isfinite(effect.shift) else 1.0  # an infection that cannot last is at 0


def _effect(assumption: str, setting: str, runs: Floats, baseline: Floats | None, ode: float, tests: int) -> Effect:
    kept = [x[x[:, -1] > 0] for x in (runs, baseline) if x is not None]
    lost, fewest = 1 - len(kept[0]) / len(runs), min(map(len, kept))
    if fewest < 2:
        return Effect(
            assumption,
            setting,
            float(kept[0].mean()) if len(kept[0]) else 0.0,
            math.nan,
            math.nan,
            math.nan,
            lost,
            False,
        )
    z, half = critical_value(fewest, tests), runs.shape[1] // 2
    shift = float(kept[0].mean() - (ode if baseline is None else kept[1].mean())) / ode
    error = z * math.sqrt(sum(x.mean(axis=1).var(ddof=1) / len(x) for x in kept)) / ode
    drift = kept[0][:, half:].mean(axis=1) - kept[0][:, :half].mean(axis=1)
    drifting = abs(drift.mean()) > max(z * drift.std(ddof=1) / math.sqrt(len(drift)), 0.01 * ode)
    return Effect(assumption, setting, float(kept[0].mean()), shift, shift - error, shift + error, lost, bool(drifting))

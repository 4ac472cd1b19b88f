"""`contrast` itself: check the settings, run the arms side by side, and gather the estimates."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...ensemble import get_engine
from ...ensemble.engines import EngineSource
from ...ensemble.settings import (
    ModelSource,
    as_model,
    check_seed,
    positive_number,
    result_bytes,
    scale_for,
    whole_number,
)
from ...ensemble.uncertain.formulas import replaced_formulas, require_same_formulas
from ...ensemble.uncertain.left_behind import restoring_event_notices
from ...ensemble.uncertain.reading import read_uncertain
from ...ensemble.workers import cluster, progress_bar
from ...ensemble.workload import announce_if_long, expected_seconds
from ...gillespie.engine import GillespieEngine, PairedEngine
from ...kernel.job import Engine, Floats
from ...model import Model
from ...model.errors import SettingsError, UnsupportedError
from ...model.outcomes import Outcome, built_in, outcome_notices, read_outcomes
from ...model.structure.scaling import require_known_process
from ...model.structure.transmission import infected_advice
from ..contrast_arms import arm_notices, make_arms, own_values
from ..measuring import around_jumps, times_to_run, untimed_jump_notices
from .agreement import explain, margin
from .costs import discount_rate, read_total
from .differences import Pairs, cost_effectiveness, difference, percent_averted, with_verdict
from .idle_arms import check_arm_acts
from .periods import check_since, counted_from, covers_a_period, first_change, latest_first_change, with_times
from .pilot import PILOT_REPLICATES, pairing_pays
from .results import OUTCOMES, Contrast, Difference
from .sampling import Arm

_BLOCK_BYTES = 32 * 2**20
_LEAST_REPEATS = 500  # draws that are run twice, to tell chance from parameters; or a quarter of them, if that is more


def contrast(
    model: ModelSource,
    scenarios: str | Sequence[str] | Mapping[str, Model | Mapping[str, float | str]] | None = None,
    baseline: str | None = None,
    engine: EngineSource = "gillespie",
    replicates: int = 1000,
    scale: float = 1,
    seed: int | None = None,
    *,
    outcomes: str | Sequence[str] | None = None,
    cost: str | None = None,
    effect: str | None = None,
    discount: float = 0,
    since: float | None = None,
    uncertain: Any = None,
    tolerance: float = 0.1,
    population: float | None = None,
    t_end: float | None = None,
    paired: bool | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    announce: Callable[[float], object] | None = None,
) -> Contrast:
    """Estimate what each scenario changes by the end of the baseline's horizon.

    Args:
        scenarios: Names of the model's own, by default all the others. Or for each of some titles, a model or a dict of
            parameters and starting counts to change. A scenario's changes go on top of the baseline's, and a scenario
            with no changes stands for the values in the model file.
        baseline: A scenario. By default, the model as it is given.
        outcomes: What to look at, such as "peak(I)". By default infections, infected, prevalence and elimination.
        cost: A total for the run, such as "integral(price * T)". It gives the cost for each unit of `effect` averted.
            It is written for the model's own population, and all of it is multiplied by the scale.
        effect: The total that a scenario should lower, such as "integral(0.3 * I)". By default it is "infections".
        discount: The yearly rate at which `cost` and `effect` are discounted, such as 0.03.
        since: The time from which infections, integrals, peaks and discounting are counted. By default, the start.
        uncertain: Values to draw for each replicate, as in `simulate`. All arms share the draws, but a scenario keeps
            any value that it sets itself.
        tolerance: The margin for the verdict, as a share of the ODE's difference.
        population: The number of people with which the baseline starts, in place of `scale`.
        paired: Whether "gillespie" gives each flow a random stream of its own. That is slower, and can narrow the
            intervals. By default a small pilot decides.
    """
    given, seed, count = as_model(model), check_seed(seed), whole_number("replicates", replicates, 2)
    base = given if baseline is None else given.with_scenario(baseline)
    base = base if t_end is None else base.replace(t_end=t_end)
    require_known_process(base.system, "contrast")
    others, runner = make_arms(base, scenarios), get_engine(engine)
    if not runner.stochastic:
        raise SettingsError('engine: the ODE\'s answer is always given beside that of the runs. Use "gillespie".')
    if not isinstance(paired, bool | np.bool_ | None):
        raise SettingsError(f"paired: {paired!r} is not True, False or None.")
    if paired and not isinstance(runner, GillespieEngine):
        raise SettingsError(f'paired: the "{runner.name}" engine has no stream for each flow. Use "gillespie".')
    times, scale = np.linspace(base.t_start, base.t_end, 101), scale_for(base, scale, population)
    tolerance, rate = positive_number("tolerance", tolerance), discount_rate(base, discount)
    if rate and cost is None and effect is None:
        raise SettingsError('discount: it applies to cost and effect. Give one, such as effect="infections".')
    totals = {"effect": "infections"} if cost is not None else {}
    totals |= {place: text for place, text in (("effect", effect), ("cost", cost)) if text is not None}
    start, roles = check_since(base, since), {p: read_total(base, text, p, rate).name for p, text in totals.items()}
    drawn, repeats = _draw(base, uncertain, seed, count)
    changes_at = {title: latest_first_change(base, arm, drawn) for title, arm in others.items()}
    onsets = {title: t for title, t in changes_at.items() if t is not None and start < t < times[-1]}
    asked = partial(_outcomes, texts=outcomes, totals=totals, rate=rate, since=start)
    wanted = asked(base)
    headline = [k for k, o in enumerate(wanted) if o.name in ("infections", roles.get("effect")) and covers_a_period(o)]
    later = [(k, t) for k in headline for t in sorted(set(onsets.values()))]

    def read(arm: Model) -> tuple[Outcome, ...]:
        """Read the outcomes, and after them the headline ones again, counted from each scenario's first event."""
        own = asked(arm)
        return (*own, *(counted_from(own[k], t) for k, t in later))

    arms, notices = [Arm(base, runner, read, drawn)], arm_notices(base, others)
    notices += [
        f"The time of the first event of {title} is uncertain. The share from that event on is counted from its latest "
        f"draw, t = {onset:.6g}, by which it has happened in every run."
        for title, onset in onsets.items()
        if onset != first_change(base, others[title])
    ]
    notices += replaced_formulas(base, tuple(drawn), "uncertain")
    for title, other in others.items():
        kept = own_values(base, other, title, scenarios, drawn)
        arms.append(Arm(other, runner, read, {word: own for word, own in drawn.items() if word not in kept}))
        require_same_formulas(base, other, title, arms[-1].drawn)
        changed = [key for key, value in base.parameters.items() if other.parameters.get(key, value) != value]
        notices += [f"In {title}: {text}" for text in restoring_event_notices(base, changed)]
        notices += check_arm_acts(base, other, title, (arms[0].outcomes, arms[-1].outcomes))
        notices += [
            f"{title} keeps its own {word}, so the draws of {word} do not apply to it. To change an uncertain value "
            "by a factor, make that factor a parameter, or use an event."
            for word in kept
        ]
    mean_field = all(arm.mean_field for arm in arms)
    fine = times_to_run(base, times, wanted, mean_field)
    fine = around_jumps(fine, [arm.model for arm in arms], [arm.outcomes for arm in arms])
    fine = with_times(fine, [start, *(t for _, t in later)])
    flows = any(outcome.needs_flows(mean_field) for arm in arms for outcome in arm.outcomes)
    notices = [notice for arm in arms for notice in arm.prepare(times, fine, scale, seed, flows)] + notices
    notices += outcome_notices(wanted, base.system, scale)
    if drawn:
        draws = arms[0].draws(0, count)
        notices += draws.notices() + draws.population_notices(population, scale)
    for place, text in totals.items():
        notices += read_total(base, text, place, rate).scale_notices(base.system, scale)
    for arm in arms[1:]:
        notices += outcome_notices(arm.outcomes, arm.model.system, scale)
    notices += [notice for arm in arms for notice in untimed_jump_notices(arm.model, arm.outcomes, arm.drawn)]

    def pilot(pairs: bool) -> Floats:
        """Run replicates after the last of the main run, so that the choice cannot bias the estimate."""
        method = PairedEngine() if pairs else runner
        return np.array(
            [arm.run(method, count + repeats, PILOT_REPLICATES, jobs)[:, -1, : len(wanted)] for arm in arms]
        )

    def seconds(method: Engine) -> float:
        return sum(expected_seconds(method, arm.job) for arm in arms)

    runner = PairedEngine() if paired else runner
    announce_if_long(announce, (count + repeats) * seconds(runner), jobs)
    width = len(wanted) + len(later)
    sums, ends = np.zeros((len(arms), len(times), width)), np.empty((len(arms), count + repeats, width))
    block = max(64, _BLOCK_BYTES // result_bytes(base, len(fine), flows))
    with cluster(scheduler):
        undecided = paired is None and type(runner) is GillespieEngine
        if undecided and pairing_pays(pilot, seconds(runner), seconds(PairedEngine()), count):
            runner = PairedEngine()
            announce_if_long(announce, (count + repeats) * seconds(runner), jobs)
        with progress_bar(base.name, (count + repeats) * len(arms), " runs", True, progress) as advance:
            for first in range(0, count + repeats, block):
                size = min(block, count + repeats - first)
                for i, arm in enumerate(arms):
                    found = arm.run(runner, first, size, jobs)
                    sums[i] += found[: max(count - first, 0)].sum(axis=0)
                    ends[i, first : first + size] = found[:, -1]
                    advance(size)
    ode_courses, ode_ends = zip(*(arm.ode(count, block, notices) for arm in arms), strict=True)
    ode = np.array(np.broadcast_arrays(*ode_ends))
    names, shares = tuple(o.name for o in wanted), tuple(o.name for o in wanted if o.is_share(base.system))
    differences, ratios, causes = list[Difference](), {}, {}
    for i, title in enumerate(others, 1):
        pairs, own, tests = {}, {}, int(np.isfinite(ode[i, 0, : len(wanted)]).sum())
        for k, outcome in enumerate(wanted):
            both = ends[[0, i], :, k]
            pairs[outcome.name] = pair = Pairs(both[:, :count], ode[[0, i], :, k], both[:, count:] if drawn else None)
            estimate = difference(title, outcome, outcome.name in shares, pair)
            estimate = replace(estimate, since=start if covers_a_period(outcome) else None)
            if title in onsets and k in headline:
                column = len(wanted) + later.index((k, onsets[title]))
                share = percent_averted(Pairs(ends[[0, i], :count, column], ode[[0, i], :, column], None), outcome)
                estimate = replace(estimate, onset=onsets[title], onset_percent=share[0])
                estimate = replace(estimate, onset_percent_low=share[1], onset_percent_high=share[2])
            allowed = margin(outcome, base, scale, estimate.ode_baseline, estimate.ode_difference, tolerance)
            own[outcome.name] = with_verdict(estimate, outcome, pair, allowed, tests)
        differences += own.values()
        if differing := {o: pairs[o.name] for o in wanted if own[o.name].verdict == "differs"}:
            causes[title] = explain({None: arms[0], title: arms[i]}, differing, jobs)
        if cost is not None:
            spent, gained = roles["cost"], roles["effect"]
            ratios[title] = cost_effectiveness(own[spent], own[gained], pairs[spent], pairs[gained])
    return Contrast(
        *(base, others, runner.name, arms[0].job.scale, seed, count, tuple(differences), times),
        courses=sums[..., : len(wanted)] / count,
        ode_courses=np.array(ode_courses)[..., : len(wanted)],
        notices=tuple(dict.fromkeys(notices)),
        outcomes=names,
        shares=shares,
        paired=isinstance(runner, PairedEngine),
        effect=roles.get("effect", "infections" if "infections" in names else None),
        cost_effectiveness=ratios,
        discount=float(discount),
        tolerance=tolerance,
        since=None if since is None else start,
        arm_causes=causes,
        draws={word: values[:count] for word, values in drawn.items()},
    )


def _outcomes(
    model: Model, texts: str | Sequence[str] | None, totals: Mapping[str, str], rate: float, since: float
) -> tuple[Outcome, ...]:
    """Read the outcomes, and then the effect and the cost unless they are among them."""
    if texts is None and not model.infected:
        raise UnsupportedError(f"{model.name} does not say who is infected. {infected_advice(model.system)}")
    found = [built_in(model, word) for word in OUTCOMES] if texts is None else list(read_outcomes(model, texts))
    found += [read_total(model, text, place, rate) for place, text in totals.items()]
    found = [counted_from(outcome, since) for outcome in found] if since > model.t_start else found
    return tuple({outcome.name: outcome for outcome in found}.values())


def _draw(base: Model, uncertain: Any, seed: int, count: int) -> tuple[dict[str, Floats], int]:
    """Return the draws of the main runs, of the repeats and of the pilot, in that order, and the number of repeats."""
    if uncertain is None:
        return {}, 0
    unknown, repeats = read_uncertain(base, uncertain), min(count, max(_LEAST_REPEATS, count // 4))
    rows = unknown.draw(seed, 0, count + PILOT_REPLICATES)
    rows = np.concatenate([rows[:count], rows[:repeats], rows[count:]])
    return dict(zip(unknown.names, rows.T, strict=True)), repeats

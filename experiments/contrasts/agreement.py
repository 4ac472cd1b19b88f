"""Whether the runs and the ODE agree on what a scenario changes, and why they do not."""

import warnings
from collections.abc import Mapping

from ...comparison import compare
from ...model import Model
from ...model.errors import KurtzError, KurtzWarning
from ...model.outcomes import Outcome
from .costs import Discounted
from .differences import Pairs
from .periods import Since
from .sampling import Arm

_GOOD_PART = 0.25  # of the gap in a difference, that an arm must carry for its causes to be named
_MOST_REPLICATES = 1000  # in all the comparisons of one arm
_ANY_GAP = 1e-3  # a tolerance so small that `compare` explains every gap that is clear of noise


def margin(outcome: Outcome, model: Model, scale: float, baseline: float, change: float, tolerance: float) -> float:
    """Return how far the runs' difference may lie from the ODE's `change`. It is at least one person's worth."""
    system = model.system
    people = max(float(system.count_people(system.initial)) * scale, 1)
    floor = 1.0 if outcome.degree(system)[0] >= 1 else (1 if outcome.is_share(system) else abs(baseline)) / people
    return max(tolerance * abs(change), floor)


def explain(
    arms: Mapping[str | None, Arm], differing: Mapping[Outcome, Pairs], jobs: int | None
) -> dict[str | None, tuple[str, ...]]:
    """Name the causes in each arm that carries a good part of a gap. `arms` has the baseline and then the scenario."""
    found = {}
    for row, (title, arm) in enumerate(arms.items()):
        if not (carried := [outcome for outcome, pairs in differing.items() if _share(pairs, row) >= _GOOD_PART]):
            continue
        pairs = differing[carried[0]]
        models = [arm.at_draw(i) for i in _telling_draws(pairs, row)] if arm.drawn else [arm.model]
        texts = list(dict.fromkeys(_at_horizon(outcome, arm.model) for outcome in carried))
        count = min(pairs.runs.shape[1], _MOST_REPLICATES // len(models))
        found[title] = tuple(dict.fromkeys(c for model in models for c in _causes(model, arm, texts, count, jobs)))
    return found


def _share(pairs: Pairs, row: int) -> float:
    """Return the share of the gap in a difference that comes from one arm's own gap."""
    parts = (pairs.runs - pairs.ode).mean(axis=1) * (-1, 1)
    return float(parts[row] / parts.sum())


def _telling_draws(pairs: Pairs, row: int) -> list[int]:
    """Choose three replicates that stand for equal parts of an arm's gap, from low values of the ODE to high ones."""
    gaps, order = pairs.runs[row] - pairs.ode[row], pairs.ode[row].argsort(kind="stable")
    so_far = gaps[order].cumsum() / gaps.sum()
    return list(dict.fromkeys(int(order[(so_far >= part).argmax()]) for part in (1 / 6, 1 / 2, 5 / 6)))


def _causes(model: Model, arm: Arm, texts: list[str], count: int, jobs: int | None) -> list[str]:
    """Ask `compare` why the runs of one model leave its ODE."""
    model = model.replace(t_end=float(arm.times[-1]))
    settings = (arm.engine, "trajectory", arm.job.scale, _ANY_GAP, arm.job.seed, count, jobs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KurtzWarning)
        try:
            return compare(model, *settings, outcomes=texts, progress=False).causes
        except KurtzError:  # the contrast stands, and says that no cause was identified
            return []


def _at_horizon(outcome: Outcome, model: Model) -> str:
    outcome = outcome.whole if isinstance(outcome, Since) else outcome
    text = outcome.name.removeprefix("discounted ") if isinstance(outcome, Discounted) else outcome.name
    text = f"`{text}`" if text in model.names and not text.isidentifier() and "[" not in text else text
    return text if outcome.is_number else f"final({text})"

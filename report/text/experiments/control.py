"""The best schedule and its trials, as text."""

from typing import Any

import numpy as np

from ....experiments.control.results import BEST, CONSTANT, NONE, Policy, Trial
from ..wording import counted, listed, moment, notes, number, paragraph, percent, sections, setting, table, title

_ROWS = 10


def policy_text(found: Policy) -> str:
    """Write the cost, the schedule, and how each policy does on each engine."""
    problem = found.problem
    if not found.feasible:
        state = "No schedule was found that meets the constraints. For the nearest one,"
    else:
        state = "With the best schedule found," if found.converged else "The search did not converge. Where it stopped,"
    heading = f"{title(problem.model)}: {state} {problem.minimize} is {number(found.cost, 6)} in the ODE."
    header = ["engine", "policy", "cost", "cost minus the best's", *(f"breaks {text}" for text in problem.subject_to)]
    rows = map(_row, found.trials, found.summary().to_dict("records"))
    trials = table(header, rows, "<<" + ">" * (len(header) - 2))
    return sections(paragraph(heading), _schedule(found), trials, paragraph(_key(found)), notes(found.notices))


def _schedule(found: Policy) -> str:
    plan, names = found.plan, [control.name for control in found.problem.controls]
    if (plan.levels == plan.levels[0]).all():
        return paragraph(f"Throughout, {_values(dict(zip(names, plan.levels[0].tolist(), strict=True)))}.")
    edges, label = plan.edges, ""
    if len(plan.levels) > _ROWS:
        edges, label = np.linspace(edges[0], edges[-1], _ROWS + 1), "mean "
    areas = np.vstack([np.zeros(len(names)), np.cumsum(plan.levels * np.diff(plan.edges)[:, None], axis=0)])
    means = np.array([np.diff(np.interp(edges, plan.edges, area)) / np.diff(edges) for area in areas.T]).T
    rows = [[moment(edges[k]), moment(edges[k + 1]), *map(number, row)] for k, row in enumerate(means)]
    return table(["from", "to", *(label + word for word in names)], rows, ">" * (2 + len(names)))


def _values(values: dict[str, float]) -> str:
    return listed(f"{word} = {number(value, 4)}" for word, value in values.items())


def _row(trial: Trial, summary: dict[str, Any]) -> list[str]:
    ode = trial.engine == "ode"
    cost, more = (
        number(summary[key], 4, sign) + (f" +/- {number(error, 2)}" if (error := summary[f"{key}_se"]) else "")
        for key, sign in (("cost", False), ("extra_cost", True))
    )
    broken = [("yes" if share else "no") if ode else percent(share) for share in trial.broken.mean(axis=0)]
    return [trial.engine, trial.policy, cost, "" if trial.policy == BEST else more, *broken]


def _key(found: Policy) -> str:
    given = {word: found.problem.model.parameters[word] for word in found.constant}
    parts = [f'"{NONE.capitalize()}" is the model as given, with {_values(given)}.']
    if any(trial.policy == CONSTANT for trial in found.trials):
        if found.trial(CONSTANT).broken.any():
            parts.append(
                f"No constant policy was found to meet the constraints. The nearest has {_values(found.constant)}."
            )
        else:
            parts.append(f"The best constant policy has {_values(found.constant)}.")
    if found.seed is not None and (runs := len(found.trials[-1].costs)) > 1:
        parts.append(
            f"Under chance, a cost is the mean of {counted(runs, 'run')} +/- its standard error (seed {found.seed})."
        )
        if found.scale != 1:
            parts.append(f"The runs are at scale {setting(found.scale)}, and their counts were divided by that.")
    return " ".join(parts)

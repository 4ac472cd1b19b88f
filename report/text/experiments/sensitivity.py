"""Ranked sensitivity indices, as text."""

from ....experiments import Sensitivity
from ..wording import counted, notes, number, paragraph, percent, sections, setting, table, title

INDEX_NAMES = {"prcc": "PRCC", "first": "first-order index", "total": "total index"}


def sensitivity_heading(found: Sensitivity) -> str:
    """Name the model and the outcome of a sensitivity analysis."""
    e = found.table.experiment
    return f"{title(found.model)}: what moves {found.model.labels.get(found.output, found.output)}" + (
        "" if e.long_run else f" at t = {setting(e.times[-1])}"
    )


def sensitivity_text(found: Sensitivity) -> str:
    """Write a row for each parameter, with its range and its sensitivity indices."""
    e, cells = found.table.experiment, dict[str, list[str]]()
    for index in found.indices:
        ends = found.ranges[index.parameter]
        row = cells.setdefault(
            index.parameter, [found.model.label(index.parameter), f"{ends.low:.4g} to {ends.high:.4g}"]
        )
        row.append(f"{index.value:+.2f} [{index.low:+.2f}, {index.high:+.2f}]")
    kinds = [f"{INDEX_NAMES[kind]} [95% interval]" for kind in dict.fromkeys(index.kind for index in found.indices)]
    runs = "the ODE" if e.engine == "ode" else f"{counted(e.replicates, 'run')} of {e.engine} at each"
    facts = f"{counted(len(e.points), 'point')}, {runs}, seed {found.seed}. "
    facts += f"The parameters give an sd of {number(found.parameter_variance**0.5)}. "
    if e.engine != "ode":
        facts += f"Chance gives one of {number(found.chance_variance**0.5)}, which is {percent(found.chance_share)} of "
        facts += "the variance of a single run. The indices are for the mean of the runs."
    body = table(["parameter", "range", *kinds], cells.values(), "<<" + ">" * len(kinds))
    return sections(sensitivity_heading(found), body, paragraph(facts), notes(found.notices))

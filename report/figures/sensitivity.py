"""Sensitivity indices, ranked."""

from matplotlib.figure import Figure

from ...experiments import Sensitivity
from ..text.wording import counted, notes, number, paragraph, percent, sections, setting, table, title
from . import style

_KINDS = {"prcc": "PRCC", "first": "first-order index", "total": "total index"}


def _heading(found: Sensitivity) -> str:
    e = found.table.experiment
    return f"{title(found.model)}: what moves {found.model.labels.get(found.output, found.output)}" + (
        "" if e.long_run else f" at t = {setting(e.times[-1])}"
    )


def sensitivity_text(found: Sensitivity) -> str:
    e, cells = found.table.experiment, dict[str, list[str]]()
    for index in found.indices:
        ends = found.ranges[index.parameter]
        row = cells.setdefault(
            index.parameter, [found.model.label(index.parameter), f"{ends.low:.4g} to {ends.high:.4g}"]
        )
        row.append(f"{index.value:+.2f} [{index.low:+.2f}, {index.high:+.2f}]")
    kinds = [f"{_KINDS[kind]} [95% interval]" for kind in dict.fromkeys(index.kind for index in found.indices)]
    runs = "the ODE" if e.engine == "ode" else f"{counted(e.replicates, 'run')} of {e.engine} at each"
    facts = f"{counted(len(e.points), 'point')}, {runs}, seed {found.seed}. "
    facts += f"The parameters give an sd of {number(found.parameter_variance**0.5)}. "
    if e.engine != "ode":
        facts += f"Chance gives one of {number(found.chance_variance**0.5)}, which is {percent(found.chance_share)} of "
        facts += "the variance of a single run. The indices are for the mean of the runs."
    body = table(["parameter", "range", *kinds], cells.values(), "<<" + ">" * len(kinds))
    return sections(_heading(found), body, paragraph(facts), notes(found.notices))


def sensitivity_figure(found: Sensitivity) -> Figure:
    names = list(dict.fromkeys(index.parameter for index in found.indices))
    kinds = list(dict.fromkeys(index.kind for index in found.indices))
    figure = style.new_figure(0, 2, 1.6 + 0.32 * len(names))
    axes, height = figure.add_subplot(), 0.7 / len(kinds)
    for index in found.indices:
        k = kinds.index(index.kind)
        y = names.index(index.parameter) + (k - (len(kinds) - 1) / 2) * height
        axes.barh(y, index.value, height, color=style.COLOURS[4 * k], label=_KINDS[index.kind])
        axes.plot([index.low, index.high], [y, y], color=style.INK, linewidth=1)
    axes.axvline(0, color=style.GREY, linewidth=0.7)
    what = "partial rank correlation" if found.method == "prcc" else "share of the variance that the parameters cause"
    chance = f"Chance is {percent(found.chance_share)} of the variance of a single run" * bool(found.chance_variance)
    style.style_axes(axes, chance, f"{what} (95% intervals)")
    axes.set_yticks(range(len(names)), [found.model.label(name) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    return style.finish(figure, _heading(found))

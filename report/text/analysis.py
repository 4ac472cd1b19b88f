"""R0, the equilibria, and where the model's start leads."""

from ...ode import Analysis, Equilibrium
from . import analysis_detail as detail
from .wording import notes, number, paragraph, sections, table, title

_AT_THRESHOLD = 1e-9


def analysis_text(analysis: Analysis, full: bool = False, latex: bool = False) -> str:
    """Describe R0 and the equilibria. `full` adds the formulas, the matrices and the elasticities."""
    heading, fate = f"{title(analysis.model)}: the ODE", paragraph(f"{analysis.search} {_fate(analysis)}")
    if not full:
        return sections(
            heading, paragraph(threshold_text(analysis)), _equilibria(analysis), fate, notes(analysis.notices)
        )
    return sections(
        heading,
        paragraph(threshold_text(analysis)),
        *detail.next_generation(analysis, latex),
        _equilibria(analysis),
        fate,
        *detail.stability(analysis, latex),
        detail.elasticities(analysis),
        notes([*analysis.notices, *analysis.formulas.gave_up]),
    )


def threshold_text(analysis: Analysis) -> str:
    """State R0 and what its value means."""
    r0 = analysis.r0
    if r0 is None:
        return "R0 is not defined here." if analysis.model.infected else "R0 needs `infected` in the model."
    if abs(r0 - 1) <= _AT_THRESHOLD:
        meaning = "at the threshold, where it says nothing about whether a few cases grow or fade"
    else:
        meaning = "above 1, so a few cases grow" if r0 > 1 else "below 1, so a few cases fade away"
    text = f"R0 = {number(r0, 7)} (next-generation matrix): {meaning}."
    if analysis.effective_number is not None:
        text += (
            f" That is in a population that has had no epidemic. In the population as it is at t = {analysis.at:g}, "
            f"the effective reproduction number is {number(analysis.effective_number, 4)}."
        )
    return text


def _equilibria(analysis: Analysis) -> str:
    if not analysis.equilibria:
        return "No equilibrium was found."
    return table(*equilibrium_rows(analysis), "<" + ">" * len(analysis.equilibria))


def equilibrium_rows(analysis: Analysis) -> tuple[list[str], list[list[str]]]:
    """Make a table with a column for each equilibrium, since there are usually more compartments."""
    found = analysis.equilibria
    rows = [[name, *(number(e.state[name], 6) for e in found)] for name in analysis.model.initial]
    rows.append(["stability", *map(_stability, found)])
    leading = (max((value.real for value in e.eigenvalues), default=None) for e in found)
    rows.append(["largest Re(eigenvalue)", *(number(value, 4, sign=True) for value in leading)])
    rows.append(["relaxation time", *(number(e.relaxation_time if e.stable else None, 4) for e in found)])
    return ["equilibrium", *(f"{i}. {e.kind}" for i, e in enumerate(found, 1))], rows


def _stability(equilibrium: Equilibrium) -> str:
    if equilibrium.stable is None:
        return "undecided"
    return "unstable" if not equilibrium.stable else "stable" if equilibrium.isolated else "neutral"


def _fate(analysis: Analysis) -> str:
    limit, model = analysis.limit, analysis.model
    if limit.kind != "equilibrium":
        return ""  # a notice says what happens in its place
    state = ", ".join(f"{name} = {number(x, 4)}" for name, x in zip(model.initial, limit.state, strict=False))
    return f"From the model's start, the ODE settles at {state}."

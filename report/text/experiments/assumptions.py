"""The effect of relaxing each assumption of the ODE, as text."""

import math
from collections.abc import Callable

from ....experiments.assumption_effects import Assumptions, Change, Effect, Estimate
from ..wording import MISSING, notes, number, paragraph, percent, sections, setting, table, title


def _shift(x: Estimate | None, unit: str = "%") -> str:
    if x is None or math.isnan(x.shift):
        return MISSING
    digits = int(abs(x.shift) < 0.1)
    shift, low, high = (f"{100 * value:+.{digits}f}" for value in (x.shift, x.low, x.high))
    return f"{shift}{unit} [{low}, {high}]"


def _level(change: Change, value: float) -> str:
    return f"{value:.1%}" if change.unit == "share of people" else f"{number(value)} {change.unit}"


def remarks(found: Assumptions, e: Effect) -> str:
    """Write what a reader must know before trusting a row's endemic levels."""
    longer = [f"to t = {setting(e.window[1])}"] * (e.window != found.window)
    lost = [f"{percent(e.extinct_share)} extinct"] * bool(e.extinct_share)
    return ", ".join(lost + ["still moving"] * e.drifting + longer)


def row_label(found: Assumptions, e: Effect) -> str:
    """Write a row's setting, with a star on the middle setting of each assumption."""
    return "the settings with *" if e is found.together else e.setting + " *" * (e.role == "middle")


def _finding(e: Effect) -> str:
    x = e.evidence
    if isinstance(x, Change):
        return f"moves {x.outcome} by {_shift(x)}, to {_level(x, x.value)} where the ODE has {_level(x, x.ode)}"
    return f"loses the infection in {percent(e.extinct_share)} of runs"


def _headline(found: Assumptions) -> str:
    ranked = [(e, e.evidence) for e in found.ranking if e.evidence]
    lines = ["No settled shift in an endemic level is clear of chance at a mild or middle setting."]
    if ranked:
        close = [e.assumption for e, x in ranked if max(x.high, -x.low) >= ranked[0][0].weight]
        lines = [
            f"The assumption that matters most for endemic levels: {close[0]}."
            if len(close) == 1
            else f"These matter most for endemic levels, and the runs cannot put them in order: {'; '.join(close)}."
        ]
        lines += [f"- {e.assumption} ({e.setting}) {_finding(e)}." for e, _ in ranked]
    if moving := [e.assumption for e in found.effects if e.drifting and e.role == "middle"]:
        lines.append(f"The order may change with a later t_end, since these have not settled: {'; '.join(moving)}.")
    lines[0] = f"{title(found.model)}: {lines[0]}"
    if found.outbreak:
        lines.append(_decision(found, "The chance of an outbreak is", lambda e: e.outbreak))
    if found.intervention:
        subject = f"The share of infections that {found.intervention.scenario} averts is"
        lines.append(_decision(found, subject, lambda e: e.averted))
    return "\n".join(paragraph(line, "  ") for line in lines)


def _decision(found: Assumptions, subject: str, read: Callable[[Effect], Estimate | None]) -> str:
    def share(e: Effect) -> str:
        return percent(x.value if (x := read(e)) else None)

    clear = [(x.least, e) for e in found.effects if e.role in ("mild", "middle") and (x := read(e)) and x.least]
    text = f"{subject} {share(found.finite_size)} with every assumption kept"
    if clear:
        most = max(clear, key=lambda pair: pair[0])[1]
        text += f", and {share(most)} with {most.assumption} ({most.setting}): {_shift(read(most), ' points')}."
    else:
        text += ". No mild or middle setting clearly changes it."
    return text + (f" With the assumptions relaxed together, it is {share(found.together)}." if found.together else "")


def _table(found: Assumptions, header: list[str], cells: Callable[[Effect], list[str]], align: str) -> str:
    rows, last = [], ""
    for e in found.rows:
        rows += [[e.assumption, *[""] * len(header)]] * (e.assumption != last)
        rows.append([f"  {row_label(found, e)}", *cells(e)])
        last = e.assumption
    return table(["assumption relaxed", *header], rows, "<" + align)


def _endemic(found: Assumptions) -> str:
    def cells(e: Effect) -> list[str]:
        most = [f"{c.outcome} {_shift(c)}" for c in e.compartments if math.isfinite(c.shift)]
        return [_shift(e.prevalence), _shift(e.incidence), most[0] if most else MISSING, remarks(found, e)]

    own = found.finite_size
    changes = (own.prevalence, own.incidence, *sorted(own.compartments, key=lambda c: -c.ode))
    levels = ", ".join(f"{c.outcome} {_level(c, c.ode)}" for c in changes if c)
    facts = (
        f"Endemic levels. At scale {setting(found.scale)} the ODE has {levels}. Each shift is a percentage of the "
        f"ODE's value. A row is {found.replicates} runs from that equilibrium, averaged over t = "
        f"{found.window[0]:g} to {found.window[1]:g} {found.model.time_unit}".rstrip()
        + " in those that kept the infection."
    )
    if any(e.window != found.window for e in found.rows):
        facts += " A row that had not settled was run to the later time shown, and averaged over the later half."
    header = ["prevalence", "incidence", "compartment moved most", ""]
    return sections(paragraph(facts), _table(found, header, cells, ">>><"))


def _decisions(found: Assumptions) -> str:
    facts, header, unit = [], [], found.model.time_unit or "units of time"
    if first := found.outbreak:
        header += ["outbreak", "shift in points"]
        facts.append(
            f"An outbreak is {first.infections} or more infections within {setting(first.within)} {unit}, after one "
            f"random case in {first.compartment} among {first.people:,.0f} people "
            f"(at least {first.replicates:,} runs a row)."
        )
    if trial := found.intervention:
        header += ["infections averted", "shift in points"]
        facts.append(
            f"Infections averted by {trial.scenario} are counted from t = {trial.window[0]:g} to {trial.window[1]:g}, "
            f"in runs from the model's own start ({trial.replicates} pairs a row). The ODE averts {trial.ode:.1%}."
        )

    def cells(e: Effect) -> list[str]:
        shares = (x for x in (e.outbreak, e.averted) if x)
        return [cell for x in shares for cell in (MISSING if math.isnan(x.value) else f"{x.value:.1%}", _shift(x, ""))]

    return sections(paragraph(" ".join(facts)), _table(found, header, cells, ">" * len(header))) if header else ""


def assumptions_text(found: Assumptions) -> str:
    """Name the assumption that matters most, and write a row for each setting of each assumption."""
    key = (
        "Shifts are against agents that keep every assumption, and finite size is those agents against the ODE. "
        "Brackets hold 95% intervals, which allow for the number of rows. A * marks an assumption's middle setting. "
        f"Stronger settings, and rows that are still moving, do not count in the ranking. Engine {found.engine}, "
        f"seed {found.seed}."
    )
    notices = list(found.notices)
    if any("group_size" in e.relax for e in found.effects):
        notices.append("Group size is another reading of the model, which changes the ODE too. It is not ranked.")
    asked = set(found.together.relax) if found.together else set()
    if "activity_cv" in asked and asked & {"group_dissolution", "partner_dissolution"}:
        notices.append(
            "In the row for the assumptions together, activity above the mean is spent outside a person's own group or "
            "partners. That weakens those ties, so the row may understate their effect (see docs/agents.md)."
        )
    return sections(_headline(found), _endemic(found), _decisions(found), paragraph(key), notes(notices))

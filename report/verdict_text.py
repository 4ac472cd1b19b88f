"""Comparisons as a short table and a conclusion."""

from collections.abc import Sequence

from ..comparison import Comparison, Gap, Survey
from .conclusion import conclusion
from .wording import MISSING, notes, number, paragraph, percent, sections, setting, table, title

_GAP_HEADER = ("ODE", "mean", "gap [95% interval]", "margin")


def comparison_text(check: Comparison) -> str:
    """One check, with a row for each compartment."""
    timed = check.against == "trajectory"
    header = ["compartment", *["worst at t"] * timed, *_GAP_HEADER, "survivors' mean", "verdict"]
    gaps = [deciding_gap(check, name) for name in dict.fromkeys(gap.compartment for gap in check.gaps)]
    rows = [[g.compartment, *[_time(g)] * timed, *_gap_cells(g), number(g.survivors_mean), g.verdict] for g in gaps]
    facts = [f"{check.engine} at scale {setting(check.scale)}: {check.verdict}{_causes(check)}"]
    facts.append(f"runs: {check.replicates:,}")
    if check.extinct_share is not None:
        facts.append(f"extinct: {percent(check.extinct_share)}")
    if not timed and check.window is not None:
        facts.append(f"averaged over t = {number(check.window[0])} to {number(check.window[1])}")
    return sections(
        _heading(check, check.seed) + "\n" + "; ".join(facts),
        table(header, rows, "<" + ">" * (len(header) - 2) + "<"),
        conclusion([check]),
        notes(check.notices),
    )


def survey_rows(checks: Sequence[Comparison]) -> tuple[list[str], list[list[str]]]:
    """A row for each check, showing the gap that decided it."""
    header = ["scale", "engine", "runs", "verdict", "worst", *_GAP_HEADER, "extinct", "survivors", "causes"]
    rows = [
        [
            setting(check.scale),
            check.engine,
            f"{check.replicates:,}",
            check.verdict,
            check.worst.compartment + ("" if check.worst.time is None else f"({_time(check.worst)})"),
            *_gap_cells(check.worst),
            percent(check.extinct_share),
            number(check.worst.survivors_mean),
            ", ".join(check.causes) or MISSING,
        ]
        for check in checks
    ]
    return header, rows


def survey_text(survey: Survey) -> str:
    checks = sorted(survey.checks, key=lambda check: check.scale)
    worst = "compartment (and time)" if checks[0].against == "trajectory" else "compartment"
    key = f"worst: the {worst} that decides the verdict. survivors: its mean in the runs that kept the infection."
    return sections(
        _heading(checks[0], survey.seed),
        table(*survey_rows(checks), "><><<>>>>>><") + "\n" + paragraph(key),
        conclusion(checks),
        notes([*survey.skipped, *check_notices(checks)]),
    )


def deciding_gap(check: Comparison, compartment: str) -> Gap:
    """Of a compartment's gaps, the one that tells most against agreement."""
    if check.worst.compartment == compartment:
        return check.worst
    return max(
        (gap for gap in check.gaps if gap.compartment == compartment),
        key=lambda gap: (gap.verdict == "differs", gap.verdict != "agrees", abs(gap.gap) / gap.margin),
    )


def _heading(check: Comparison, seed: int | None) -> str:
    margin = f"margin {setting(100 * check.tolerance)}% or one person"
    return f"{title(check.model)}: the mean of the runs against the ODE's {check.against} ({margin}; seed {seed})"


def _time(gap: Gap) -> str:
    return MISSING if gap.time is None else f"{gap.time:.6g}"


def _causes(check: Comparison) -> str:
    return f" ({', '.join(check.causes)})" if check.causes else ""


def _gap_cells(gap: Gap) -> list[str]:
    middle, low, high = (_beside(value, gap.margin) for value in (gap.gap, gap.low, gap.high))
    return [number(gap.ode), number(gap.mean), f"{middle} [{low}, {high}]", number(gap.margin)]


def _beside(value: float, margin: float) -> str:
    """A gap, with as many decimals as the margin that it is read against."""
    if not abs(value) < 1e10:
        return number(value, sign=True)
    return f"{value:+z,.{2 if margin < 10 else 1 if margin < 100 else 0}f}"


def check_notices(checks: Sequence[Comparison]) -> list[str]:
    """Each notice once, saying which checks it is about unless it is about all."""
    lines = []
    for notice in dict.fromkeys(notice for check in checks for notice in check.notices):
        about = [f"{c.engine} at scale {setting(c.scale)}" for c in checks if notice in c.notices]
        lines.append(notice if len(about) == len(checks) else f"({', '.join(about)}) {notice}")
    return lines

"""Comparisons as a short table and a conclusion."""

from collections.abc import Sequence

from ...comparison import Comparison, Comparisons, Gap
from .conclusion import conclusion
from .wording import MISSING, listed, moment, notes, number, percent, sections, setting, table, title

_GAP_HEADER = ("ODE", "mean", "gap [95% interval]", "margin")
_MOST_DETAIL = 5  # rows for single compartments, where the totals decide


def comparison_text(check: Comparison) -> str:
    """Write one check, with a row for each outcome."""
    timed = any(gap.time is not None for gap in check.gaps)
    header = ["outcome", *["worst at t"] * timed, *_GAP_HEADER, "survivors' mean", "verdict"]
    detail = sorted((gap for gap in check.gaps if not gap.decides), key=lambda gap: gap.severity, reverse=True)
    gaps = [*(deciding_gap(check, name) for name in check.outcomes), *detail[:_MOST_DETAIL]]
    rows = [
        [
            g.outcome,
            *[_time(g)] * timed,
            *_gap_cells(g),
            number(g.survivors_mean),
            g.verdict + " (detail)" * (not g.decides),
        ]
        for g in gaps
    ]
    facts = [
        f"{check.engine} at scale {setting(check.scale)}, against the {check.against}: {check.verdict}{_causes(check)}"
    ]
    facts.append(f"runs: {check.replicates:,}")
    if check.extinct_share is not None:
        facts.append(f"extinct: {percent(check.extinct_share)}")
    return sections(
        _heading(check, check.seed) + "\n" + "; ".join(facts),
        table(header, rows, "<" + ">" * (len(header) - 2) + "<"),
        conclusion([check]),
        notes(check.notices),
    )


def comparison_rows(checks: Sequence[Comparison]) -> tuple[list[str], list[list[str]]]:
    """Make a row for each check, showing the gap that decided it."""
    header = ["time", "scale", "engine", "runs", "verdict", "worst", *_GAP_HEADER, "extinct", "causes"]
    rows = [
        [
            "long run" if check.against == "equilibrium" else f"to {moment(check.span[1])}",
            f"{check.scale:.4g}",
            check.engine,
            f"{check.replicates:,}",
            check.verdict,
            check.worst.outcome + ("" if check.worst.time is None else f"({_time(check.worst)})"),
            *_gap_cells(check.worst),
            percent(check.extinct_share),
            ", ".join(check.causes) or MISSING,
        ]
        for check in sorted(checks, key=lambda check: (check.against == "equilibrium", check.scale))
    ]
    return header, rows


def comparisons_text(comparisons: Comparisons) -> str:
    """Write a table with a row for each comparison, and the conclusion."""
    return sections(
        _heading(comparisons.checks[0], comparisons.seed),
        table(*comparison_rows(comparisons.checks), "<><><<>>>>><"),
        conclusion(comparisons.checks, comparisons),
        notes([*comparisons.skipped, *check_notices(comparisons.checks)]),
    )


def deciding_gap(check: Comparison, outcome: str) -> Gap:
    """Return the outcome's gap that is the strongest evidence against agreement."""
    return max((gap for gap in check.gaps if gap.outcome == outcome), key=lambda gap: gap.severity)


def _heading(check: Comparison, seed: int | None) -> str:
    return (
        f"{title(check.model)}: the mean of the runs against the ODE (margin {100 * check.tolerance:g}%; seed {seed})"
    )


def _time(gap: Gap) -> str:
    return MISSING if gap.time is None else moment(gap.time)


def _causes(check: Comparison) -> str:
    return f" ({', '.join(check.causes)})" if check.causes else ""


def _gap_cells(gap: Gap) -> list[str]:
    middle, low, high = (_beside(value, gap.margin) for value in (gap.gap, gap.low, gap.high))
    return [number(gap.ode), number(gap.mean), f"{middle} [{low}, {high}]", number(gap.margin)]


def _beside(value: float, margin: float) -> str:
    """Format a gap with as many decimals as its margin has."""
    if not abs(value) < 1e10 or margin < 0.1:
        return number(value, sign=True)
    return f"{value:+z,.{2 if margin < 10 else 1 if margin < 100 else 0}f}"


def check_notices(checks: Sequence[Comparison]) -> list[str]:
    """List each notice once, and name its scales unless the notice applies to every scale."""
    lines = []
    for notice in dict.fromkeys(notice for check in checks for notice in check.notices):
        about = {c.scale: None for c in checks if notice in c.notices}
        everywhere = len(about) == len({c.scale for c in checks})
        lines.append(notice if everywhere else f"(At scale {listed(f'{scale:.4g}' for scale in about)}) {notice}")
    return lines

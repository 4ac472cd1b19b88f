"""Scenarios compared with their baseline, as text."""

import math
import textwrap

from ....experiments.contrast_arms import Change
from ....experiments.contrasts import Contrast, Difference
from ..wording import MISSING, counted, notes, number, paragraph, sections, setting, table, title

_MOST_CHANGES = 20  # that are printed for one scenario


def _row(found: Contrast, d: Difference) -> list[str]:
    def shown(value: float, sign: bool = False) -> str:
        if d.outcome not in found.shares or math.isnan(value):
            return number(value, sign=sign)
        return f"{value:{'+' * sign}.1%}"

    change = f"{shown(d.difference, True)} [{shown(d.low, True)}, {shown(d.high, True)}]"
    saved = MISSING if math.isnan(d.variance_saved) else f"{round(100 * min(d.variance_saved, 0.99))}%"
    label = found.model.labels.get(d.outcome, d.outcome)
    return [d.scenario, label, shown(d.baseline), shown(d.value), change, shown(d.ode_difference, True), saved]


def _finding(d: Difference) -> str:
    sign, verb = (-1, "averts") if d.difference <= 0 else (1, "adds")
    low, high = sorted((sign * d.low, sign * d.high))
    ode = "" if math.isnan(d.ode_difference) else f" The ODE says {number(sign * d.ode_difference)}."
    return f"{d.scenario} {verb} {number(sign * d.difference)} infections ({number(low)} to {number(high)}).{ode}"


def _change(change: Change) -> str:
    if change.baseline is None:
        return f"adds {change.what} {change.value}"
    if change.value is None:
        return f"lacks {change.what} {change.baseline}"
    return f"{change.what} is {change.value} (baseline: {change.baseline})"


def _changes(found: Contrast) -> str:
    lines = ["How each scenario differs from the baseline:"]
    for name, own in found.changes.items():
        listed = [textwrap.shorten(_change(change), 200, placeholder=" ...") for change in own[:_MOST_CHANGES]]
        listed += [f"and {len(own) - _MOST_CHANGES} more"] * (len(own) > _MOST_CHANGES)
        lines.append(paragraph(f"  {name}: {'; '.join(listed) or 'in nothing'}.", "    "))
    return "\n".join(lines)


def contrast_text(found: Contrast) -> str:
    """Write the infections averted, a table of outcomes, and how each scenario differs from the baseline."""
    header = ["scenario", "outcome", "baseline", "with it", "change [95% interval]", "ODE's change", "variance saved"]
    shared = "a random stream for each flow" if found.paired else "one seed"
    facts = (
        f"{counted(found.replicates, 'pair')} of runs of {found.engine} at scale {setting(found.scale)}, seed "
        f"{found.seed}. The two of a pair share {shared}. The variance saved is measured against independent runs."
    )
    return sections(
        f"Against {title(found.model)}, by t = {setting(found.times[-1])}:",
        "\n".join(_finding(d) for d in found.differences if d.outcome == "infections"),
        table(header, [_row(found, d) for d in found.differences], "<<>>>>>"),
        _changes(found),
        paragraph(facts),
        notes(found.notices),
    )

"""Scenarios compared with their baseline, as text. The HTML page uses the same sentences and tables."""

import math
import textwrap

from ....experiments.contrast_arms import Change
from ....experiments.contrasts import Contrast, CostEffectiveness, Difference
from ..conclusion import CAUSE_SENTENCES
from ..runs import parameter_sd_text
from ..wording import MISSING, counted, listed, notes, number, paragraph, percent, sections, setting, table, title

_MOST_CHANGES = 20  # that are printed for one scenario
_EXTINCTION = "The infection dies out by chance in some runs, which an ODE cannot show (extinction)."
_KNOWN = (
    "The parameters are taken as known, so no interval here allows for doubt about them. To include it, give "
    'uncertain= (--uncertain or --draws): ranges, or a fit made with method="mcmc".'
)

Table = tuple[list[str], list[list[str]]]


def _shown(found: Contrast, d: Difference, value: float, sign: bool = False) -> str:
    if d.outcome not in found.shares or math.isnan(value):
        return number(value, sign=sign)
    return f"{value:{'+' * sign}.1%}"


def _label(found: Contrast, outcome: str) -> str:
    cost = "discounted cost" if found.discount else "cost"
    return found.model.labels.get(outcome, cost if outcome == found.cost else outcome)


def _chance(share: float) -> str:
    """Write an estimated chance. No number of runs shows that it is exactly 0 or 1."""
    return percent(share if math.isnan(share) else min(max(share, 0.001), 0.999))


def _period(found: Contrast, since: float | None) -> str:
    end = setting(found.times[-1])
    return f"at t = {end}" if since is None else f"from t = {setting(since)} to {end}"


def _parameter_sd(found: Contrast, d: Difference) -> str:
    ends = d.parameter_spread_low, d.parameter_spread_high
    return parameter_sd_text(d.parameter_spread, *ends, lambda x: _shown(found, d, x))


def _percent(sign: int, middle: float, *ends: float) -> str:
    low, high = sorted(-sign * end for end in ends)
    return f"{number(-sign * middle)}% ({number(low)}% to {number(high)}%)"


def mean_rows(found: Contrast) -> Table:
    """Tabulate the means, their differences, and the ODE's differences."""
    header = ["scenario", "outcome", "baseline", "with it", "change [95% interval]", "ODE's change", "verdict"]
    rows = []
    for d in found.differences:
        change, low, high, ode = (_shown(found, d, x, True) for x in (d.difference, d.low, d.high, d.ode_difference))
        means = [_shown(found, d, x) for x in (d.baseline, d.value)]
        cells = [*means, f"{change} [{low}, {high}]", ode, d.verdict or MISSING]
        rows.append([d.scenario, _label(found, d.outcome), *cells])
    return header, rows


def spread_rows(found: Contrast) -> Table:
    """Tabulate the percentages averted, and how the differences vary."""
    header = ["scenario", "outcome", "period", "% averted [95% interval]", "chance lower", "SD, chance"]
    header += ["SD, parameters"] * bool(found.draws) + ["variance saved"]
    rows = []
    for d in found.differences:
        averted = f"{number(d.percent_averted)} [{number(d.percent_low)}, {number(d.percent_high)}]"
        saved = MISSING if math.isnan(d.variance_saved) else f"{round(100 * min(d.variance_saved, 0.99))}%"
        spreads = [_shown(found, d, d.chance_spread), *[_parameter_sd(found, d)] * bool(found.draws)]
        cells = [MISSING if math.isnan(d.percent_averted) else averted, _chance(d.chance_lower), *spreads, saved]
        period = _period(found, d.since).replace("t = ", "").removeprefix("from ")
        rows.append([d.scenario, _label(found, d.outcome), period, *cells])
    return header, rows


def _averted(found: Contrast, d: Difference) -> str:
    sign, verb = (-1, "averts") if d.difference <= 0 else (1, "adds")
    low, high = sorted((sign * d.low, sign * d.high))
    what = d.outcome if d.outcome.endswith("infections") else f"of {_label(found, d.outcome)}"
    text = f"{d.scenario} {verb} {number(sign * d.difference)} {what} on average ({number(low)} to {number(high)})"
    if not math.isnan(d.percent_averted):
        text += f", or {_percent(sign, d.percent_averted, d.percent_low, d.percent_high)} of the baseline's"
    text += f" {_period(found, d.since)}."
    if not math.isnan(d.ode_difference):
        text += f" The ODE says {number(sign * d.ode_difference)}."
    if d.onset is not None and not math.isnan(d.onset_percent):
        share = _percent(sign, d.onset_percent, d.onset_percent_low, d.onset_percent_high)
        text += f" Counted from its first event, {_period(found, d.onset)}, it {verb} {share}."
    return text


def _helps(found: Contrast, d: Difference) -> str:
    text = (
        f"The chance that a population with it does better than an independent one without it is "
        f"{_chance(d.chance_lower)} ({_chance(d.chance_low)} to {_chance(d.chance_high)}); no effect would give 50%."
    )
    if found.draws:
        text += (
            f" The difference has a standard deviation of {number(d.chance_spread)} due to chance. That due to the "
            f"parameters is {_parameter_sd(found, d)}."
        )
    if not math.isnan(d.ode_low):
        text += f" For 95% of the draws, the ODE averts {number(-d.ode_high)} to {number(-d.ode_low)}."
    return text


def _cost(found: Contrast, c: CostEffectiveness) -> str:
    effect = c.effect.outcome
    unit = effect.removesuffix("s") if effect.endswith("infections") else f"unit of {_label(found, effect)}"
    added, low, high = (number(x, sign=True) for x in (c.cost.difference, c.cost.low, c.cost.high))
    text = f"It changes the cost by {added} ({low} to {high})."
    if math.isnan(c.low):
        return f"{text} It averts nothing, so there is no cost per {unit} averted."
    if math.isinf(c.low) or math.isinf(c.high):
        text += f" These runs do not show that it averts anything, so the cost per {unit} averted has no "
        if math.isfinite(c.low):
            return f"{text}upper limit. It is at least {number(c.low)}."
        return f"{text}lower limit. It is at most {number(c.high)}." if math.isfinite(c.high) else f"{text}limits."
    text += f" The cost per {unit} averted is {number(c.ratio)} ({number(c.low)} to {number(c.high)})"
    text += ", which is a saving." if c.high < 0 else "."
    text += " This interval is only the Monte Carlo error of the means, and narrows as runs are added."
    return text + ("" if math.isnan(c.ode_ratio) else f" The ODE says {number(c.ode_ratio)}.")


def _ratio_range(c: CostEffectiveness) -> str:
    if not math.isfinite(c.ode_low):
        return ""
    if math.isinf(c.ode_high):
        return f" Over the draws, the ODE's ratio runs from {number(c.ode_low)} with no limit, as some avert nothing."
    return f" For 95% of the draws, the ODE's ratio is {number(c.ode_low)} to {number(c.ode_high)}."


def _verdict(found: Contrast, name: str) -> str:
    verdict, within = found.verdicts[name], f"{setting(100 * found.tolerance)}%"
    which = listed(_label(found, d.outcome) for d in found.differences if (d.scenario, d.verdict) == (name, verdict))
    if verdict == "agrees":
        return f"Verdict on {name}: agrees. Each change in the runs is within {within}, or one person, of the ODE's."
    if verdict == "inconclusive":
        return (
            f"Verdict on {name}: inconclusive. These runs cannot tell whether the ODE's change in {which} is right to "
            f"within {within}. Give more replicates."
        )
    text = f"Verdict on {name}: differs. The runs' change in {which} is more than {within} from the ODE's."
    for arm, causes in found.arm_causes[name].items():
        said = [_EXTINCTION if c == "extinction" else CAUSE_SENTENCES.get(c, f"One cause is {c}.") for c in causes]
        text += f" The runs of {arm or 'the baseline'} leave their ODE. {' '.join(said) or 'No cause was identified.'}"
    return text


def findings(found: Contrast) -> list[str]:
    """Write paragraphs on what each scenario averts, what that costs, and whether the ODE agrees."""
    parts = []
    for name in found.scenarios:
        own = {d.outcome: d for d in found.differences if d.scenario == name}
        parts += [_averted(found, own[word]) for word in dict.fromkeys(("infections", found.effect)) if word in own]
        if found.effect:
            parts.append(_helps(found, own[found.effect]))
        if name in found.cost_effectiveness:
            parts.append(_cost(found, ratio := found.cost_effectiveness[name]) + _ratio_range(ratio))
        if name in found.verdicts:
            parts.append(_verdict(found, name))
    return parts + [_KNOWN] * (not found.draws)


def _change(change: Change) -> str:
    if change.baseline is None:
        return f"adds {change.what} {change.value}"
    if change.value is None:
        return f"lacks {change.what} {change.baseline}"
    return f"{change.what} is {change.value} (baseline: {change.baseline})"


def changes_text(found: Contrast) -> str:
    lines = ["How each scenario differs from the baseline:"]
    for name, own in found.changes.items():
        said = [textwrap.shorten(_change(change), 200, placeholder=" ...") for change in own[:_MOST_CHANGES]]
        said += [f"and {len(own) - _MOST_CHANGES} more"] * (len(own) > _MOST_CHANGES)
        lines.append(paragraph(f"  {name}: {'; '.join(said) or 'in nothing'}.", "    "))
    return "\n".join(lines)


def heading(found: Contrast) -> str:
    return f"{title(found.model)}, by t = {setting(found.times[-1])}"


def facts(found: Contrast) -> str:
    """Say how the runs were made, and what the columns mean."""
    shared = "a random stream for each flow" if found.paired else "one seed"
    text = (
        f"{counted(found.replicates, 'pair')} of runs of {found.engine} at scale {setting(found.scale)}, seed "
        f"{found.seed}. The two of a pair share {shared}. The variance saved is measured against independent runs. "
        'Intervals are 95%, for means, and narrow as runs are added. "Chance lower" and "SD, chance" (a standard '
        "deviation) compare independent runs with the same parameters. A tie counts as half."
    )
    if found.draws:
        text += f" Each pair has its own draw of {listed(found.draws)}. The ODE's values are means over the same draws."
    if found.cost:
        text += f" The cost is {found.cost.removeprefix('discounted ')}."
    if found.discount:
        start = "the start" if found.since is None else f"t = {setting(found.since)}"
        text += f" The discount is {setting(100 * found.discount)}% a year, from {start}."
    if found.since is not None:
        text += f" Infections, integrals and peaks are counted from t = {setting(found.since)}."
    return text


def contrast_text(found: Contrast) -> str:
    """Write the findings, the tables of outcomes, and how each scenario differs from the baseline."""
    return sections(
        f"Against {heading(found)}:",
        "\n".join(map(paragraph, findings(found))),
        *(table(top, rows, "<<".ljust(len(top), ">")) for top, rows in (mean_rows(found), spread_rows(found))),
        changes_text(found),
        paragraph(facts(found)),
        notes(found.notices),
    )

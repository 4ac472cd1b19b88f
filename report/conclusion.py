"""What a set of verdicts means, in plain words that claim no more than was tested."""

from collections.abc import Sequence

from ..comparison import Comparison
from .wording import counted, listed, number, paragraph, percent, setting

_CAUSES = {
    "finite-size bias": "With so few people, chance swings shift the mean away from the ODE (finite-size bias).",
    "mechanism": "The agents also part from Gillespie, so the rates do not capture what individuals do (mechanism).",
    "step bias": "The leaps also part from the exact process, so this gap is the engine's own (step bias).",
    "not settled": "The system had not settled, so this gap may not last: try a later end time (not settled).",
}
_SHRINK_WITH_SCALE = {"extinction", "finite-size bias"}


def conclusion(checks: Sequence[Comparison]) -> str:
    """A paragraph for each scale, and then what follows from them all."""
    scales = [[check for check in checks if check.scale == scale] for scale in sorted({c.scale for c in checks})]
    if all(check.verdict == "agrees" for check in checks):
        parts = [f"The ODE holds at {listed(_size(here[0]) for here in scales)}. {_agreement(checks)}"]
    else:
        parts = [_at_one_scale(here) for here in scales]
    if any(check.verdict == "agrees" for check in checks):
        parts.append("This is a statement about means: a single community can stray much further.")
    if any(check.verdict == "differs" and _SHRINK_WITH_SCALE & set(check.causes) for check in scales[-1]):
        parts.append("To find a population at which the ODE does hold, try `kurtz converge`.")
    return "\n".join(map(paragraph, parts))


def _size(check: Comparison) -> str:
    people = "1 person" if round(check.people) == 1 else f"{check.people:,.0f} people"
    return f"scale {setting(check.scale)} ({people} at the start)"


def _at_one_scale(checks: Sequence[Comparison]) -> str:
    agree, differ, unclear = ([c for c in checks if c.verdict == v] for v in ("agrees", "differs", "inconclusive"))
    size = _size(checks[0])
    if differ:
        only = f" for {_engines(differ)}" if agree or unclear else ""
        sentences = [f"The ODE does not hold{only} at {size}.", _difference(differ)]
    else:
        sentences = [
            f"It is not yet clear whether the ODE holds at {size}." if unclear else f"The ODE holds at {size}."
        ]
    sentences += [_doubt(check) for check in unclear]
    return " ".join([*sentences, _agreement(agree)] if agree else sentences)


def _engines(checks: Sequence[Comparison]) -> str:
    return listed(check.engine for check in checks)


def _agreement(checks: Sequence[Comparison]) -> str:
    first = checks[0]
    margin = f"{setting(100 * first.tolerance)}%"
    if any(gap.margin > check.tolerance * abs(gap.ode) * (1 + 1e-9) for check in checks for gap in check.gaps):
        margin += " (or one person, where that is more)"
    target = "the ODE's equilibrium" if first.against == "equilibrium" else "the ODE at every time compared"
    text = f"With {_engines(checks)}, the mean of every compartment is within {margin} of {target}."
    most = max(checks, key=lambda check: check.extinct_share or 0)
    if most.extinct_share:
        where = f" of {most.engine} at scale {setting(most.scale)}" if len(checks) > 1 else ""
        text += f" The infection died out in {percent(most.extinct_share)} of the runs{where}."
    return text


def _difference(checks: Sequence[Comparison]) -> str:
    """The plainest of these gaps, and each cause with the check in which it was found."""
    plainest = max(checks, key=lambda check: abs(check.worst.gap) / check.worst.margin)
    gap = plainest.worst
    when = "" if gap.time is None else f" at t = {gap.time:.6g}"
    sentences = [
        f"With {plainest.engine}, mean {gap.compartment}{when} is {number(gap.mean)} "
        f"where the ODE has {number(gap.ode)}."
    ]
    found: dict[str, Comparison] = {}
    for check in [plainest, *checks]:
        for cause in check.causes:
            found.setdefault(cause, check)
    for cause, check in found.items():
        sentence = _extinction(check) if cause == "extinction" else _CAUSES.get(cause, f"One cause is {cause}.")
        sentences.append(sentence if check is plainest else f"With {check.engine}: {sentence[0].lower()}{sentence[1:]}")
    return " ".join(sentences if found else [*sentences, "No cause was identified."])


def _extinction(check: Comparison) -> str:
    text = f"The infection died out by chance in {percent(check.extinct_share)} of runs, which an ODE cannot show"
    survivors = number(check.worst.survivors_mean)
    if survivors == number(None):
        return f"{text} (extinction)."
    return f"{text} (extinction); in the rest, mean {check.worst.compartment} is {survivors}."


def _doubt(check: Comparison) -> str:
    text = f"With {check.engine}, {counted(check.replicates, 'run')} cannot tell"
    if "not settled" in check.causes:
        return f"{text}, as the system had not settled: try a later end time, or compare against the trajectory."
    if check.replicates_needed is None:
        return f"{text}, and no number of runs can be promised to: the gap may lie at the very edge of the margin."
    return f"{text}; about {check.replicates_needed:,} should."

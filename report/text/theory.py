"""Predictions and solutions of the master equation, as text."""

from collections.abc import Mapping

import numpy as np

from ...comparison import MasterSolution, Prediction
from ...kernel.job import Floats
from .wording import notes, number, paragraph, percent, sections, setting, table, title

_TOLERANCE = 0.1  # that of `compare`


_MOST_ROWS = 20


def _chances(found: Prediction) -> list[str]:
    chances = []
    if found.outbreak_probability is not None:
        what = "set off a major outbreak"
        if found.outbreak_horizon is not None:
            what = f"start an infection that lasts until t = {setting(found.outbreak_horizon)}"
        chances.append(
            f"In a disease-free population, the first cases would {what} in "
            f"{percent(found.outbreak_probability)} of runs."
        )
    if found.trough is not None:
        chances.append(
            f"The ODE dips to {number(found.scale * found.trough.infected)} infected at t = {found.trough.time:.5g}, "
            f"where {percent(found.trough_loss_probability)} of runs lose the infection."
        )
    return chances


def _along_the_way(found: Prediction) -> list[str]:
    if found.at_equilibrium or (course := found.trajectory) is None:
        return []
    sentences = []
    if (total := found.infected) is not None and 0 < (peak := int(total.ode.argmax())) < len(course.times) - 1:
        sentences.append(
            f"The ODE peaks at {number(total.ode[peak], 4)} infected near t = {course.times[peak]:.5g}, where runs "
            f"have an sd of {number(total.sd[peak])}."
        )
    if (worst := found.worst_bias) is not None and abs(worst.share) > 1e-12:
        what = "the total infected" if total else worst.outcome
        size = f"{number(100 * abs(worst.share), 2)}% {'above' if worst.share > 0 else 'below'} the ODE"
        sentences.append(
            f"The relative bias of {what} is largest at t = {worst.time:.5g}, where "
            + (f"the mean is {size}." if abs(worst.share) <= 0.25 else "it is over 25%.")
        )
    if (people := found.trusted_population(_TOLERANCE)) is not None:
        sentences.append(
            f"From t = {setting(course.times[0])} to {setting(course.times[-1])}, the ODE is predicted to hold within "
            f"{_TOLERANCE:.0%} if the model starts with about {number(people, 1)} or more people."
        )
        if total is None:
            sentences.append("That leaves out chance extinction, since the model does not say who is infected.")
    return sentences


def largest(sizes: Mapping[str, float | Floats], most: int) -> list[str]:
    """Return the `most` largest compartments, in the model's order."""
    ranked = sorted(sizes, key=lambda c: -np.max(sizes[c]))
    return [c for c in sizes if c in ranked[:most]]


def prediction_text(found: Prediction) -> str:
    """Write the predicted bias, spread and chance of extinction."""
    totals, strata = found.totals, found.model.system.strata
    singles = [c for c in found.ode if strata.locate(c)[1]]
    plain = {c: x for c, x in found.ode.items() if c not in singles}
    shown = largest(plain, _MOST_ROWS) + singles * (len(singles) <= _MOST_ROWS)
    values = [(family, total["ode"], total["bias"], total["sd"]) for family, total in totals.items()]
    values += [(c, found.ode[c], found.bias[c], found.sd[c]) for c in shown]
    when, notices = "at equilibrium", list(found.notices)
    if not found.at_equilibrium and found.trajectory is not None:
        when = f"at t = {setting(found.trajectory.times[-1])}"
        if (total := found.infected) is not None and len(strata.grouped(found.model.infected)) > 1:
            values.append(("all infected", total.ode[-1], total.bias[-1], total.sd[-1]))
    if len(plain) > _MOST_ROWS:
        notices.append(f"These are the {_MOST_ROWS} largest of {len(plain)} compartments. --json gives them all.")
    if len(singles) > _MOST_ROWS:
        notices.append("These are totals over strata. --json gives each stratum.")
    rows = [[c, number(x, 4), number(bias, sign=True), number(sd)] for c, x, bias, sd in values]
    return sections(
        f"{title(found.model)}: the Gillespie process at scale {setting(found.scale)}, by theory",
        table([when, "ODE", "bias of the mean", "sd"], rows, "<>>>"),
        paragraph(" ".join(_along_the_way(found))),
        paragraph(" ".join(_chances(found))),
        notes(notices),
    )


def master_text(found: MasterSolution) -> str:
    """Write the exact mean and standard deviation of each compartment at the last time."""
    rows = [[c, number(mean[-1], 6), number(found.sd[c][-1], 6)] for c, mean in found.mean.items()]
    facts = f"It has {found.states:,} states, and no probability is short by more than {found.error_bound[-1]:.1g}."
    if found.extinct is not None:
        facts += f" Nobody is infected by then with chance {found.extinct[-1]:.4g}."
    heading = f"{title(found.model)}: the master equation at scale {setting(found.scale)}"
    return sections(
        heading,
        table([f"At t = {setting(found.times[-1])}", "mean", "sd"], rows, "<>>"),
        paragraph(facts),
        notes(found.notices),
    )

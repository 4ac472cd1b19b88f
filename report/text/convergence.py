"""How the runs approach the ODE as the population grows, as text."""

from ...comparison import Convergence
from ...comparison.convergence import Order
from .conclusion import outcomes_text, people_text, span_text
from .wording import MISSING, moment, notes, number, paragraph, percent, sections, setting, table, title


def _order(order: Order | None) -> str:
    return "could not be fitted" if order is None else f"is {order.value:.2f} [{order.low:.2f}, {order.high:.2f}]"


def _fitted(convergence: Convergence) -> str:
    return convergence.compartment + ("" if convergence.time is None else f" at t = {moment(convergence.time)}")


def convergence_conclusion(convergence: Convergence) -> str:
    """State the smallest population at which the ODE holds, and the fitted orders of convergence."""
    first, last = convergence.checks[0], convergence.checks[-1]
    within = (
        f"With {first.engine}{', started at the equilibrium' * first.from_equilibrium}, the ODE holds to "
        f"{setting(100 * convergence.tolerance)}% for {outcomes_text(first)}, {span_text(convergence.checks)},"
    )
    if convergence.trusted_scale is None:
        found = f"No scale up to {setting(last.scale)} ({last.people_tested:,.0f} people) was shown to be large enough"
        found += f" {span_text([last])}."
    else:
        found = (
            f"{within} from {people_text(next(c for c in convergence.checks if c.scale == convergence.trusted_scale))}."
        )
    failing = [check for check in convergence.checks if check.verdict == "differs"]
    if failing and failing[-1].causes:
        found += f" At scale {setting(failing[-1].scale)} it fails, through {' and '.join(failing[-1].causes)}."
    elif first.no_verdict:
        found += f" At scale {setting(first.scale)} there is no verdict, since {first.no_verdict}."
    elif convergence.trusted_scale == first.scale:
        found += " No smaller scale was tried."
    if convergence.predicted_scale is not None:
        found += f" For the Gillespie process, theory puts the edge near scale {setting(convergence.predicted_scale)}."
    orders = (
        f"For {_fitted(convergence)}, the order of the bias {_order(convergence.bias_order)}, where 1 is expected, "
        f"and that of "
        f"the spread {_order(convergence.spread_order)}, where 0.5 is."
    )
    return f"{paragraph(found)}\n{paragraph(orders)}"


def convergence_rows(convergence: Convergence) -> tuple[list[str], list[list[str]]]:
    """Make the header and rows of a table with a row for each scale."""
    header = [
        "scale",
        "people",
        "runs",
        "verdict",
        "extinct",
        f"bias of {_fitted(convergence)} (se)",
        "spread",
        "not fitted",
    ]
    return header, [
        [
            setting(r.scale),
            f"{c.people_tested:,.0f}",
            f"{r.replicates:,}",
            c.verdict,
            percent(c.extinct_share),
            f"{number(100 * r.bias, sign=True)}% ({number(100 * r.bias_se, 2)}%)",
            f"{number(100 * r.spread)}%",
            r.left_out or MISSING,
        ]
        for c, r in zip(convergence.checks, convergence.results, strict=True)
    ]


def convergence_text(convergence: Convergence) -> str:
    """Write the table of scales and the conclusion."""
    heading = f"{title(convergence.model)}: how large must the population be? (seed {convergence.seed})"
    return sections(
        heading,
        table(*convergence_rows(convergence), ">>><>>><"),
        convergence_conclusion(convergence),
        notes(convergence.notices),
    )

"""The effect of relaxing each assumption of the ODE, as text."""

import math

from ....experiments.assumption_effects import Assumptions, Effect
from ..wording import MISSING, number, paragraph, percent, sections, setting, table, title


def _shift(e: Effect) -> str:
    return MISSING if math.isnan(e.shift) else f"{e.shift:+.1%} [{e.low:+.1%}, {e.high:+.1%}]"


def assumptions_text(found: Assumptions) -> str:
    """Write a row for each relaxed assumption, and name the assumption that matters most."""
    rows = [
        [e.assumption, e.setting, number(e.level, 4), _shift(e), percent(e.extinct_share), "still moving" * e.drifting]
        for e in (*found.effects, found.finite_size)
    ]
    facts = (
        f"The ODE has {number(found.ode, 4)} infected at scale {setting(found.scale)}. Each row is {found.replicates} "
        f"runs of {found.engine} from that equilibrium, averaged over t = {found.window[0]:g} to {found.window[1]:g} "
        f"in those that kept the infection (seed {found.seed}). A shift is against agents that keep every assumption, "
        "so finite size, in the last row, is not part of it."
    )
    clear = [
        e for e in found.effects if e.low > 0 or e.high < 0 or e.extinct_share == 1 > found.finite_size.extinct_share
    ]
    verdict = f"The assumption that matters most: {clear[0].assumption}." if clear else "No shift is clear of chance."
    header = ["assumption relaxed", "setting", "infected", "shift [95% interval]", "extinct", ""]
    return sections(f"{title(found.model)}: {verdict}", table(header, rows, "<<>>><"), paragraph(facts))

"""Compartments that may be an index or a concentration, which a stochastic run would count in whole units."""

import warnings
from contextlib import suppress

import numpy as np

from ..model.errors import KurtzError, KurtzWarning
from ..model.expressions.expression import names_in
from ..model.meaning.wording import compartment_list
from ..model.system import System

_FEW_UNITS = 20  # below this, the steps of a count are a large part of its size
_TIMES = 101


def small_state_notices(system: System, scale: float) -> list[str]:
    """Point out compartments that exchange nobody with others, that rates read, and that stay small in the ODE."""
    exchanging = {i for change in system.net_changes if len(change) > 1 for i in change}
    alone = {i for change in system.net_changes for i in change} - exchanging
    in_wholes = {member for whole in system.census.wholes for member in whole.members}
    others = names_in(*system.rates) - in_wholes
    suspects = [i for i in sorted(alone) if system.compartments[i] in others and system.initial[i] * scale < _FEW_UNITS]
    is_births_and_deaths = not exchanging and not in_wholes  # such a process is plainly in counts
    if not suspects or is_births_and_deaths:
        return []
    from ..ode.integration.solution import integrate

    with suppress(KurtzError), warnings.catch_warnings():
        warnings.simplefilter("ignore", KurtzWarning)
        peaks = scale * integrate(system, np.linspace(system.t_start, system.t_end, _TIMES)).values.max(axis=0)
        small = [system.compartments[i] for i in suspects if 0 < peaks[i] < _FEW_UNITS]
        if small:
            return [
                f"Stochastic runs count {compartment_list(system, small)} in whole units, and the ODE keeps it below "
                f"{_FEW_UNITS}. If it is an index, a share or a concentration, those steps make the runs wrong. Write "
                "it in smaller units, so that its values are in the thousands."
            ]
    return []

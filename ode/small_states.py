"""Compartments that may be an index or a concentration, which a stochastic run would count in whole units."""

import warnings
from contextlib import suppress

import numpy as np

from ..model.errors import KurtzError, KurtzWarning
from ..model.meaning.wording import compartment_list
from ..model.structure.lone_states import FEW_UNITS
from ..model.system import System
from .integration.solution import integrate

_TIMES = 101


def small_state_notices(system: System, suspects: list[str], scale: float) -> list[str]:
    """Point out those of some compartments that stay small in the ODE."""
    with suppress(KurtzError), warnings.catch_warnings():
        warnings.simplefilter("ignore", KurtzWarning)
        peaks = scale * integrate(system, np.linspace(system.t_start, system.t_end, _TIMES)).values.max(axis=0)
        small = [c for c in suspects if 0 < peaks[system.index[c]] < FEW_UNITS]
        if small:
            return [
                f"Stochastic runs count {compartment_list(system, small)} in whole units, and the ODE keeps it below "
                f"{FEW_UNITS}. If it is an index, a share or a concentration, those steps make the runs wrong. Write "
                "it in smaller units, so that its values are in the thousands."
            ]
    return []

"""`analyze`: R0, the equilibria and their stability, all derived from the flows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..model import Model
from ..model.display import present
from ..model.errors import SettingsError, UnsupportedError
from .equilibria import Equilibrium, find_equilibria
from .field import Field
from .reproduction import disease_free_state, reproduction_number
from .settling import Limit, settle

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Analysis:
    model: Model
    r0: float | None  # None without `infected`, or where a notice says why there is none
    equilibria: tuple[Equilibrium, ...]  # the fewest infected first
    limit: Limit  # where the model's own start goes
    notices: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, in which an infinite value is None."""
        limit = self.limit
        return {
            "model": self.model.to_dict(),
            "r0": _finite(self.r0),
            "equilibria": [equilibrium.to_dict() for equilibrium in self.equilibria],
            "limit": {
                "kind": limit.kind,
                "state": dict(zip(limit.system.variables, limit.state.tolist(), strict=True)),
                "period": limit.period,
                "relaxation_time": _finite(limit.relaxation_time),
            },
            "notices": list(self.notices),
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each compartment of each equilibrium."""
        import pandas as pd

        rows = [
            (i, e.kind, e.stable, e.isolated, e.reached, compartment, value)
            for i, e in enumerate(self.equilibria)
            for compartment, value in e.state.items()
        ]
        columns = ["equilibrium", "kind", "stable", "isolated", "reached", "compartment", "value"]
        return pd.DataFrame(rows, columns=columns)

    def __str__(self) -> str:
        return str(present(self, "text"))


def analyze(model: Model) -> Analysis:
    """R0, the equilibria that share the start's conserved totals, and where the start goes."""
    if not isinstance(model, Model):
        raise SettingsError(f"model: {model!r} is not a Model. Load one with kurtz.load(name_or_path).")
    system = model.system
    limit, field = settle(system), Field(system)
    notices = []
    disease_free = r0 = None
    if system.infected:
        try:
            disease_free = disease_free_state(system)
            r0 = reproduction_number(field, disease_free)
        except UnsupportedError as error:
            notices.append(str(error))
    equilibria = find_equilibria(field, disease_free, limit.state if limit.kind == "equilibrium" else None)
    if r0 == math.inf:
        notices.append("R0 is infinite: some of those who transmit never stop.")
    if limit.kind == "cycle":
        notices.append(f"From its start the ODE does not settle: it goes round a cycle of period {limit.period:.6g}.")
    elif limit.kind == "unsettled":
        notices.append(f"From its start the ODE does not settle: {limit.reason}.")
    if not all(e.isolated for e in equilibria):
        notices.append(
            "There is a continuum of equilibria, of which only some are listed. Which one is reached depends on the "
            "start, and a stable one is only neutrally so: after a nudge the ODE comes to rest nearby."
        )
    if any(e.stable is None for e in equilibria):
        notices.append(
            "The stability of an equilibrium is undecided: an eigenvalue there has no real part, or a rate has no "
            "derivative."
        )
    return Analysis(model, r0, tuple(equilibria), limit, tuple(notices))


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None

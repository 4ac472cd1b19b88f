"""The four papers, recomputed from the catalog's files."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...ensemble import Runs, simulate
from ...ensemble.settings import check_seed
from ...model import Model, load
from ...model.display import Shown, stamp
from ...model.errors import SettingsError, suggestion
from ...ode import analyze
from . import contact, fsw, idu, sita
from .claims import UNEXPLAINED, Findings, Paper

if TYPE_CHECKING:
    import pandas as pd

_CHECKS: dict[str, Paper] = {"idu": idu.check, "contact": contact.check, "sita": sita.check, "fsw": fsw.check}
PAPERS = tuple(_CHECKS)
_REPLICATES = 200


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Shown):
    """The result of `reproduce`: one paper's claims, each set against the computed result."""

    model: Model
    findings: Findings
    seed: int
    courses: tuple[tuple[Runs, Runs], ...]  # for each scenario, the ODE and Gillespie's runs

    @property
    def accounted_for(self) -> bool:
        """Whether every check passed. A misprint passes if its explanation holds."""
        return all(claim.status != UNEXPLAINED for claim in self.findings.claims)

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""
        return stamp(self.model) | {"seed": self.seed, "claims": [asdict(claim) for claim in self.findings.claims]}

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each claim."""
        import pandas as pd

        return pd.DataFrame([{"model": self.model.name} | asdict(claim) for claim in self.findings.claims])


def reproduce(name: str, seed: int | None = None, jobs: int | None = None) -> Reproduction:
    """Recompute one paper's figures, tables and theorems. The seed fixes only the runs drawn beside the ODE."""
    if name not in PAPERS:
        raise SettingsError(f'There is no paper for "{name}". {suggestion(str(name), PAPERS)}')
    models, found, seed = [load(name, s) for s in ("endemic", "dies_out")], Findings(), check_seed(seed)
    _CHECKS[name](found, analyze(models[0]), analyze(models[1]))
    times = np.linspace(0, models[0].t_end, 301)
    courses = [
        (simulate(m, "ode", times), simulate(m, "gillespie", times, _REPLICATES, seed=seed, jobs=jobs)) for m in models
    ]
    return Reproduction(models[0], found, seed, tuple(courses))

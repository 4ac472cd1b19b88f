"""The assumptions that a model's agents can relax, and the settings at which each is tried."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...abm.waiting_times import per_person_rate
from ...model import Model
from ...model.errors import KurtzError
from ...model.parts import Contact, Sharing
from ...ode import Field
from ...ode.reproduction_number.next_generation import infected_mask
from .results import TOGETHER


@dataclass(frozen=True)
class Relaxation:
    """One row to run. `words` are the arguments of `Model.relax`."""

    assumption: str
    setting: str
    role: str
    words: dict[str, Any]

    def __call__(self, model: Model) -> Model:
        return model.relax(**self.words) if self.words else model


def per_time(model: Model) -> str:
    """Return the unit of a rate, such as "per year"."""
    return f"per {model.time_unit.removesuffix('s') or 'unit of time'}"


def turnover(model: Model) -> float:
    """Return 1 divided by the mean time for which a case is infected. The model must start at its equilibrium."""
    system = model.system
    state, infected = np.array(system.initial), infected_mask(system)
    gains = np.maximum(system.stoichiometry[infected].sum(axis=0), 0)
    return float(gains @ Field(system).rates(state) / state[infected].sum())


def _candidates(model: Model) -> Iterator[Relaxation]:
    system = model.system
    laws = {type(flow.law) for flow in system.flows}
    for cv, role in ((0.5, "mild"), (1, "middle"), (1.5, "extreme")) if laws & {Contact, Sharing} else ():
        yield Relaxation("unequal activity", f"cv {cv}", role, {"activity_cv": cv})
    for law, title, key in (
        (Sharing, "friendship groups", "group_dissolution"),
        (Contact, "regular partners", "partner_dissolution"),
    ):
        for times, role in ((20, "mild"), (4, "mild"), (1, "middle"), (0, "extreme")) if law in laws else ():
            rate = float(f"{times * turnover(model):.2g}")
            setting = f"dissolve at {rate:g} {per_time(model)}" if rate else "never dissolve"
            yield Relaxation(title, setting, role, {key: rate})
    for family, members in system.strata.grouped(system.infected).items():
        if any(per_person_rate(system, f) is not None for f in system.flows if not f.source.keys().isdisjoint(members)):
            for shape, role in ((2, "mild"), (5, "middle"), (20, "extreme")):
                stay = {family: {"law": "gamma", "shape": shape}}
                yield Relaxation(f"stay in {family}", f"gamma, shape {shape}", role, {"stay": stay})
    for flow in system.flows:
        if isinstance(flow.law, Sharing):
            other = "formed" if flow.law.group_size == "seen" else "seen"
            yield Relaxation("group size", f"as {other}", "", {"group_size": other})
            break


def relaxations(model: Model, check: Callable[[Model], object]) -> tuple[list[Relaxation], list[str]]:
    """Return the rows that pass `check`, and notices about the others. The model must start at its equilibrium."""

    def refusal(case: Relaxation) -> str:
        try:
            check(case(model))
        except KurtzError as error:
            return str(error)
        return ""

    cases, refused = list[Relaxation](), dict[str, list[Relaxation]]()
    for case in _candidates(model):
        (refused.setdefault(reason, []) if (reason := refusal(case)) else cases).append(case)
    notices = [
        f"Not run: {'; '.join(f'{c.assumption}, {c.setting}' for c in group)}. {reason}"
        for reason, group in refused.items()
    ]
    words, parts = dict[str, Any](), []
    for case in (case for case in cases if case.role == "middle"):
        more = words | {key: words.get(key, {}) | new if key == "stay" else new for key, new in case.words.items()}
        if reason := refusal(Relaxation(TOGETHER, "", "", more)):
            notices.append(f'"{case.assumption}" could not be relaxed together with the others. {reason}')
        else:
            words = more
            parts.append(f"{case.assumption}, {case.setting}")
    if len(parts) > 1:
        cases.append(Relaxation(TOGETHER, "; ".join(parts), "", words))
    return cases, notices

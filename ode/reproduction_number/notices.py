"""The notices that go with an R0, wherever one is given."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...kernel.job import Floats
from ...model import Model
from ...model.errors import KurtzError, UnsupportedError
from ...model.meaning.interpretation import shedding_flows
from ...model.system import System
from ..integration.frozen_time import held_at
from ..vector_field import Field
from .next_generation import NextGeneration, generations, gross, next_generation, returned

_LARGE_DRIFT = 0.1  # relative


def r0_notices(system: System, numbers: NextGeneration | None = None) -> list[str]:
    """Repeat the readings on which R0 depends, and give the other numbers that its reader may have meant."""
    return system.shown("infections", "generations") + _case_to_case_notices(system) + drift_notices(system, numbers)


def notices_of_many(
    base: Model, numbers: Floats, variant: Callable[[int], tuple[Mapping[str, float], Model]]
) -> list[str]:
    """Return the notices for the R0 of many variants of a model. Those with the lowest and the highest are examined.

    `variant` gives the changed values and the model that belong to a position in `numbers`.
    """
    if np.isnan(numbers).all():
        return []
    notices = base.system.shown("infections", "generations")
    for position in sorted({int(np.nanargmin(numbers)), int(np.nanargmax(numbers))}):
        with suppress(KurtzError):
            values, model = variant(position)
            place = ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
            system = held_at(model, model.t_start).system
            new = [text for text in system.shown("infections", "generations") if text not in notices]
            notices += [f"At {place}: {text}" for text in new + drift_notices(system)]
    if not base.system.autonomous:
        notices.append(f"The model changes with time. R0 is for the model as it is at t = {base.t_start:g}.")
    return notices


def _case_to_case_notices(system: System) -> list[str]:
    """Where germs are a generation of their own, give the R0 that counts only from one case to the next."""
    if not system.shown("generations"):
        return []
    with suppress(UnsupportedError):
        paired = gross(system)
        shedding = shedding_flows(paired)
        flows = (replace(flow, infection=False) if j in shedding else flow for j, flow in enumerate(paired.flows))
        number = next_generation(replace(paired, flows=tuple(flows))).r0 if shedding else math.inf
        if number < math.inf:
            return [f"Counted only from one case to the next, R0 is {number:.7g}."]
    return []


def drift_notices(system: System, numbers: NextGeneration | None = None) -> list[str]:
    """Give the number at the start too, if R0 alone would mislead, as it does under slow vaccination with no births."""
    try:
        numbers = numbers or next_generation(system)
        paired = gross(system)
        start = returned(paired)
        if numbers.growth_rate is not None:
            return []
        if np.allclose(start, list(numbers.state.values())):
            return _unreturned_notices(paired, start)
        at_start = generations(Field(paired), start).r0
    except KurtzError:
        return []
    crosses_one = (at_start > 1) != (numbers.r0 > 1)
    if not crosses_one and math.isclose(at_start, numbers.r0, rel_tol=_LARGE_DRIFT):
        return []
    text = (
        "R0 and the chance of an outbreak are for the state at which the model settles without infection. In the "
        f"population as it starts, a case causes {at_start:.4g} cases"
    )
    fate = "can grow before then" if at_start > 1 else "fade away until then"
    return [f"{text}, so a few cases {fate}." if crosses_one else f"{text}."]


def _unreturned_notices(system: System, disease_free: Floats) -> list[str]:
    """Point out first cases who could not be put back among the susceptibles, since R0 then depends on their number."""
    before = float(system.count_people(system.initial))
    after = float(system.count_people(disease_free))
    if not after or math.isclose(before, after, rel_tol=1e-6):
        return []
    return [
        f"The flows do not show where the first cases came from, so R0 is for {after:,.6g} people, and not for the "
        f"{before:,.6g} of the start. For the usual figure, start with very few cases."
    ]

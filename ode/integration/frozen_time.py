"""Autonomous versions of a model that changes with time."""

from dataclasses import replace

import numpy as np

from ...kernel.job import Floats
from ...model import Model
from ...model.errors import SettingsError
from ...model.expressions.expression import TIME, number, substitute
from ...model.parts import Individuals
from ...model.restart import restarted
from ...model.system import System
from ...model.validation.validators import numeral
from .discontinuities import Discontinuities
from .solution import integrate


def held_at(model: Model, t: float) -> Model:
    """Return the model with its rates frozen at time t and no events, starting from the ODE's state at t."""
    system = model.system
    if system.autonomous:
        return model
    if (when := numeral(t)) is None or not system.t_start <= when < np.inf:
        raise SettingsError(f"at: {t!r} cannot be used. Give a time from t_start, {system.t_start:g}, on.")
    state = dict(zip(system.variables, integrate(system, [when]).values[0].tolist(), strict=True))
    counts = {word: state[word] for word in system.compartments}
    switches = {word: state[word] for word in system.switches}
    return (model if counts == dict(model.initial) else restarted(model, counts)).replace(switches, t_held=when)


def lasting(system: System, start: Floats) -> System | None:
    """Return the system as it is after its last change, if that change comes within the horizon."""
    if system.events_read_counts:
        return None
    breaks, n = Discontinuities(system), len(system.compartments)
    final = integrate(system, [system.t_end], start).values[0]
    since = float(breaks.jumps(system.t_start, system.t_end, final).max(initial=system.t_start))
    state = integrate(system, [since], start).values[0]
    low, high, *_ = breaks.bounds(breaks.parts, np.array([since]), np.array([1e300]), final)
    if (low != high).any() or (state[n:] != final[n:]).any() or state[:n].min() < 0:
        return None
    return replace(
        system,
        rates=tuple(substitute(system.rates, {TIME: number(since)})),
        switches=(),
        parameters=system.switches + system.parameters,
        values=(*state[n:].tolist(), *system.values),
        initial=tuple(state[:n].tolist()),
        events=(),
        t_start=since,
        t_end=since + system.t_end - system.t_start,
        individuals=Individuals(),
    )

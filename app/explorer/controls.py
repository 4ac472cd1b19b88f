"""The sliders of the live page, and the model that their positions stand for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Literal

from ..model import Model
from ..model.expressions.expression import name
from ..model.parts import Contact, Sharing

_MOST_MEMBERS = 3  # of a stratified parameter, for each to have its own slider
_STOPS = 100
MOST_SLIDERS = 30


@dataclass(frozen=True)
class Slider:
    """A slider with a list of values. A "factor" multiplies a parameter in every stratum."""

    name: str
    label: str
    kind: Literal["parameter", "factor", "assumption"]
    stops: tuple[float, ...]
    start: int

    def text(self, position: int) -> str:
        """Return the label with the value at this position."""
        value = self.stops[position]
        words = {math.inf: "instantly", 0.0: "never"} if self.name.endswith("_dissolution") else {}
        if self.kind == "factor":
            return f"{self.label}: {value:.4g} times its value in every stratum"
        return f"{self.label}: {words.get(value, f'{value:.4g}')}"


def sliders_of(model: Model) -> list[Slider]:
    """Return a slider for each assumption that the model can relax, and then for each parameter, up to a limit."""
    return list(islice(chain(_assumptions(model), _parameters(model)), MOST_SLIDERS))


def _assumptions(model: Model) -> Iterator[Slider]:
    """Yield sliders whose left end is the assumption of the ODE."""
    laws, given = {type(flow.law) for flow in model.system.flows}, model.system.individuals
    if laws & {Contact, Sharing}:
        stops = sorted({given.activity_cv, *(i / 10 for i in range(31))})
        label = "Unequal activity (coefficient of variation)"
        yield Slider("activity_cv", label, "assumption", tuple(stops), stops.index(given.activity_cv))
    slowest = math.floor(-math.log10(model.t_end - model.t_start))
    rates = [float(f"{digit}e{power}") for power in range(slowest, slowest + 4) for digit in (1, 2, 5)]
    unit = f" (1/{model.time_unit})" if model.time_unit else ""
    for law, key, ties in ((Sharing, "group_dissolution", "Groups"), (Contact, "partner_dissolution", "Partnerships")):
        if law in laws:
            stops = sorted({math.inf, getattr(given, key), *rates, 0.0}, reverse=True)
            yield Slider(key, f"{ties} dissolve{unit}", "assumption", tuple(stops), stops.index(getattr(given, key)))


def _parameters(model: Model) -> Iterator[Slider]:
    """Yield sliders from 0 to three times each value, or from 0 to 1 for a probability."""
    system = model.system
    values = dict(zip(system.parameters, system.values, strict=True))
    chances = [getattr(flow.law, key, None) for flow in system.flows for key in ("transmission", "flush")]
    chances += [chance for flow in system.flows for chance in getattr(flow.law, "infectivity", {}).values()]

    def slider(word: str, kind: Literal["parameter", "factor"], value: float, end: float) -> Slider:
        stops = sorted({value, *(float(f"{end * i / _STOPS:.3g}") for i in range(_STOPS + 1))})
        label = word if model.label(word) == word else f"{word} ({model.label(word)})"
        return Slider(word, label, kind, tuple(stops), stops.index(value))

    for family, members in system.strata.grouped(system.parameters).items():
        if len(members) > _MOST_MEMBERS:
            yield slider(family, "factor", 1.0, 3.0)
        else:
            for word in members:
                yield slider(word, "parameter", values[word], 1.0 if name(word) in chances else 3 * values[word] or 1.0)


def model_at(model: Model, sliders: Sequence[Slider], positions: Sequence[int]) -> Model:
    """Return the model with the values of the sliders that have been moved."""
    system, parameters, assumptions = model.system, dict[str, float](), dict[str, float | str]()
    for slider, position in zip(sliders, positions, strict=True):
        if position == slider.start:
            continue
        value = slider.stops[position]
        if slider.kind == "assumption":
            assumptions[slider.name] = "instantly" if value == math.inf else value
        elif slider.kind == "factor":
            members = set(system.strata.members(slider.name))
            parameters |= {w: x * value for w, x in zip(system.parameters, system.values, strict=True) if w in members}
        else:
            parameters[slider.name] = value
    model = model.with_values(parameters)
    return model.replace(agents=assumptions) if assumptions else model

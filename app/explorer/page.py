"""The page that Solara serves. `kurtz explore` leaves its settings in the file that KURTZ_EXPLORE names."""

import json
import os
from pathlib import Path
from typing import Any

import solara
from mesa.visualization import Slider, SolaraViz
from mesa.visualization.utils import update_counter

from ..model import Model
from ..model.expressions.expression import name
from .live import Live

_SETTINGS = json.loads(Path(os.environ["KURTZ_EXPLORE"]).read_text(encoding="utf-8"))


class Explored(Live):
    source, size, first_seed = Model(**_SETTINGS["model"]), _SETTINGS["scale"], _SETTINGS["seed"]


def _sliders() -> dict[str, Any]:
    """Make a slider for each parameter, from 0 to three times its value, or from 0 to 1 for a probability."""
    system, sliders = Explored.source.system, {}
    chances = [getattr(flow.law, key, None) for flow in system.flows for key in ("transmission", "flush")]
    chances += [chance for flow in system.flows for chance in getattr(flow.law, "infectivity", {}).values()]
    for i, (word, value) in enumerate(zip(system.parameters, system.values, strict=True)):
        end = 1.0 if name(word) in chances else 3 * value or 1.0
        step = float(f"{abs(end) / 300:.1g}")
        sliders[f"p{i}"] = Slider(word, value, min(end, 0.0), max(end, 0.0), step, dtype=float)
    return sliders


def _view(model: Live) -> None:
    update_counter.get()
    with solara.Column(style={"width": "860px"}):
        solara.Text(model.summary())
        solara.FigureMatplotlib(model.figure(), format="png", dpi=100)


def _page() -> None:
    model = solara.use_memo(Explored, [])
    SolaraViz(
        model, components=[solara.component(_view)], model_params=_sliders(), name=f"kurtz: {Explored.source.name}"
    )


Page = solara.component(_page)

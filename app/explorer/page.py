"""The page that Solara serves. `kurtz explore` leaves its settings in the file that KURTZ_EXPLORE names."""

import json
import os
import time
from functools import partial
from pathlib import Path

import solara
import solara.lab

from ..model import Model
from .controls import MOST_SLIDERS
from .session import Frame, Session

_SETTINGS = json.loads(Path(os.environ["KURTZ_EXPLORE"]).read_text(encoding="utf-8"))
_MODEL = Model(**_SETTINGS["model"])
_PAUSE = 0.05  # seconds between frames, in which a click or a slider gets its turn


def _page() -> None:
    frame, playing = solara.use_reactive(Frame(summary="Starting the run.")), solara.use_reactive(False)
    session = solara.use_memo(lambda: Session(_MODEL, _SETTINGS["scale"], _SETTINGS["seed"], frame.set), [])
    positions = solara.use_reactive(tuple(slider.start for slider in session.sliders))

    def restart() -> None:
        session.restart(positions.value)

    def play() -> None:
        while playing.value:
            if not session.step():
                playing.set(False)
            time.sleep(_PAUSE)

    def move(index: int, position: int) -> None:
        positions.set((*positions.value[:index], int(position), *positions.value[index + 1 :]))

    solara.lab.use_task(restart, dependencies=[positions.value])
    solara.lab.use_task(play, dependencies=[playing.value])
    shown = frame.value
    solara.Title(f"kurtz: {_MODEL.name}")
    with solara.Sidebar(), solara.Column(gap="0", style={"padding": "8px 16px"}):
        solara.Text("Moving a slider starts the run again, with the same seed.")
        for heading, assumptions in (("Assumptions (the ODE's are at the left end)", True), ("Parameters", False)):
            own = [(i, s) for i, s in enumerate(session.sliders) if (s.kind == "assumption") == assumptions]
            if own:
                solara.Text(heading, style={"font-weight": "bold", "margin": "14px 0 6px"})
            for i, slider in own:
                with solara.Column(gap="0", classes=["slider"]):
                    solara.Text(slider.text(positions.value[i]))
                    last = len(slider.stops) - 1
                    solara.SliderInt("", positions.value[i], 0, last, on_value=partial(move, i), thumb_label=False)
        if len(session.sliders) == MOST_SLIDERS:
            solara.Text(f"The page has room for {MOST_SLIDERS} sliders. Give any other parameter its value with --set.")
    with solara.Column(style={"max-width": "1050px", "padding": "8px"}):
        with solara.Row(style={"align-items": "center"}):
            label = "Pause" if playing.value else "Play"
            solara.Button(label, lambda: playing.set(not playing.value), color="primary", disabled=not shown.running)
            solara.Button("Step", session.step, disabled=playing.value or not shown.running)
            solara.Button("Reset", restart)
            solara.Text(shown.r0, style={"font-weight": "bold", "margin-left": "16px"})
        if shown.problem:
            solara.Error(children=[solara.Text(shown.problem)])
        solara.Text(shown.summary)
        for picture in shown.pictures:
            solara.Image(picture, width="100%")


Page = solara.component(_page)

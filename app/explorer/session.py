"""One visitor's run, as a series of frames that the page shows."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..model import Model
from ..model.errors import KurtzError
from ..report.figures import style
from . import figures
from .controls import model_at, sliders_of
from .live import Live

_DPI = 100


@dataclass(frozen=True)
class Frame:
    """What the page shows at one moment. The pictures are PNG files."""

    r0: str = ""
    summary: str = ""
    pictures: tuple[bytes, ...] = ()
    running: bool = False
    problem: str = ""


class Session:
    """Runs a model and hands each frame to `show`. Its methods may be called from several threads."""

    def __init__(self, model: Model, scale: float, seed: int, show: Callable[[Frame], object]) -> None:
        self.sliders, self.frame = sliders_of(model), Frame()
        self._model, self._scale, self._seed, self._show = model, scale, seed, show
        self._lock, self._wanted = threading.Lock(), tuple[int, ...]()

    def restart(self, positions: Sequence[int]) -> None:
        """Start again with these positions of the sliders, unless newer positions arrive first."""
        self._wanted = wanted = tuple(positions)
        with self._lock:
            if wanted != self._wanted:
                return
            try:
                self._live = Live(model_at(self._model, self.sliders, wanted), self._scale, self._seed)
                self.frame = self._draw()
            except KurtzError as error:
                self.frame = Frame(problem=f"These settings cannot be run. Move the last slider back. {error}")
            self._show(self.frame)

    def step(self) -> bool:
        """Advance by one step if the run can go on, and return whether it still can."""
        with self._lock:
            if self.frame.running:
                try:
                    self._live.step()
                    self.frame = self._draw()
                except KurtzError as error:
                    self.frame = replace(self.frame, running=False, problem=f"The run stopped. {error}")
                self._show(self.frame)
            return self.frame.running

    def _draw(self) -> Frame:
        live = self._live
        pictures = tuple(style.encoded(draw(live), "png", _DPI) for draw in (figures.courses, figures.population))
        return Frame(live.r0_text, live.summary(), pictures, live.running)

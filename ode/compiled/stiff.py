"""Sensitivities of a stiff model: SciPy's Radau method takes the steps, and the machine code does all the rest."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from ...kernel.job import Floats
from ...model.system import System
from ..integration.discontinuities import SHORTEST, Discontinuities
from ..integration.lsoda import stepping
from .machine import Machine
from .status import Status
from .stepper import RUNNING

_MOST_STEPS = 20_000  # in one piece
_MOST_CROSSINGS = 1_000
_LOOKS = np.linspace(0, 1, 9)[1:]


class StiffSolver:
    """Solves one set, with a machine of one lane that has the Jacobian."""

    def __init__(self, machine: Machine, system: System, inputs: Floats, times: Floats, rtol: float) -> None:
        self.machine, self.times, self.rtol, self.size = machine, times, rtol, machine.equations.size
        self._work, self._task = np.zeros(machine.cells), machine.task(system.t_start, times, rtol)
        self._address, self._breaks = self._work.ctypes.data, Discontinuities(system)
        self._cells = {region: self._work[place:] for region, place in machine.places.items()}
        self._cells["x"][: len(inputs)] = inputs

    def _run(self, title: str) -> None:
        self.machine.functions[title](self._address, self._task, 0)

    def _at(self, title: str, elapsed: float, x: Floats, region: str, count: int) -> Floats:
        cells = self._cells
        cells["x"][: self.size], cells["at"][0] = x, min(cells["t"][0] + elapsed, cells["latest"][0])
        self._run(title)
        return cells[region][:count].copy()

    def _slopes(self, elapsed: float, x: Floats) -> Floats:
        return self._at("slopes", elapsed, x, "k", self.size)

    def _jacobian(self, elapsed: float, x: Floats) -> Floats:
        """Return the diagonal blocks of the Jacobian, which are all alike. Newton's method needs no more."""
        block = self.machine.equations.block
        if "jacobian" not in self.machine.functions:
            return np.zeros((self.size, self.size))
        own = np.nan_to_num(self._at("jacobian", elapsed, x, "matrix", block * block), posinf=0, neginf=0)
        matrix: Floats = np.kron(np.eye(self.size // block), own.reshape(block, block)).astype(float, copy=False)
        matrix[:, (x == 0) & (self._slopes(elapsed, x) == 0)] = 0  # or round-off would leak into an empty compartment
        return matrix

    def _first_turn(self, curve: Any, low: float, end: float) -> float | None:
        def turned(elapsed: float) -> bool:
            return bool(self._at("turned", elapsed, curve(elapsed), "answer", 1)[0])

        high = next((float(look) for look in low + (end - low) * _LOOKS if turned(look)), None)
        if high is None:
            return None
        for _ in range(55):
            low, high = (low, middle) if turned(middle := (low + high) / 2) else (middle, high)
        return high

    def solve(self, out: Floats) -> Status:
        """Fill `out`, (times, equations), and say how the solution ended."""
        cells, crossings = self._cells, 0
        self._run("load")
        while crossings < _MOST_CROSSINGS:
            cells["boundary"][0] = 1
            self._run("cross")
            if cells["status"][0] != RUNNING:
                return Status(int(cells["status"][0]))
            t, stop = float(cells["t"][0]), float(cells["stop"][0])
            out[np.searchsorted(self.times, t) : np.searchsorted(self.times, stop, "right")] = cells["y"][: self.size]
            if t >= self.times[-1]:
                return Status.SOLVED if np.isfinite(out).all() else Status.FAILED
            end = None  # Radau's linear algebra refuses a value that is not finite
            with warnings.catch_warnings(), np.errstate(all="ignore"), suppress(ValueError):
                warnings.simplefilter("ignore")
                end = stop if stop - t <= 2 * SHORTEST else self._piece(t, stop, out)
            if end is None:
                break
            cells["t"][0], cells["h"][0], crossings = end, end - t, crossings + int(end < cells["stop"][0])
        return Status.FAILED

    def _piece(self, t: float, stop: float, out: Floats) -> float | None:
        """Solve until `stop`, a turn of a test on the counts or a peak of a rate. Return that time, or else None."""
        cells, equations = self._cells, self.machine.equations
        y, done = cells["y"][: self.size], int(np.searchsorted(self.times, t, "right"))
        self._run("tolerances")
        atol = np.maximum(cells["tolerance"][: self.size], 1e-290)
        stop = cells["stop"][0] = min(stop, self._breaks.after(t, float(self.times[-1]), y[: equations.variables]))
        with stepping(
            self._slopes, 0.0, y.copy(), stop - t, "Radau", rtol=self.rtol, atol=atol, jac=self._jacobian
        ) as step:
            for _ in range(_MOST_STEPS):
                step.step()
                if step.status == "failed" or not np.isfinite(step.y).all():
                    break
                curve = step.dense_output()
                turn = self._first_turn(curve, step.t_old, step.t) if equations.watched else None
                end = min(t + turn, stop) if turn is not None else stop if step.status == "finished" else t + step.t
                if (passed := int(np.searchsorted(self.times, end))) > done:
                    out[done:passed], done = curve(self.times[done:passed] - t).T, passed
                if turn is not None or step.status == "finished":
                    y[:] = step.y if turn is None else curve(turn)
                    return end
        return None

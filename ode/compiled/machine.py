"""A model's integrator, compiled and ready to call. ctypes releases the GIL for each call."""

import ctypes
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ...kernel.codegen.emit import emit
from ...kernel.codegen.native import Module
from ...kernel.codegen.optimise import hoist
from ...kernel.codegen.structure_cache import by_structure
from ...kernel.codegen.vector import Vector
from ...kernel.job import Floats
from ...model.expressions.expression import Expr
from ...model.system import System
from .equations import Equations, Routine
from .frame import Frame, lay_out
from .stepper import Stepper, regions
from .tangents import elementary

_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_GATED = ("remember", "fire", "arrive", "depart")  # these change only the lanes that are at a boundary
_MOST_STEPS = 200_000  # besides those that the knots of tables force
_INFINITY = np.array([np.inf])


class Machine:
    """The machine code for one structure of model. It holds no state of a run, so threads can share it."""

    def __init__(self, equations: Equations, width: int, jacobian: bool) -> None:
        self.equations, self.width, system = equations, width, equations.system
        routines = equations.routines(jacobian)
        cells = tuple(leaf.value for leaf in equations.cells if leaf.op == "name")
        moving = replace(system, switches=cells[equations.n :])  # so that `hoist` leaves every cell in place
        hoisted = hoist(elementary([expr for routine in routines.values() for expr in routine.values()]), moving)
        self.constants = hoisted.constants
        sizes = regions(equations, len(self.constants), len(routines.get("remember", ())))
        self.places, self.cells = lay_out(sizes | {"matrix": jacobian * equations.block**2})
        self._module, remaining = Module(), iter(hoisted.exprs)
        written = {
            title: self._write(title, dict(zip(routine, islice(remaining, len(routine)), strict=True)))
            for title, routine in routines.items()
        }
        functions = Stepper(self._module, self.places, width, equations, written).functions
        self.functions = dict(zip(functions, map(_FUNCTION, self._module.compile()), strict=True))
        self._knots = np.append(equations.breaks.knots, np.inf)
        self._knots_address, self._most_steps = self._knots.ctypes.data, _MOST_STEPS + 10 * len(self._knots)

    def _write(self, title: str, routine: Routine) -> Any:
        frame = Frame(self._module, self.places, self.width)

        def load(leaf: Expr) -> Vector:
            return frame.get(*(("constants", leaf.value) if leaf.op == "slot" else self.equations.cells[leaf]))

        values = emit(list(routine.values()), frame.lanes, load)
        gate = frame.flag("gate") if title in _GATED else None
        for (region, index), value in zip(routine, values, strict=True):
            frame.set(region, value, frame.number if title == "slopes" else 0, index, where=gate)
        return frame.finish()

    def task(
        self,
        t_start: float,
        times: Floats,
        rtol: float,
        addresses: tuple[int, ...] = (0, 0, 0, 0),
        recount: bool = False,
    ) -> Any:
        """Describe a task, in the order of the entries that `stepper` lists."""
        entries = (*addresses, self._knots_address, len(times), t_start, times[-1], rtol, self._most_steps, recount)
        return (ctypes.c_double * len(entries))(*entries)

    def solve(self, inputs: Floats, t_start: float, times: Floats, rtol: float, out: Floats, recount: bool) -> Floats:
        """Fill `out`, (sets, times, equations), from a row of `inputs` for each set. Return each set's status.

        With `recount`, each row has the events of the flows since the row before, and not since the start.
        """
        sets, cells = len(inputs), self.cells * self.width
        assert inputs.flags.c_contiguous and inputs.shape[1] == self.equations.size + len(self.constants)
        assert sets and out.flags.c_contiguous and out.shape == (sets, len(times), self.equations.size)
        memory = np.concatenate([times, _INFINITY, np.zeros(sets + cells + 8)])  # then the statuses and the workspace
        start = memory.ctypes.data
        statuses = start + 8 * (len(times) + 1)
        work = -(-(statuses + 8 * sets) // 64) * 64  # a cell that lies across two cache lines is slower
        task = self.task(t_start, times, rtol, (inputs.ctypes.data, out.ctypes.data, statuses, start), recount)
        self.functions["solve"](work, task, sets)
        return memory[len(times) + 1 :][:sets]


@by_structure
def machine_for(
    system: System, flows: bool, directions: tuple[str | None, ...], one_way: tuple[bool, ...], width: int, stiff: bool
) -> Machine:
    """Compile a system's integrator for this number of lanes. With `stiff`, the Jacobian is compiled too."""
    return Machine(Equations(system, flows, directions, one_way), width, stiff)

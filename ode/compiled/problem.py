"""From parameters and starting counts to the inputs of the machine code, and from there to a solution."""

from typing import TYPE_CHECKING

import numpy as np

from ...kernel.codegen.structure_cache import by_structure
from ...kernel.job import Floats
from ...model.expressions.calculus import gradients
from ...model.expressions.evaluate import ScalarFunction, array_function, scalar_function
from ...model.expressions.expression import ONE, ZERO, Expr, name, substitute
from ...model.system import System
from .status import Status

if TYPE_CHECKING:
    from .machine import Machine

_LANES = 8
_FEW = 24  # sets; for fewer, NumPy's arrays cost more than they save
_CHUNK = 2**21  # numbers in the results of one call. Python hears Ctrl-C only between calls


class Problem:
    """A system's compiled ODE, with its sensitivities to some parameters and starting values."""

    def __init__(self, system: System, sensitivities: tuple[str, ...] = (), flows: bool = False) -> None:
        self.system, self.sensitivities, self.flows = system, sensitivities, flows
        self.block = len(system.variables) + flows * len(system.flows)
        self._directions = tuple(None if word in system.index else word for word in sensitivities)
        self._one_way = system.must_go_forwards
        self._machines: dict[tuple[int, bool], Machine] = {}
        self._functions: dict[tuple[Machine, bool], tuple[tuple[Expr, ...], ScalarFunction]] = {}

    def _machine(self, width: int, stiff: bool = False) -> "Machine":
        if (width, stiff) not in self._machines:
            from .machine import machine_for  # this imports LLVM, which a run of SciPy alone never needs

            found = machine_for(self.system, self.flows, self._directions, self._one_way, width, stiff)
            self._machines[width, stiff] = found
        return self._machines[width, stiff]

    def _input_exprs(self, machine: "Machine", given: bool) -> tuple[Expr, ...]:
        """Return the starting state and the constants, in terms of the parameters and any start that is `given`."""
        system = self.system
        variables = [name(word) for word in system.variables]
        start, counted = variables if given else system.initial_expressions, [ZERO] * (self.block - len(variables))
        state, slopes = [*start, *counted], gradients(start, filter(None, self._directions))
        for word in self.sensitivities:
            own = zip(system.variables, slopes, strict=True)
            state += [*(ONE if variable == word else slope.get(word, ZERO) for variable, slope in own), *counted]
        return (*state, *substitute(machine.constants, dict(zip(variables, start, strict=True))))

    def _inputs(self, machine: "Machine", parameters: Floats, initial: Floats | None) -> Floats:
        system, key = self.system, (machine, initial is not None)
        if key not in self._functions:
            exprs = self._input_exprs(*key)
            self._functions[key] = exprs, scalar_function(exprs, system.variables, system.parameters)
        exprs, function = self._functions[key]
        if len(parameters) < _FEW:
            starts = [()] * len(parameters) if initial is None else initial.tolist()
            rows = zip(starts, parameters.tolist(), strict=True)
            return np.array([function(system.t_start, x, p) for x, p in rows], float)
        each = array_function(exprs, system.variables, system.parameters)
        times = np.full(len(parameters), system.t_start)
        return np.ascontiguousarray(each(times, () if initial is None else initial.T, parameters.T).T)

    def solve(
        self, parameters: Floats, initial: Floats | None, times: Floats, rtol: float, recount: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the states, (sets, times, 1 + sensitivities, variables and flows), and each set's status.

        The states of a set that was not solved mean nothing. The times must not decrease, or precede the start.
        """
        sets, machine = len(parameters), self._machine(_LANES if len(parameters) > 2 else 1)
        inputs, out = self._inputs(machine, parameters, initial), np.empty((sets, len(times), machine.equations.size))
        size = _LANES * min(max(_CHUNK // (_LANES * out[0].size), 1), 64)
        chunks = [slice(first, first + size) for first in range(0, sets, size)]
        statuses = [
            machine.solve(inputs[rows], self.system.t_start, times, rtol, out[rows], recount) for rows in chunks
        ]
        return out.reshape(sets, len(times), -1, self.block), np.concatenate(statuses)

    def solve_stiff(self, system: System, start: Floats | None, times: Floats, rtol: float, out: Floats) -> Status:
        """Fill one set's states by a method for stiff problems. `system` has that set's parameters."""
        from .stiff import StiffSolver

        machine = self._machine(1, stiff=True)
        inputs = self._inputs(machine, np.array([system.values], float), None if start is None else start[None])
        return StiffSolver(machine, system, inputs[0], times, rtol).solve(out.reshape(len(times), -1))


def solve_one(system: System, start: Floats, times: Floats, flows: bool, rtol: float) -> Floats | None:
    """Return the variables and any flows at each time, or None if SciPy must take over."""
    problem = _shared(system, flows, system.t_start, system.must_go_forwards)
    states, status = problem.solve(np.array([system.values], float), start[None], times, rtol)
    return states[0, :, 0] if status[0] == Status.SOLVED else None


@by_structure
def _shared(system: System, flows: bool, t_start: float, one_way: tuple[bool, ...]) -> Problem:
    """Return one problem for all systems that differ only in their values. It must be given the start."""
    return Problem(system, (), flows)

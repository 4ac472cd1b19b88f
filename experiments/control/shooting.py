"""The cost and the constraints of a schedule, with exact gradients, by single shooting.

Each interval is solved with its sensitivities to its own starting state and to the controls, and the chain rule joins
the intervals. So the compiled code is the same for any number of intervals.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...kernel.job import Floats
from ...model.errors import SimulationError, UnsupportedError
from ...model.expressions.calculus import gradients
from ...model.expressions.evaluate import array_function
from ...model.expressions.expression import ZERO, Expr, name, names_in, substitute, total, walk
from ...model.outcomes import infection_weights
from ...model.outcomes.outcome import built_in_expressions
from ...model.parts import SUMMARIES, Transition
from ...model.system import System
from ...ode.parameter_sets import SetSolver
from .problem import ControlProblem, Plan

_SAMPLES, _LEAST_SAMPLES = 400, 3  # times at which a peak is looked for: over the whole run, and in one interval
_RTOL = 1e-9


class Differentiated:
    """Expressions with their derivatives by some names."""

    def __init__(self, exprs: list[Expr], by: tuple[str, ...], parameters: tuple[str, ...]) -> None:
        rows = zip(exprs, gradients(exprs, by), strict=True)
        flat = tuple(part for expr, slopes in rows for part in (expr, *(slopes.get(word, ZERO) for word in by)))
        self._function, self._shape = array_function(flat, by, parameters), (len(exprs), 1 + len(by))

    def __call__(self, t: Floats | float, x: Floats, parameters: list[float]) -> tuple[Floats, Floats]:
        """Return the values, (expressions, ...), and the derivatives, (expressions, names, ...)."""
        found = self._function(t, x, parameters).reshape(*self._shape, *np.shape(t))
        return found[:, 0], found[:, 1:]


@dataclass(frozen=True, eq=False)
class Shot:
    """The summaries of one solution. The last axis of each derivative has the unknown levels of the controls."""

    summaries: Floats  # (summaries,)
    slopes: Floats  # (summaries, unknowns); 0 for a peak
    courses: Floats  # (peaks, times): what each peak is taken of
    course_slopes: Floats  # (peaks, times, unknowns)


class Shooter:
    """Solves the ODE of one control problem for any schedule."""

    def __init__(self, problem: ControlProblem) -> None:
        self.problem, system = problem, problem.model.system
        for event in system.events:
            if event.once and event.at is None:
                raise UnsupportedError(
                    f'{system.name}: the event "{event.name}" fires only once, on a condition, which optimize cannot '
                    "follow. Give it a time, or remove `once`."
                )
        system, exprs = _with_infections(system, problem.expressions(problem.model))
        nodes = [node for node in walk(exprs) if node.op in SUMMARIES]
        self._integrals, self._finals, self.peaks = (
            [i for i, node in enumerate(nodes) if node.op == op] for op in ("integral", "final", "peak")
        )
        integrands = [nodes[i].args[0] for i in self._integrals]
        tallies = [Transition(f"integral {i}", {}, {}, rate, False, net=True) for i, rate in enumerate(integrands)]
        self._system = replace(system, flows=(*system.flows, *tallies), rates=(*system.rates, *integrands))
        controls = tuple(control.name for control in problem.controls)
        others = tuple(word for word in system.parameters if word not in controls)
        self._columns = [system.parameters.index(word) for word in controls]
        self._others = [system.values[system.parameters.index(word)] for word in others]
        self._directions, self._count = (*system.variables, *controls), len(nodes)
        self._start = Differentiated(list(system.initial_expressions), controls, others)
        self._courses = Differentiated([nodes[i].args[0] for i in self._finals + self.peaks], self._directions, others)
        words = [f"\0{i}" for i in range(len(nodes))]
        outer = substitute(exprs, dict(zip(nodes, map(name, words), strict=True)))
        self._outer = Differentiated(outer, (*words, *controls), others)
        self._solvers: dict[float, SetSolver] = {}

    def outer(self, summaries: Floats, plan: Plan) -> tuple[Floats, Floats]:
        """Return the problem's expressions, and their derivatives by the summaries and then by the controls."""
        return self._outer(0.0, np.append(summaries, plan.levels[0]), self._others)

    def _solver(self, start: float) -> SetSolver:
        if start not in self._solvers:
            system = self._system
            if start > system.t_start:  # an event whose condition holds already has fired in an earlier interval
                system = replace(system, t_start=start, events=tuple(replace(e, at_start=False) for e in system.events))
            self._solvers[start] = SetSolver(system, self._directions, flows=bool(self._integrals))
        return self._solvers[start]

    def __call__(self, plan: Plan, unknown: NDArray[np.intp]) -> Shot:
        """Solve for a schedule. `unknown` gives the number of the unknown for each entry of `plan.levels`."""
        system, n, span = self._system, int(unknown.max()) + 1, plan.edges[-1] - plan.edges[0]
        v, first_tally = len(system.variables), len(system.flows) - len(self._integrals)
        parameters, picks = np.array([system.values], float), np.eye(n)[unknown]
        state, by_control = self._start(system.t_start, plan.levels[0], self._others)
        tangent = by_control @ picks[0]
        summaries, slopes = np.zeros(self._count), np.zeros((self._count, n))
        times, points, tangents = [], [], []
        for k, (start, end) in enumerate(zip(plan.edges[:-1].tolist(), plan.edges[1:].tolist(), strict=True)):
            steps = max(_LEAST_SAMPLES, math.ceil(_SAMPLES * (end - start) / span)) if self.peaks else 1
            grid, inputs = np.linspace(start, end, steps + 1), np.vstack([tangent, picks[k]])
            parameters[0, self._columns] = plan.levels[k]
            found = self._solver(start)(parameters, state[None], grid, _RTOL)
            if found.status[0]:
                raise found.errors.get(0) or SimulationError(f"{system.name}: the ODE fails after t = {start:g}.")
            if found.flows is not None and found.flow_sensitivities is not None:
                summaries[self._integrals] += found.flows[0, -1, first_tally:]
                slopes[self._integrals] += found.flow_sensitivities[0, -1, :, first_tally:].T @ inputs
            along = found.sensitivities[0].transpose(0, 2, 1) @ inputs
            state, tangent = found.values[0, -1].copy(), along[-1]
            state[: len(system.compartments)] = state[: len(system.compartments)].clip(0)  # round-off
            if self.peaks or end == plan.edges[-1]:
                point, slope = np.empty((steps + 1, len(inputs))), np.empty((steps + 1, *inputs.shape))
                point[:, :v], point[:, v:] = found.values[0], plan.levels[k]
                slope[:, :v], slope[:, v:] = along, picks[k]
                times.append(grid)
                points.append(point)
                tangents.append(slope)
        courses, partials = self._courses(np.concatenate(times), np.vstack(points).T, self._others)
        chained, f = np.einsum("cdt,tdn->ctn", partials, np.concatenate(tangents)), len(self._finals)
        summaries[self._finals], slopes[self._finals] = courses[:f, -1], chained[:f, -1]
        summaries[self.peaks] = courses[f:].max(axis=1)
        return Shot(summaries, slopes, courses[f:], chained[f:])


def _with_infections(system: System, exprs: list[Expr]) -> tuple[System, list[Expr]]:
    """Write out the incidence, and add a compartment that counts infections if the expressions read that count."""
    words = built_in_expressions(system)
    incidence = total(w * rate for w, rate in zip(infection_weights(system).tolist(), system.rates, strict=True) if w)
    exprs, count = substitute(exprs, {words["incidence"]: incidence}), words["infections"].value
    if any(word != count and word.startswith((count, words["incidence"].value)) for word in names_in(*exprs)):
        raise UnsupportedError(
            f"{system.name}: optimize cannot count the infections or incidence of one stratum. Take the index off."
        )
    if count in names_in(*exprs):
        system = replace(
            system,
            compartments=(count, *system.compartments),
            initial=(0.0, *system.initial),
            initial_expressions=(ZERO, *system.initial_expressions),
            flows=(*system.flows, Transition("infections", {}, {count: 1}, incidence, False)),
            rates=(*system.rates, incidence),
        )
    return system, exprs

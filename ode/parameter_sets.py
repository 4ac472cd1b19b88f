"""The ODE for many parameter sets, with sensitivities: the call that a fit or an optimiser makes again and again."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..kernel.job import Floats
from ..model import limits
from ..model.errors import KurtzError, LimitError, SettingsError, SimulationError, suggestion
from ..model.expressions.evaluate import array_function, scalar_function
from ..model.expressions.expression import ONE, ZERO, Expr, name, number, product, substitute
from ..model.parts import Sharing
from ..model.system import System
from .compiled.problem import Problem
from .compiled.status import Status
from .integration.solution import MAX_EQUATIONS, checked_times, solve_with_scipy
from .integration.solver import RTOL

_FEW = 24  # sets; for fewer, NumPy's arrays cost more than they save
_REASONS = {
    Status.FAILED: "the ODE was solved, but its sensitivities could not be. A rate may have no derivative, as sqrt(x) "
    "has none at 0, or a count may leave its range. Ask for no sensitivities, or smooth the rate.",
    Status.NO_DERIVATIVE: "two events or switches fall at the same time, and a name in `sensitivities` moves only one "
    "of them, so there may be no derivative. Move one of the two a little.",
    Status.INVALID: "a value is out of range. Parameters must be finite, starting counts and a sharing flow's "
    "extra_members must be 0 or more, and its transmission and flush must be from 0 to 1.",
}


@dataclass(frozen=True, eq=False)
class SetSolutions:
    """The solution of each parameter set, at scale 1. A set whose status is not 0 has NaN throughout."""

    values: Floats  # (sets, times, variables)
    flows: Floats | None  # (sets, times, flows): since t_start, or since the time before
    sensitivities: Floats  # (sets, times, sensitivities, variables)
    flow_sensitivities: Floats | None  # (sets, times, sensitivities, flows)
    status: NDArray[np.int64]  # (sets,): each a `Status`
    errors: dict[int, KurtzError] = field(default_factory=dict)  # why each set failed, where that is known
    notices: dict[int, tuple[str, ...]] = field(default_factory=dict)


class SetSolver:
    """Solves one system for many parameter sets. Make it once and call it often; threads can share it.

    `sensitivities` names any of `system.parameters`, and any of `system.variables` for its starting value. With
    `recount`, the flows are counted since the time before, and not since the start.
    """

    def __init__(
        self, system: System, sensitivities: Sequence[str] = (), flows: bool = False, recount: bool = False
    ) -> None:
        known = (*system.parameters, *system.variables)
        for word in sensitivities:
            if word not in known:
                raise SettingsError(
                    f'sensitivities: {system.name} has no free parameter or count "{word}". {suggestion(word, known)}'
                )
        self.system, self._problem = system, Problem(system, tuple(sensitivities), flows)
        self._recount = recount
        self._in_range = {given: (in_range(system, given),) for given in (False, True)}

    def __call__(
        self,
        parameters: ArrayLike,
        initial: ArrayLike | None,
        times: ArrayLike,
        rtol: float = RTOL,
        fallback: bool = True,
    ) -> SetSolutions:
        """Solve for each row of `parameters`, whose columns are `system.parameters`. A set that fails raises nothing.

        Args:
            parameters: (sets, parameters).
            initial: (sets, variables), taken as independent of the parameters. With None, each set starts as the model
                says, and the sensitivities include the effect of a parameter on the start.
            times: In order, from `t_start` on.
            rtol: The relative tolerance of each step.
            fallback: Whether SciPy takes the sets that are stiff or in trouble, at about a hundred times the cost.
        """
        system, problem, v = self.system, self._problem, len(self.system.variables)
        p, x = np.asarray(parameters, float), None if initial is None else np.asarray(initial, float)
        grid = checked_times(system, times)
        if p.ndim != 2 or p.shape[1] != len(system.parameters) or (x is not None and x.shape != (len(p), v)):
            raise SettingsError(
                f"{system.name}: each set needs a row of {len(system.parameters)} parameters, and a row of {v} "
                "starting values if any are given."
            )
        self._check_size(len(p), len(grid))
        states, codes = problem.solve(p, x, grid, rtol, self._recount)
        status = codes.astype(np.int64)
        status[self._out_of_range(p, x)] = Status.INVALID
        values, flows = states[..., :v], states[..., v:]
        counted = (flows[:, :, 0], flows[:, :, 1:]) if problem.flows else (None, None)
        found = SetSolutions(values[:, :, 0], counted[0], values[:, :, 1:], counted[1], status)
        for i in status.nonzero()[0].tolist():
            try:
                if fallback and status[i] in (Status.FAILED, Status.STIFF):
                    status[i] = self._again(i, p[i], None if x is None else x[i], grid, rtol, states[i], found)
                    if status[i]:
                        found.errors[i] = SimulationError(f"{system.name}: {_REASONS[status[i]]}")
                elif status[i] in (Status.INVALID, Status.NO_DERIVATIVE):
                    kind = SettingsError if status[i] == Status.INVALID else SimulationError
                    found.errors[i] = kind(f"{system.name}: {_REASONS[status[i]]}")
            except KurtzError as error:
                status[i], found.errors[i] = Status.FAILED, error
            if status[i]:
                states[i] = np.nan
        return found

    def _check_size(self, sets: int, times: int) -> None:
        if not sets or not times:
            raise SettingsError(f"{self.system.name}: give at least one parameter set, and at least one time.")
        needed = 8 * sets * times * self._problem.block * (1 + len(self._problem.sensitivities))
        if needed > limits.RESULT_BYTES:
            raise LimitError(
                f"{self.system.name}: {sets:,} sets at {times:,} times need {needed / 2**30:.4g} GiB of memory, and "
                f"the limit is {limits.RESULT_BYTES / 2**30:g} GiB. Ask for fewer sets, times or sensitivities."
            )

    def _out_of_range(self, p: Floats, x: Floats | None) -> list[int]:
        system = self.system
        made_from = (self._in_range[x is not None], system.variables, system.parameters)
        if len(p) < _FEW:
            function, starts = scalar_function(*made_from), [()] * len(p) if x is None else x.tolist()
            return [i for i, row in enumerate(p.tolist()) if not function(system.t_start, starts[i], row)[0]]
        good = array_function(*made_from)(np.full(len(p), system.t_start), () if x is None else x.T, p.T)[0]
        return [int(i) for i in np.flatnonzero(good == 0)]

    def _again(
        self, i: int, p: Floats, x: Floats | None, times: Floats, rtol: float, out: Floats, found: SetSolutions
    ) -> Status:
        """Solve one set with SciPy, which raises an error that explains any fault."""
        system, problem = (
            self.system.with_values(dict(zip(self.system.parameters, p.tolist(), strict=True))),
            self._problem,
        )
        if (size := out[0].size) > MAX_EQUATIONS:
            raise LimitError(
                f"{system.name}: this needs the solver for stiff problems, whose limit is {MAX_EQUATIONS:,} equations, "
                f"and there are {size:,}. Ask for fewer sensitivities, or for no flows."
            )
        if x is not None:
            system = replace(system, initial=tuple(x.tolist()))
        solution = solve_with_scipy(system, times, np.array(system.initial, float), problem.flows)
        if solution.notices:
            found.notices[i] = solution.notices
        status = problem.solve_stiff(system, x, times, rtol, out) if problem.sensitivities else Status.SOLVED
        out[:, 0] = solution.values if solution.flows is None else np.hstack([solution.values, solution.flows])
        if self._recount:
            counted = out[..., len(system.variables) :]
            counted[:] = np.diff(counted, axis=0, prepend=0.0)
        return status


def in_range(system: System, given: bool) -> Expr:
    """Return an expression that is 1 if a model with these parameters and this start would pass its checks."""
    variables = [name(word) for word in system.variables]
    laws = [flow.law for flow in system.flows if isinstance(flow.law, Sharing)]
    chances = [chance for law in laws for chance in (law.transmission, law.flush)]
    positive = [*variables[: len(system.compartments)], *chances, *(law.extra_members for law in laws)]
    tests = [Expr("lt", Expr("abs", x), number(np.inf)) for x in (*variables, *map(name, system.parameters))]
    tests += [*(Expr("le", ZERO, x) for x in positive), *(Expr("le", chance, ONE) for chance in chances)]
    return substitute([product(tests)], {} if given else dict(zip(variables, system.initial_expressions, strict=True)))[
        0
    ]

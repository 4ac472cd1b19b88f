"""Lists of expressions as scalar machine code, for loops that run one replicate at a time.

Every function of a program reads one array, its environment, and writes its list to another:

    environment = [t, the end of a window of time, variables..., constants...]
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, islice

import numpy as np
from numpy.typing import NDArray

from ...model.expressions.expression import TIME, Expr, name
from ...model.system import System
from ..job import Floats, Job
from .emit import emit
from .native import Module
from .optimise import WINDOW_END, Hoisted, hoist
from .vector import I64, Lanes, Vector

STATE = 2  # where the variables begin in an environment
_LONG_COPY = 16  # consecutive constants, which are then copied by one instruction


@dataclass(frozen=True, eq=False)
class Program:
    addresses: NDArray[np.int64]  # valid for as long as the program lives
    hoisted: Hoisted
    module: Module

    def environment(self, job: Job) -> Floats:
        return np.concatenate([[job.model.system.t_start] * STATE, job.initial, self.hoisted.values(job)])


def compile_program(functions: Sequence[Sequence[Expr]], system: System) -> Program:
    """Compile expressions in whole people, the system's parameters and `SCALE`."""
    hoisted = hoist([expr for function in functions for expr in function], system)
    places = {leaf: i for i, leaf in enumerate([TIME, WINDOW_END, *map(name, system.variables)])}
    module, remaining = Module(), iter(hoisted.exprs)

    def write(exprs: list[Expr]) -> None:
        builder, environment, out, _ = module.function()
        lanes = Lanes(builder, 1)

        def load(leaf: Expr) -> Vector:
            return lanes.load(environment, len(places) + leaf.value if leaf.op == "slot" else places[leaf])

        computed = []
        for offset, group in groupby(enumerate(exprs), lambda x: x[1].value - x[0] if x[1].op == "slot" else None):
            run = list(group)
            if offset is not None and len(run) > _LONG_COPY:  # such as the entries of a mixing matrix
                first = run[0][0]
                lanes.copy(environment, len(places) + first + offset, out, first, len(run))
            else:
                computed += run
        for (i, _), value in zip(computed, emit([expr for _, expr in computed], lanes, load), strict=True):
            lanes.store(out, i, value)
        builder.ret(I64(0))

    for function in functions:
        write(list(islice(remaining, len(function))))
    return Program(np.array(module.compile(), np.int64), hoisted, module)

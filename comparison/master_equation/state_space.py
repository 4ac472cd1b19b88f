"""The states of the Gillespie process that lie in a box, and the rates between them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...kernel.job import Floats, Job
from ...kernel.run_errors import bad_rate
from ...model import limits
from ...model.errors import LimitError, SettingsError, UnsupportedError, suggestion
from ...model.expressions.evaluate import array_function
from ...model.structure.dependence import core
from ...model.structure.scaling import jump_rates


class Coordinates:
    """The few counts that fix a state. Those on which nothing depends are left out, and those of a total follow."""

    def __init__(self, job: Job, sizes: Floats, keep: Sequence[str]) -> None:
        self.job, system = job, job.model.system
        changes = system.stoichiometry
        for word in keep:
            if word not in system.compartments:
                raise SettingsError(f'keep: there is no compartment "{word}". {suggestion(word, system.compartments)}')
        if (changes % 1).any():
            raise UnsupportedError(f"{system.name}: the master equation needs flows that move whole people.")
        needed = core(system, whole_people=True, keep=(*system.infected, *keep))
        self.free: list[int] = []
        for i in sorted(
            (system.index[c] for c in needed),
            key=lambda i: (system.compartments[i] not in system.infected, sizes[i], i),
        ):
            if np.linalg.matrix_rank(changes[[*self.free, i]]) > len(self.free):
                self.free.append(i)
        self.link = (changes @ np.linalg.pinv(changes[self.free])).round(9)
        self.known: Any = np.isclose(self.link @ changes[self.free], changes).all(axis=1)
        self.link[~self.known] = 0
        self.start = job.initial[self.free]

    def states(self, free: Floats) -> Floats:
        """A row for each compartment. One that is left out stays at its start, or at 1 so that it is never empty."""
        base = np.where(self.known, self.job.initial, np.maximum(self.job.initial, 1))
        return np.asarray((base[:, None] + self.link @ (free - self.start[:, None])).round())

    def ceiling(self) -> Floats:
        """Return the most that any numbers of events could put into each coordinate, leaving no count negative."""
        from scipy.optimize import linprog

        changes, start = self.job.model.system.stoichiometry, self.job.initial
        best = [linprog(-changes[i], -changes, start) for i in self.free]
        return np.array([math.floor(1e-6 - b.fun) if b.success else np.inf for b in best]) + self.start


class Space:
    """The states from `low` to `high` that can be reached from the start without leaving that box."""

    def __init__(self, coordinates: Coordinates, low: Floats, high: Floats, most: int) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import breadth_first_order

        job, system = coordinates.job, coordinates.job.model.system
        size = math.prod(map(int, high - low + 1))
        if size > most or size * 40 * (len(system.flows) + len(system.compartments)) > limits.RESULT_BYTES:
            sides = " by ".join(
                f"{n:,.0f} of {system.compartments[i]}" for i, n in zip(coordinates.free, high - low + 1, strict=True)
            )
            raise LimitError(
                f"{system.name}: the master equation needs {size:.3g} states ({sides}), which is beyond the limit of "
                f'{most:,} or of memory. Lower the scale, start from_equilibrium, or simulate with "gillespie".'
            )
        shape = tuple(map(int, high - low + 1))
        free = np.indices(shape).reshape(len(shape), size) + low[:, None]
        x, strides = coordinates.states(free), np.array([math.prod(shape[i + 1 :]) for i in range(len(shape))])
        rates = array_function(jump_rates(system), system.variables, system.parameters)(
            0.0, x, system.values, job.scale
        )
        moves = system.stoichiometry[coordinates.free].T
        rates[~moves.any(axis=1)] = 0
        rates[(rates < 0) & (rates > -1e-12)] = 0
        faulty = ~(np.isfinite(rates) & (rates >= 0))
        parts, leak = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))], np.zeros(size)
        for rate, move in zip(np.where(faulty, 0, rates), moves, strict=True):
            inside = ((free + move[:, None] >= low[:, None]) & (free + move[:, None] <= high[:, None])).all(axis=0)
            leak += np.where(inside, 0, rate)
            origins = np.flatnonzero(inside & (rate > 0))
            parts.append((rate[origins], origins, origins + int(move @ strides)))
        values, origins, targets = map(np.concatenate, zip(*parts, strict=True))
        jumps, first = (
            sparse.csr_array((values, (origins, targets)), (size, size)),
            int((coordinates.start - low) @ strides),
        )
        kept = np.sort(breadth_first_order(jumps, first, return_predecessors=False))
        if faulty[:, kept].any():
            flow, state = np.argwhere(faulty[:, kept])[0]
            raise bad_rate(system, system.flows[flow].name, rates[flow, kept[state]], system.t_start, x[:, kept[state]])
        self.jumps: Any = jumps[kept][:, kept]  # from a row's state to a column's
        self.leak, self.counts, self.first = leak[kept], x[:, kept], int(np.searchsorted(kept, first))
        self.names = {c: i for i, c in enumerate(system.compartments) if coordinates.known[i]}
        self.infected: Any = self.counts[[system.index[c] for c in system.infected]].any(axis=0)

    def marginal(self, chances: Floats, word: str) -> Floats:
        return np.bincount(self.counts[self.names[word]].astype(int), chances).astype(float)

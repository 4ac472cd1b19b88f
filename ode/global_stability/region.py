"""A region of states, and points spread over it."""

from collections.abc import Sequence

import numpy as np

from ...kernel.job import Floats
from ...model import Model
from ...model.errors import SettingsError
from ...model.expressions.calculus import gradients
from ...model.expressions.evaluate import array_function
from ...model.expressions.expression import Expr, names_in
from ..vector_field import Field

_REACH = 10  # an unbounded count is sampled up to this many times the largest count of the model


class Region:
    """The states with no negative count that share the start's conserved totals and meet `where`."""

    def __init__(self, model: Model, where: str | Sequence[str], magnitude: float) -> None:
        self.field, self.where = Field(model.system), (where,) if isinstance(where, str) else tuple(where)
        self.equal: list[Expr] = []  # each is 0
        self.at_most: list[Expr] = []  # each is 0 or less
        for text in self.where:
            condition = model.expression(text, "where")
            for test in condition.args if condition.op == "mul" else [condition]:
                if test.op not in ("eq", "lt", "le") or (
                    test.op == "eq" and self._line(test.args[0] - test.args[1]) is None
                ):
                    raise SettingsError(
                        f'where: "{text}" is not an inequality, or a linear equation such as "S + I == 100".'
                    )
                (self.equal if test.op == "eq" else self.at_most).append(test.args[0] - test.args[1])
        laws, n = self.field.laws, self.field.size
        self.planes = np.vstack([np.c_[laws, -laws @ model.system.initial], *self._lines(self.equal)])
        self.walls = self._lines(self.at_most)
        self.top = _REACH * max([magnitude, *(abs(r[-1]) / abs(r[:n]).max() for r in (*self.planes, *self.walls))])

    def evaluate(self, exprs: Sequence[Expr], x: Floats) -> Floats:
        """Evaluate expressions at `x`, which has a column for each state."""
        system = self.field.system
        return array_function(tuple(exprs), system.compartments, system.parameters)(0.0, x, system.values)

    def _line(self, expr: Expr) -> Floats | None:
        """Return (a, b) if the expression is a x + b and a is not 0."""
        names = self.field.system.compartments
        slopes = gradients([expr], names)[0]
        if not slopes or names_in(*slopes.values()) & set(names):
            return None
        return self.evaluate([*(slopes.get(c, 0 * expr) for c in names), expr], np.zeros(len(names)))

    def _lines(self, exprs: Sequence[Expr]) -> list[Floats]:
        return [line for line in map(self._line, exprs) if line is not None]

    def holds(self, x: Floats) -> bool:
        """Say whether the region contains this state."""
        off = np.concatenate([abs(self.planes @ np.append(x, 1)), self.evaluate(self.at_most, x)])
        return bool((off <= 1e-8 * self.top).all())

    def sample(
        self, count: int, rng: np.random.Generator, around: Floats | None = None, on: Floats | None = None
    ) -> Floats:
        """Draw states at every order of magnitude, or at every distance `around` a state, optionally `on` a plane."""
        shape = (self.field.size, count)
        if around is None:
            x = self.top * 10 ** -(rng.random(shape) * rng.choice([1, 3, 6, 9], count))
        else:
            x = around[:, None] * np.exp(rng.normal(size=shape) * 10 ** rng.uniform(-4, 0.3, count))
        return self.place(x, rng, on)

    def place(self, x: Floats, rng: np.random.Generator, on: Floats | None = None) -> Floats:
        """Move points into the region, and drop those that cannot be moved."""
        planes = self.planes if on is None else np.vstack([self.planes, on])
        walls = np.array([*(wall for wall in self.walls if wall is not on), *-np.eye(self.field.size + 1)[:-1]])
        centre, count = self._centre(planes, walls), x.shape[1]
        if centre is None:
            if on is not None:
                return x[:, :0]
            conditions = " and ".join(self.where) or "the conserved totals"
            raise SettingsError(f"where: no state with every count above 0 meets {conditions}.")
        for plane in planes:  # rescaling keeps small counts small, where a projection would not
            if (plane[:-1] * plane[-1] <= 0).all() and plane[-1]:
                x[plane[:-1] != 0] *= -plane[-1] / (plane[:-1] @ x)
        if len(planes):
            off = planes[:, :-1] @ x + planes[:, -1:]
            x -= np.linalg.pinv(planes[:, :-1]) @ np.where(abs(off) > 1e-13 * self.top, off, 0)
        # A point beyond a wall is drawn back towards the centre, to somewhere from just inside the wall to deep inside.
        inside, beyond = walls @ np.append(centre, 1), walls[:, :-1] @ x + walls[:, -1:]
        with np.errstate(all="ignore"):
            reach = np.where(beyond >= 0, inside[:, None] / (inside[:, None] - beyond), 2).min(axis=0)
        drawn = centre[:, None] + reach * (1 - 10 ** rng.uniform(-6, 0, count)) * (x - centre[:, None])
        x = np.where(reach <= 1, drawn, x)
        return np.asarray(x[:, (self.evaluate(self.at_most, x) <= 1e-13 * self.top).all(axis=0) & (x > 0).all(axis=0)])

    def _centre(self, planes: Floats, walls: Floats) -> Floats | None:
        from scipy.optimize import linprog

        n = self.field.size
        depth = np.c_[walls[:, :n], np.linalg.norm(walls[:, :n], axis=1)]
        equal = {"A_eq": np.c_[planes[:, :n], np.zeros(len(planes))], "b_eq": -planes[:, n]} if len(planes) else {}
        best = linprog(-np.eye(n + 1)[n], depth, -walls[:, n], bounds=(0, self.top / _REACH), **equal)
        return np.asarray(best.x[:n]) if best.success and best.x[n] > 1e-12 * self.top else None

    def leaks(self, rng: np.random.Generator) -> list[str]:
        """Give a notice for each boundary at which solutions were seen to leave the region."""
        system, n = self.field.system, self.field.size
        leaking = len(self.walls) < len(self.at_most)
        notices = ["Whether solutions stay within the curved conditions of the region was not checked."] * leaking
        for line, on in [*((p, None) for p in self.planes), *((wall, wall) for wall in self.walls)]:
            rates = self.evaluate(system.rates, self.sample(500, rng, on=on))
            outwards, gross = (
                line[:n] @ system.stoichiometry @ rates,
                abs(line[:n]) @ abs(system.stoichiometry) @ abs(rates),
            )
            if ((abs(outwards) if on is None else outwards) > 1e-9 * gross).any():
                return [*notices, "Solutions can leave this region, so the result covers only those that stay in it."]
        return notices

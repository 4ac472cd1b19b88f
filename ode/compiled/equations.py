"""All that the compiled integrator needs to know of one model, as expressions over the cells of its workspace.

A state has the variables, then any cumulative flows, and then the derivatives of all these in each direction of
sensitivity. Expressions read the trial state "x" and the time "at". The last accepted state is "y".

Within a smooth piece, every test in the rates keeps the value that it had at the start of the piece. So the method
never sees a jump or a bend. The tests are watched separately, and a piece ends where one of them turns.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce

from ...kernel.codegen.optimise import WINDOW_END
from ...model.expressions.calculus import enclosure, gradients
from ...model.expressions.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    choose,
    depending_on,
    fold,
    name,
    number,
    rebuild,
    substitute,
    total,
    walk,
)
from ...model.structure.event_rules import event_conditions
from ...model.system import System
from ..integration.discontinuities import Discontinuities, tests_in
from ..integration.piecewise import refuse_equal_counts
from ..integration.solver import CEILING, FLOOR
from ..right_hand_side import net_changes, right_hand_side
from .tangents import Direction, tangents

Cell = tuple[str, int]
Routine = dict[Cell, Expr]  # every expression is evaluated before any cell is written
_SAME = 1e-9  # the relative difference within which two sides of a test meet, or two derivatives are equal


def _lt(a: Expr, b: Expr) -> Expr:
    return Expr("lt", a, b)


def _abs(a: Expr) -> Expr:
    return Expr("abs", a)


def _extreme(op: str, values: Iterable[Expr]) -> Expr:
    return reduce(lambda a, b: Expr(op, a, b), values)


def _into(region: str, values: Iterable[Expr]) -> Routine:
    return {(region, i): value for i, value in enumerate(values)}


class Equations:
    """The routines of one model. A direction is the name of a parameter, or None where only the start moves."""

    def __init__(
        self, system: System, flows: bool, directions: tuple[str | None, ...], one_way: tuple[bool, ...]
    ) -> None:
        refuse_equal_counts(system)
        self.system, self.flows, self.directions, self._one_way = system, flows, directions, one_way
        self.n, self.variables = len(system.compartments), len(system.variables)
        self.block = self.variables + flows * len(system.flows)
        self.size = self.block * (1 + len(directions))
        self.cells: dict[Expr, Cell] = {TIME: ("at", 0), WINDOW_END: ("until", 0)}
        self.cells |= {name(word): ("x", i) for i, word in enumerate(system.variables)}
        self._x = [*map(name, system.variables), *(self._cell("x", i) for i in range(self.variables, self.size))]
        self._counts, self._y = self._x[: self.n], [self._cell("y", i) for i in range(self.size)]
        self.breaks = Discontinuities(system)
        self._conditions = event_conditions(event.when for event in system.events)
        tests = dict.fromkeys([*tests_in(system.rates), *tests_in(self._conditions, bends=False)])
        counted, timed = depending_on(tests, self._counts), depending_on(tests, [TIME])
        self._before = {
            t: self._cell("before", i) for i, t in enumerate(t for t in tests if t in counted or t in timed)
        }
        self.watched = [test for test in self._before if test in counted]
        self._motion = self._right_hand_side(fold(system.rates, self._frozen))

    def _cell(self, region: str, index: int = 0) -> Expr:
        leaf = name(f"\0{region} {index}")  # no model can use such a name
        self.cells[leaf] = region, index
        return leaf

    def _frozen(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op in ("min", "max", "abs") and (less := self._before.get(Expr("lt", *(*node.args, ZERO)[:2]))):
            a, b = args[0], args[-1]
            return choose(less, *{"min": (a, b), "max": (b, a), "abs": (-a, a)}[node.op])
        return self._before.get(node) or rebuild(node, args)

    def _right_hand_side(self, rates: Sequence[Expr]) -> list[Expr]:
        motion = right_hand_side(rates, net_changes(self.system), self.system.compartments)
        return [*motion, *[ZERO] * (self.variables - self.n), *(rates if self.flows else ())]

    def _directions(self) -> list[dict[Expr, Expr]]:
        return [
            dict(zip(self._x[: self.variables], self._x[k * self.block :], strict=False))
            | ({name(word): ONE} if word else {})
            for k, word in enumerate(self.directions, 1)
        ]

    def routines(self, jacobian: bool) -> dict[str, Routine]:
        """Return each routine by its name. One that this model does not need is left out."""
        found = {
            "slopes": _into(
                "k", [*self._motion, *(d for row in tangents(self._motion, self._directions()) for d in row)]
            ),
            "begin": self._begin(),
            "tolerances": self._tolerances(),
            "fault": _into("answer", [self._fault()]),
            "remember": _into("before", self._before),
            "turned": _into("answer", [total(Expr("ne", test, self._before[test]) for test in self.watched)]),
            "jumps": self._jumps(),
            "hiding": self._hiding(),
            "fire": self._fire(),
            **self._delays(),
        }
        rows = gradients(self._motion[: self.block if jacobian else self.n], self.system.compartments)
        found["decay"] = self._decay([row.get(c, ZERO) for c, row in zip(self.system.compartments, rows, strict=False)])
        if jacobian:
            index = self.system.index
            found["jacobian"] = {
                ("matrix", i * self.block + index[c]): d for i, r in enumerate(rows) for c, d in r.items()
            }
        return {title: routine for title, routine in found.items() if routine}

    def _decay(self, diagonal: Sequence[Expr]) -> Routine:
        """Estimate the fastest rate of decay at "y", as the largest finite entry on the Jacobian's diagonal.

        Where flows move people between compartments, no eigenvalue is larger than twice that entry.
        """
        finite = (choose(_lt(_abs(d), number(math.inf)), _abs(d), ZERO) for d in dict.fromkeys(diagonal))
        return _into("decay", substitute([_extreme("max", finite)], dict(zip(self._x, self._y, strict=True))))

    def _begin(self) -> Routine:
        """Set the absolute tolerance, and how far below 0 is still 0, from the start and as `Solver` does."""
        least = _extreme("min", [ONE, *(choose(_lt(ZERO, x), x, ONE) for x in self._counts)])
        most = _extreme("max", self._counts)
        most = choose(most, most, ONE)
        events = self.system.events
        return {
            ("atol", 0): Expr("max", 0.1 * self._cell("rtol") * least, number(1e-100)),
            ("slack", 0): 1e-8 * Expr("min", most, ONE) + 1e-13 * most,
            **_into("held", (number(not event.at_start) for event in events)),
            **_into("spent", [ZERO] * len(events)),
            **_into("due", [ZERO] * len(events)),
        }

    def _feedback(self) -> list[int]:
        """Find the compartments that drive a loop of gains: those left when all that feed nothing are taken away."""
        system = self.system
        feeds: dict[str, set[str]] = {compartment: set() for compartment in system.compartments}
        for change, slopes in zip(net_changes(system), gradients(system.rates, feeds), strict=True):
            for read in slopes:
                feeds[read].update(compartment for compartment, count in change if count > 0)
        while ends := {compartment for compartment, fed in feeds.items() if not fed}:
            feeds = {compartment: fed - ends for compartment, fed in feeds.items() if fed}
        return [system.index[compartment] for compartment in feeds]

    def _tolerances(self) -> Routine:
        """Give each equation its absolute tolerance. A compartment with feedback has none, once it is not empty."""
        atol, rtol = self._cell("atol"), self._cell("rtol")
        plain = [atol] * self.block
        for i in self._feedback():
            plain[i] = choose(_lt(ZERO, self._y[i]), FLOOR * rtol, atol)
        found = list(plain)
        for word in self.directions:  # a derivative is judged by the effect of doubling its parameter
            unit = choose(name(word), 1 / Expr("max", _abs(name(word)), number(1e-8)), ONE) if word else ONE
            found += [unit * (floor + rtol * _abs(y)) for floor, y in zip(plain, self._y, strict=False)]
        return _into("tolerance", found)

    def _fault(self) -> Expr:
        """Return an expression that is 0 unless the step from "y" to "x" needs a message from SciPy's path."""
        system, lowest = self.system, -self._cell("slack")
        faults = [1 - Expr("le", lowest, x) * Expr("le", x, number(CEILING)) for x in self._counts]
        faults += [_lt(ZERO, self._y[i]) * _lt(self._x[i], number(FLOOR)) for i in self._feedback()]
        faults.append(Expr("ne", Expr("mul", Expr("add", ZERO, *self._x[self.n :], *system.rates), ZERO), ZERO))
        forward = []
        for rate, flow, one_way in zip(system.rates, system.flows, self._one_way, strict=True):
            if one_way:  # a difference may come out below 0 by the error in the counts
                subtracts = isinstance(flow.law, Expr) and any(node.op == "neg" for node in walk([rate]))
                slopes = gradients([rate], system.compartments)[0] if subtracts else {}
                forward.append(_lt(rate + 1e-7 * total(_abs(d) * name(c) for c, d in slopes.items()), ZERO))
        return total([*faults, *substitute(forward, {x: Expr("max", x, ZERO) for x in self._counts})])

    def _over_window(self, exprs: Sequence[Expr]) -> list[tuple[Expr, ...]]:
        """Return the bounds of each expression from "at" to "until", and its values at those two times."""
        ends = zip(exprs, substitute(exprs, {TIME: WINDOW_END}), strict=True)
        return [(*bounds, *end) for bounds, end in zip(enclosure(exprs, TIME, WINDOW_END), ends, strict=True)]

    def _jumps(self) -> Routine:
        """Say whether a test on time alone may change in the window, and whether it differs between the two ends."""
        rows = self._over_window(self.breaks.tests)
        changes = total(_lt(first, last) + _lt(last, first) for _, _, first, last in rows)
        return _into("answer", [changes + total(_lt(low, high) for low, high, _, _ in rows), changes]) if rows else {}

    def _hiding(self) -> Routine:
        """Say whether a rate may peak inside the window, unseen from its ends, as `Discontinuities` does."""
        found = [
            _lt(1.5 * _abs(last - first) + 3e-3 * Expr("max", _abs(first), _abs(last)), high - low)
            for low, high, first, last in self._over_window(self.breaks.curves)
        ]
        state = {
            x: Expr("max", y, ONE) if i < self.n else y for i, (x, y) in enumerate(zip(self._x, self._y, strict=True))
        }
        return _into("answer", substitute([total(found)], state)) if found else {}

    def _fire(self) -> Routine:
        """Fire the first event that is due, by `model.structure.event_rules`, and say whether there was one."""
        found: Routine = {}
        state, fired = dict(enumerate(self._x)), ZERO
        directions = [way | {TIME: self._cell("delay", k)} for k, way in enumerate(self._directions())]
        for e, (event, holds) in enumerate(zip(self.system.events, self._conditions, strict=True)):
            held, spent = self._cell("held", e), self._cell("spent", e)
            due = Expr("max", self._cell("due", e), holds * (1 - held) * (1 - spent))
            chosen = due * (1 - fired)
            fired = Expr("max", fired, due)
            found |= {("held", e): holds, ("due", e): due - chosen, ("spent", e): spent + event.once * chosen}
            values = list(event.assign.values())
            for k, row in enumerate([values, *tangents(values, directions)]):
                for word, value in zip(event.assign, row, strict=True):
                    i = k * self.block + self.system.index[word]
                    found["x", i] = state[i] = choose(chosen, value, state[i])
        return found | {("answer", 0): fired} if found else {}

    def _delays(self) -> dict[str, Routine]:
        """Carry the sensitivities across the end of a piece, whose time may itself depend on a parameter.

        A test turns where its gap g is 0, so its time moves by the delay -(dg/dp) / (dg/dt). "arrive" adds the motion
        of the old piece over that delay, then events fire, and "depart" takes off the motion of the new piece. If two
        tests turn at once with different delays, the solution may have no derivative, and "arrive" says so.
        """
        if not self.directions or not self._before:
            return {}
        gaps = [test.args[0] if test.op == "floor" else test.args[0] - test.args[1] for test in self._before]
        forwards: Direction = {TIME: ONE, **dict(zip(self._counts, self._motion, strict=False))}
        speeds, *slopes = tangents(gaps, [forwards, *self._directions()])
        crossed = []
        for (test, before), gap, speed in zip(self._before.items(), gaps, speeds, strict=True):
            miss = gap - Expr("floor", gap + 0.5) if test.op == "floor" else gap
            size = total(map(_abs, test.args)) + _abs(speed) * (_abs(TIME) + self._cell("h"))
            crossed.append(Expr("ne", test, before) * Expr("ne", speed, ZERO) * Expr("le", _abs(miss), _SAME * size))
        arrive, depart, clashes = Routine(), Routine(), []
        for k, row in enumerate(slopes):
            own = [-slope / speed for slope, speed in zip(row, speeds, strict=True)]
            delay = ZERO
            for now, value in zip(crossed, own, strict=True):
                delay = choose(now, value, delay)
            clashes += [now * _lt(_SAME * _abs(delay), _abs(d - delay)) for now, d in zip(crossed, own, strict=True)]
            arrive["delay", k], kept = delay, self._cell("delay", k)
            for i, motion in enumerate(self._motion if delay is not ZERO else (), (k + 1) * self.block):
                arrive["x", i] = choose(delay, self._x[i] + motion * delay, self._x[i])
                depart["x", i] = choose(kept, self._x[i] - motion * kept, self._x[i])
        return {"arrive": arrive | {("answer", 0): total(clashes)}, "depart": depart}

"""An adaptive Runge-Kutta integrator, DOP853, written as machine code around a model's routines.

Each lane solves one parameter set, with its own time, step size and events, and no lane's arithmetic depends on another
lane. The code explains nothing: at the first sign of trouble a lane stops with a status, and SciPy takes that set.
"""

import math
from collections.abc import Mapping
from typing import Any

from ...kernel.codegen.native import Module
from ...kernel.codegen.vector import I64, Vector
from ..integration.discontinuities import SHORTEST
from ..integration.piecewise import PACE_WINDOW
from .equations import Equations
from .frame import Frame
from .status import Status
from .tableau import END, ERRORS, INTERPOLATION, NODES, STAGES, Weights

# The entries of a task. The first five are addresses. The times and the knots each end with infinity.
INPUTS, OUTPUTS, STATUSES, TIMES, KNOTS, TIME_COUNT, T_START, T_END, RTOL, MOST_STEPS, RECOUNT = range(11)
RUNNING = -1.0
_COUNTERS = ("row", "knot", "steps", "stiff steps", "crossings", "firings", "h", "wanted")
_SCALARS = (
    *("t", "at", "until", "stop", "latest", "reach", "status", "rtol", "atol", "slack", "gate", "boundary"),
    *("low", "high", "count", "output", "scrap", "decay"),
)
_LOOKS = 64  # at the watched tests, in each step
_MOST_CROSSINGS = 10_000  # of watched tests; more is likely to be chatter
_MOST_SEARCHES = 20_000  # for the time of one jump
_LONGEST_CASCADE = 1_000  # a longer one is left to SciPy's path, which has the real limit
# The most that the step size times the fastest rate of decay may be. The method is stable up to 6.3, but near that
# limit its interpolation is far less accurate than its steps.
_STABLE = 3.5
_AFFORDABLE = 30_000  # steps at that limit; they take about as long as SciPy's solver for stiff problems


def regions(equations: Equations, constants: int, tests: int) -> dict[str, int]:
    """Return the number of cells in each region of the workspace. An input is "x" and then "constants"."""
    size, events = equations.size, len(equations.system.events)
    sizes = {"x": size, "constants": constants, "y": size, "next": size, "tolerance": size, "k": len(STAGES) * size}
    sizes |= {"curve": 7 * size, "held": events, "spent": events, "due": events, "before": tests}
    return sizes | {"delay": len(equations.directions), "answer": 2, "sum": 2} | dict.fromkeys(_COUNTERS + _SCALARS, 1)


def _beside(x: Vector, up: bool) -> Vector:
    """Return the next float above or below."""
    away = x > 0.0 if up else x < 0.0
    moved = away.select((x.bits() + 1).floats(), (x.bits() - 1).floats())
    return x.compare("==", 0.0).select(5e-324 if up else -5e-324, moved)


class Stepper:
    """Writes the integrator into a module that already has the routines. It adds `load`, `cross` and `solve`."""

    def __init__(
        self, module: Module, places: Mapping[str, int], width: int, equations: Equations, routines: dict[str, Any]
    ) -> None:
        self.equations, self.size, self.functions = equations, equations.size, dict(routines)
        self._inputs = places["y"] - places["x"]
        for title, write in (("load", self._load), ("cross", self._cross), ("solve", self._solve)):
            self.f = Frame(module, places, width)
            write()
            self.functions[title] = self.f.finish()

    def _task(self, entry: int) -> Vector:
        return self.f.lanes.broadcast(self.f.task, entry)

    def _listed(self, entry: int, cursor: str) -> Vector:
        return self.f.gather(self.f.pointers(self._task(entry) + self.f.get(cursor) * 8.0))

    def _run(self, title: str, number: int = 0) -> None:
        if title in self.functions:
            self.f.call(self.functions[title], number)

    def _ask(self, title: str) -> Vector:
        self._run(title)
        return self.f.flag("answer")

    def _live(self) -> Vector:
        return self.f.get("status").compare("==", RUNNING)

    def _give_up(self, where: Vector, status: Status = Status.FAILED) -> None:
        self.f.set("status", float(status), where=where & self._live())

    def _add(self, region: str, amount: Vector | float, index: int = 0) -> Vector:
        self.f.set(region, value := self.f.get(region, index) + amount, index)
        return value

    def _copy(self, source: str, target: str, where: Vector | None = None, offset: int = 0) -> None:
        with self.f.each(self.size) as i:
            self.f.set(target, self.f.get(source, i, offset), i, where=where)

    def _weighted(self, rows: tuple[Weights, ...], i: Any) -> list[Vector]:
        """Return a weighted sum of the stages' slopes for each row of weights."""
        slopes = {stage: self.f.get("k", i, stage * self.size) for stage in rows[0]}
        sums = []
        for row in rows:
            (first, weight), *others = row.items()
            value = slopes[first] * weight
            for stage, weight in others:
                value = slopes[stage].times_plus(weight, value)
            sums.append(value)
        return sums

    def _set_time(self, share: Vector | float) -> None:
        """Set "at" to a share of the step. It stays inside the piece, since a table may jump at the piece's end."""
        f = self.f
        f.set("at", (f.get("t") + f.get("h") * share).at_most(f.get("latest")))

    def _sets(self, first: Any) -> Vector:
        """Return each lane's set. Spare lanes repeat the last one."""
        f = self.f
        return (f.as_floats(first) + f.lane_numbers()).at_most(f.as_floats(f.number) - 1.0)

    def _load(self) -> None:
        """Prepare the lanes for a run from the inputs that are in the workspace."""
        f = self.f
        for region in _COUNTERS:
            f.set(region, 0.0)
        for k in range(len(self.equations.directions)):
            f.set("delay", 0.0, k)
        for region, value in (("status", RUNNING), ("boundary", 1.0), ("gate", 1.0), ("rtol", self._task(RTOL))):
            f.set(region, value)
        for region in ("t", "at", "stop", "latest"):
            f.set(region, self._task(T_START))
        self._copy("x", "y")
        self._run("begin")
        self._run("remember")

    def _solve(self) -> None:
        """Solve as many sets as the integer argument says."""
        f = self.f
        with f.each(f.number, f.lanes.width) as first:
            sets = self._sets(first)
            inputs = f.pointers(self._task(INPUTS) + sets * (8.0 * self._inputs))
            with f.each(self._inputs) as i:
                f.set("x", f.gather(inputs, i), i)
            f.set("output", self._task(OUTPUTS) + sets * self._task(TIME_COUNT) * (8.0 * self.size))
            self._run("load")
            with f.loop() as go_on_while:
                with f.when(f.flag("boundary")):
                    self._run("cross")
                    self._finish()
                go_on_while(self._live())
                self._step()
            f.scatter(f.pointers(self._task(STATUSES) + sets * 8.0), f.get("status"))

    def _finish(self) -> None:
        """Write the last rows of the lanes that have reached the end."""
        f = self.f
        ended = self._live() & (f.get("t") >= self._task(T_END))
        with f.loop() as go_on_while:
            go_on_while(due := ended & (f.get("row") < self._task(TIME_COUNT)))
            self._copy("y", "x")
            self._write_row(due)
        self._give_up(ended, Status.SOLVED)

    def _write_row(self, due: Vector) -> None:
        """Write "x" as the next row where it is due. The other lanes write to a part of the workspace that is free."""
        f = self.f
        scrap = f.as_floats(f.builder.ptrtoint(f.pointer("tolerance"), I64))
        rows = f.pointers(due.select(f.get("output") + f.get("row") * (8.0 * self.size), scrap))
        f.set("scrap", 0.0)
        with f.each(self.equations.n) as i:
            x = f.get("x", i)
            f.set("x", (x < -f.get("slack")).select(math.nan, x.at_least(0.0)), i)
        with f.each(self.size) as i:
            f.scatter(rows, x := f.get("x", i), i)
            self._add("scrap", x * 0.0)
        self._give_up(due & f.flag("scrap"))
        self._recount(due)
        self._add("row", due.select(1.0, 0.0))

    def _recount(self, due: Vector) -> None:
        """Count the flows from 0 again after a row, if the task says so. A small count then keeps all its digits."""
        f = self.f
        equations = self.equations
        if equations.block == equations.variables:
            return
        chosen = due & self._task(RECOUNT).compare("!=", 0.0)
        with f.when(chosen):
            for first in range(equations.variables, self.size, equations.block):
                with f.each(equations.block - equations.variables) as i:
                    for region in ("y", "next"):
                        f.set(region, f.get(region, i, first) - f.get("x", i, first), i, first, where=chosen)

    def _cross(self) -> None:
        """Begin a new piece in the lanes at a boundary: fire their events, and find where the piece must end."""
        f = self.f
        here = f.flag("boundary") & self._live()
        f.set("gate", here.select(1.0, 0.0))
        f.set("at", f.get("t"))
        self._copy("y", "x")
        if "arrive" in self.functions:
            self._give_up(here & self._ask("arrive"), Status.NO_DERIVATIVE)
        if "fire" in self.functions:
            f.set("count", 0.0)
            with f.loop() as go_on_while:
                go_on_while(fired := here & self._ask("fire") & self._live())
                self._copy("x", "y")
                self._give_up(fired & (self._ask("fault") | (self._add("count", 1.0) > _LONGEST_CASCADE)))
                by_counts = fired & (f.get("t") < f.get("stop"))
                self._give_up(self._add("firings", by_counts.select(1.0, 0.0)) > 2.0 * PACE_WINDOW)
        self._run("remember")
        self._run("depart")
        self._copy("x", "y")
        self._give_up(here & self._ask("fault"))
        self._run("slopes", self.size)
        self._copy("k", "k", here, self.size)
        self._find_stop(here)
        f.set("boundary", 0.0)

    def _find_stop(self, here: Vector) -> None:
        """Find the next knot of a table, or before it the first float at which a test on time has a new value."""
        f = self.f
        with f.loop() as go_on_while:
            knot = self._listed(KNOTS, "knot")
            go_on_while(passed := knot <= f.get("t"))
            self._add("knot", passed.select(1.0, 0.0))
        f.set("stop", knot.at_most(self._task(T_END)), where=here)
        if "jumps" in self.functions:  # a window from "at" moves on and grows while it is clear, and else shrinks
            f.set("high", f.get("stop") - f.get("t"))
            f.set("count", 0.0)
            with f.loop() as go_on_while:
                a, stop = f.get("at"), f.get("stop")
                go_on_while(searching := here & self._live() & (a < stop))
                nearest = _beside(a + SHORTEST, up=True)
                f.set("until", b := (a + f.get("high")).at_least(nearest).at_most(stop))
                onwards = ~self._ask("jumps") | (b <= nearest)
                f.set("stop", b, where=searching & onwards & f.flag("answer", 1))
                f.set("at", b, where=searching & onwards)
                f.set("high", (b - a) * onwards.select(2.0, 0.25))
                self._give_up(searching & (self._add("count", 1.0) > _MOST_SEARCHES))
        f.set("latest", _beside(f.get("stop"), up=False))

    def _choose_step(self, live: Vector) -> None:
        """Set "h" and "reach" for a step that stays in the piece, and passes over no pulse."""
        f, t, stop = self.f, self.f.get("t"), self.f.get("stop")
        with f.when(first := live & ~f.flag("wanted")):  # the first step changes the state by about a hundredth
            f.set("low", 1.0)
            f.set("high", 0.0)
            with f.each(self.size) as i:
                size = f.get("y", i).apply("fabs")
                scale = size.times_plus(f.get("rtol"), f.get("tolerance", i))
                self._add("low", size / scale)
                self._add("high", f.get("k", i).apply("fabs") / scale)
            guess = (f.get("low") / f.get("high") * 0.01).at_least(t.apply("fabs") * 1e-13 + 1e-90)
            f.set("wanted", (guess < math.inf).select(guess, stop - t), where=first)
        f.set("at", t)
        self._run("decay")
        wanted = f.get("wanted").at_most(f.lanes.constant(_STABLE) / f.get("decay"))
        f.set("reach", live.select((t + wanted * 1.01 >= stop).select(stop, t + wanted), t))
        if "hiding" in self.functions:
            with f.loop() as go_on_while:
                reach = f.get("reach")
                f.set("until", reach.at_most(f.get("latest")))
                half = (reach - t).times_plus(0.5, t)
                go_on_while(hiding := self._ask("hiding") & (half > t + SHORTEST) & (half < reach))
                f.set("reach", half, where=hiding)
        f.set("h", f.get("reach") - t)

    def _stage(self, stage: int) -> None:
        f, h = self.f, self.f.get("h")
        with f.each(self.size) as i:
            x = self._weighted((STAGES[stage],), i)[0].times_plus(h, f.get("y", i))
            if stage == END:
                f.set("next", x, i)
            f.set("x", x, i)
        self._set_time(NODES[stage])
        self._run("slopes", stage * self.size)

    def _judge_step(self, live: Vector) -> Vector:
        """Estimate the error, choose the next step size, look for stiffness, and say where the step is accepted."""
        f, h, t = self.f, self.f.get("h"), self.f.get("t")
        with f.each(self.size) as i:
            size = f.get("next", i).apply("fabs").at_least(f.get("y", i).apply("fabs"))
            weight = f.lanes.constant(1.0) / size.times_plus(f.get("rtol"), f.get("tolerance", i)) * h
            for j, error in enumerate(self._weighted(ERRORS, i)):
                self._add("sum", (scaled := error * weight) * scaled, j)
        fifth, third = f.get("sum", 0), f.get("sum", 1)
        error = fifth / third.times_plus(0.01, fifth + 1e-300).apply("sqrt")
        accepted = live & (error <= 1.0) & (third < math.inf)
        factor = (f.lanes.constant(0.8) / error.apply("sqrt").apply("sqrt").apply("sqrt")).at_most(6.0)
        factor = ((factor > 0.2) & (third < math.inf)).select(factor, 0.2)
        cut_short = accepted & (f.get("reach") >= f.get("stop"))
        f.set("wanted", wanted := (h * factor).at_least(cut_short.select(f.get("wanted"), 0.0)))
        self._give_up(~accepted & (wanted < t.apply("fabs") * 4e-16 + SHORTEST))
        unstable = accepted & (h * f.get("decay") > 0.9 * _STABLE)
        count = self._add("stiff steps", unstable.select(1.0, accepted.select(-0.25, 0.0))).at_least(0.0)
        f.set("stiff steps", count)
        stiff = unstable & (count > 100.0) & (self._task(T_END) - t > h * _AFFORDABLE)
        self._give_up(stiff | (self._add("steps", 1.0) > self._task(MOST_STEPS)), Status.STIFF)
        return accepted

    def _fit_curve(self) -> None:
        """Find the coefficients of the polynomial of degree 7 that follows the solution through the step."""
        f, h = self.f, self.f.get("h")
        for stage in range(END + 1, len(STAGES)):
            self._stage(stage)
        with f.each(self.size) as i:
            rise, first, last = f.get("next", i) - f.get("y", i), f.get("k", i), f.get("k", i, END * self.size)
            terms = [rise, h * first - rise, rise * 2.0 - h * (first + last)]
            for j, term in enumerate(terms + [h * value for value in self._weighted(INTERPOLATION, i)]):
                f.set("curve", term, i, j * self.size)

    def _interpolate(self, share: Vector, count: int) -> None:
        """Set the first `count` cells of "x" to the solution at a share of the step."""
        f, factors = self.f, (share, -share + 1.0)
        with f.each(count) as i:
            value = f.get("curve", i, 6 * self.size)
            for j in reversed(range(6)):
                value = value.times_plus(factors[(j + 1) % 2], f.get("curve", i, j * self.size))
            f.set("x", value.times_plus(share, f.get("y", i)), i)

    def _has_turned(self, share: Vector) -> Vector:
        self._interpolate(share, self.equations.n)
        self._set_time(share)
        return self._ask("turned")

    def _watch(self, accepted: Vector) -> Vector:
        """Cut the step short where a test on the counts first turns, and say in which lanes one did."""
        f = self.f
        f.set("high", 2.0)
        with f.each(_LOOKS) as look:
            share = (f.as_floats(look) + 1.0) / _LOOKS
            f.set("high", share.at_most(f.get("high")), where=self._has_turned(share))
        with f.when(turned := accepted & (f.get("high") <= 1.0)):
            f.set("low", f.get("high") - 1 / _LOOKS)
            with f.each(50):
                past = self._has_turned(middle := (f.get("low") + f.get("high")) * 0.5)
                f.set("high", middle, where=past)
                f.set("low", middle, where=~past)
            self._interpolate(f.get("high"), self.size)
            self._copy("x", "next", turned)
            f.set("reach", (f.get("t") + f.get("h") * f.get("high")).at_most(f.get("reach")), where=turned)
            self._give_up(self._add("crossings", turned.select(1.0, 0.0)) > _MOST_CROSSINGS)
        return turned

    def _step(self) -> None:
        """Try one step in each lane. Where it is accepted, write the rows that it passes, and move on."""
        f, live = self.f, self._live()
        self._run("tolerances")
        self._choose_step(live)
        for j in range(2):
            f.set("sum", 0.0, j)
        for stage in range(1, END + 1):
            self._stage(stage)
        accepted = self._judge_step(live)
        watching = bool(self.equations.watched)
        with f.when(accepted if watching else accepted & (self._listed(TIMES, "row") < f.get("reach"))):
            self._fit_curve()
        ended = self._watch(accepted) if watching else None
        with f.loop() as go_on_while:
            time = self._listed(TIMES, "row")
            go_on_while(due := accepted & (time < f.get("reach")))
            self._interpolate(due.select((time - f.get("t")) / f.get("h"), 0.0), self.size)
            self._write_row(due)
        self._copy("next", "x")
        f.set("at", f.get("reach").at_most(f.get("latest")))
        self._give_up(accepted & self._ask("fault"))
        self._copy("next", "y", accepted)
        self._copy("k", "k", accepted, END * self.size)
        f.set("t", f.get("reach"), where=accepted)
        at_stop = accepted & (f.get("t") >= f.get("stop"))
        f.set("boundary", (at_stop if ended is None else at_stop | ended).select(1.0, 0.0))

"""The ODE against libRoadRunner, at equal accuracy: one solve with a changed parameter, and 1,000 parameter sets.

    python benchmarks/ode.py [--sets N] [--repeats N] [SBML_FILE:PARAMETER ...]

The error is the largest gap from a reference at 101 times, as a share of that compartment's peak. The reference is
SciPy's DOP853 at a tolerance of 3e-14. libRoadRunner gets the loosest tolerance at which its error is no larger than
ours, or else its most accurate one. A ratio above 1 means that kurtz is faster.
"""

import argparse
from collections.abc import Callable

import numpy as np
import roadrunner
from scipy.integrate import solve_ivp
from timing import hardware, interleave, ratios, spread

import kurtz
from kurtz.model.formats.sbml.export import write_sbml

MODELS = ["idu:lambda", "fsw_extended:beta_f"]
SINGLES = 100  # solves in one turn
LOOSE = 1e-6  # a tolerance that is usual in fitting


def with_roadrunner(model: kurtz.Model, word: str, error: Callable[[np.ndarray], float], wanted: float) -> tuple:
    """Return a function that solves for one value of the parameter, and its error."""
    runner = roadrunner.RoadRunner(write_sbml(model))
    runner.timeCourseSelections = list(runner.model.getFloatingSpeciesIds())
    place = np.array([list(model.parameters).index(word)], np.int32)
    runner.integrator.maximum_num_steps = 10**6

    def run(value: float) -> np.ndarray:
        runner.reset()
        runner.model.setGlobalParameterValues(place, np.array([value]))
        return runner.simulate(model.t_start, model.t_end, 101)

    def tune(rtol: float, stiff: bool) -> float:
        runner.integrator.stiff = stiff
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = rtol, rtol
        try:
            return error(np.array(run(model.parameters[word])))
        except RuntimeError:
            return np.inf

    options = []
    for stiff in (True, False):  # BDF and Adams; the quicker of the two is used
        errors = {rtol: tune(rtol, stiff) for rtol in np.logspace(-4, -14, 21).tolist()}
        rtol = next((r for r, e in errors.items() if e <= wanted), min(errors, key=errors.__getitem__))
        tune(rtol, stiff)
        options.append((min(interleave({"": lambda _: run(model.parameters[word])}, 10)[""]), rtol, stiff))
    reached = tune(*min(options)[1:])
    assert reached < 1e-3, "libRoadRunner solves another problem"
    return run, reached


def rows(source: str, word: str, sets: int, repeats: int) -> None:
    model = kurtz.load(source)
    field, times = kurtz.ode.Field(model.system), np.linspace(model.t_start, model.t_end, 101)
    tight = {"rtol": 3e-14, "atol": 1e-14, "max_step": (times[1] - times[0]) / 4}
    exact = solve_ivp(lambda t, x: field.rhs(x, t), times[[0, -1]], model.system.initial, "DOP853", times, **tight).y.T
    values = (model.parameters[word] * np.random.default_rng(1).uniform(0.8, 1.2, max(sets, SINGLES))).tolist()

    def error(found: np.ndarray) -> float:
        return float((abs(found - exact) / np.maximum(exact.max(axis=0), 1e-300)).max())

    def row(work: str, ours: Callable[[list[float]], object], own: float, count: int) -> None:
        theirs, reached = with_roadrunner(model, word, error, own)
        some = values[:count]
        ours(some)
        seconds = interleave({"ours": lambda _: ours(some), "theirs": lambda _: [*map(theirs, some)]}, repeats)
        each = " | ".join(f"{1e6 * np.median(taken) / count:.0f}" for taken in seconds.values())
        speed = spread(ratios(seconds["theirs"], seconds["ours"]))
        print(f"| {model.name} | {work} | {each} | {own:.0e}, {reached:.0e} | {speed} |", flush=True)

    def one_by_one(some: list[float]) -> object:
        return [kurtz.simulate(model.with_values({word: value}), "ode") for value in some]

    row("One solve", one_by_one, error(kurtz.simulate(model, "ode").values[0]), SINGLES)
    for rtol in (1e-11, LOOSE):
        own = error(kurtz.solve(model, rtol=rtol).values[0])
        row(f"{sets:,} sets, rtol {rtol:g}", lambda some, r=rtol: kurtz.solve(model, {word: some}, rtol=r), own, sets)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*")
    parser.add_argument("--sets", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=5)
    asked = parser.parse_args()
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    print(hardware())
    print("| Model | Work | kurtz, µs a solve | libRoadRunner | Their errors | Ratio |\n" + "|---" * 6 + "|")
    for entry in MODELS + asked.models:
        rows(*entry.rsplit(":", 1), asked.sets, asked.repeats)

"""The verdict's own error rate, on models whose means are known exactly from the master equation.

The tolerance is set so that the largest true gap is a given multiple of its margin.
"""

import sys
from collections import Counter
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
from scipy.optimize import brentq

import kurtz
from kurtz.comparison.prepared_check import PreparedCheck
from kurtz.comparison.settings import check_settings
from kurtz.gillespie import GillespieEngine


@dataclass(frozen=True)
class Case:
    model: kurtz.Model
    times: list[float]
    lumped: kurtz.Model | None = None  # a smaller model with the same totals, for the master equation

    def true_gaps(self, tolerance: float, exact: dict[str, Any]) -> float:
        """Return the largest true gap, in margins."""
        check = kurtz.compare(self.model, **self.settings(tolerance), replicates=2, seed=0)
        gaps = [gap for gap in check.gaps if gap.decides]
        return max(abs(exact[gap.outcome][self.times.index(gap.time)] - gap.ode) / gap.margin for gap in gaps)

    def tolerance(self, multiple: float) -> float:
        small = self.lumped or self.model
        exact = dict(kurtz.solve_master(small, self.times, keep=list(small.initial)).mean)
        exact |= {"infected": exact["I"], "susceptible": exact["S"]}
        return float(brentq(lambda tolerance: self.true_gaps(tolerance, exact) - multiple, 1e-3, 100, rtol=1e-5))

    def settings(self, tolerance: float) -> dict[str, Any]:
        return {"against": "trajectory", "times": self.times, "tolerance": tolerance, "jobs": 1, "progress": False}


def in_parts(parts: int) -> kurtz.Model:
    """An SIS model of 120 people, with its infected in equal parallel parts."""
    stages = ["I"] if parts == 1 else [f"I{k}" for k in range(parts)]
    flows = {}
    for c in stages:
        flows[f"to_{c}"] = {"from": "S", "to": c, "rate": f"{1.15 / parts} * S * ({' + '.join(stages)}) / 120"}
        flows[f"from_{c}"] = {"from": c, "to": "S", "rate": c}
    start = {"S": 108} | dict.fromkeys(stages, 12 // parts)
    return kurtz.Model(t_end=8, infected=stages, compartments=start, flows=flows)


SIS = kurtz.load("sis")
CASES = {
    "bias of the mean": Case(SIS.replace(initial={"S": 97, "I": 3}, parameters={"beta": 0.3, "gamma": 0}), [14]),
    "rare extinction": Case(SIS.replace(initial={"S": 98, "I": 2}, parameters={"beta": 0.4}), [40]),
    "rare survivors": Case(SIS.replace(initial={"S": 999, "I": 1}, parameters={"beta": 0.105}), [400]),
    "a closed epidemic, at its end": Case(kurtz.load("sir").replace(initial={"S": 196, "I": 4}), [200]),
    "a trajectory, at 20 times": Case(
        kurtz.load("sir").replace(initial={"S": 195, "I": 5}), np.linspace(5, 100, 20).tolist()
    ),
    "a total over 12 compartments": Case(in_parts(12), [8], in_parts(1)),
}
GAPS = {
    "just outside": (1.01, "agrees"),
    "just inside": (0.99, "differs"),
    "half": (0.5, "agrees"),
    "twice": (2, "differs"),
}


class FromFewRuns(GillespieEngine):
    """Claims to be slow, so that the first look is at 32 runs and there are as many looks as there can be."""

    events_per_second = 1e3


def verdicts(case: Case, multiple: float, repeats: int, **runs: int) -> Counter[str]:
    """Count the verdicts of `compare`, without its search for causes, which would take most of the time."""
    settings, found = check_settings(**case.settings(case.tolerance(multiple)), **runs), Counter[str]()
    for seed in range(repeats):
        check = PreparedCheck(case.model, FromFewRuns(), 1, seed, settings)
        while check.look():
            pass
        found[check.tests[0].verdict] += 1
    return found


def row(title: str, repeats: int) -> str:
    cells = []
    for multiple, verdict in GAPS.values():
        near = abs(multiple - 1) < 0.1
        count = repeats if near else repeats // 5
        for settings in [{"replicates": 100}, {"max_replicates": 2048}] if near else [{"max_replicates": 2**15}]:
            cells.append(f"{verdicts(CASES[title], multiple, count, **settings)[verdict] / count:.1%}")
    return f"| {title} | {cells[0]} / {cells[1]} | {cells[2]} / {cells[3]} | {cells[4]} | {cells[5]} |"


if __name__ == "__main__":
    print("| Case |", " | ".join(f"{gap}: `{verdict}`" for gap, (_, verdict) in GAPS.items()), "|")
    count = int(sys.argv[1]) if sys.argv[1:] else 300
    print(*joblib.Parallel(-1)(joblib.delayed(row)(title, count) for title in CASES), sep="\n")

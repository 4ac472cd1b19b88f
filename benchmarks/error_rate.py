"""The verdict's own error rate, on models whose means are known exactly from the master equation.

The tolerance is set so that the true gap is a given multiple of the margin, in the compartment that decides.
"""

import sys
from collections import Counter

import joblib

import kurtz
from kurtz.gillespie import GillespieEngine

SIS = kurtz.load("sis")
CASES = {  # each with the time at which it is compared
    "bias of the mean": (SIS.replace(initial={"S": 97, "I": 3}, parameters={"beta": 0.3, "gamma": 0}), 14),
    "rare extinction": (SIS.replace(initial={"S": 98, "I": 2}, parameters={"beta": 0.4}), 40),
    "rare survivors": (SIS.replace(initial={"S": 999, "I": 1}, parameters={"beta": 0.105}), 400),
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


def verdicts(case: str, multiple: float, repeats: int, **settings: int) -> Counter[str]:
    model, t = CASES[case]
    exact, ode = kurtz.solve_master(model, [t]), kurtz.simulate(model, "ode", [t])
    tolerance = max(abs(exact.mean[c][0] / ode[c][0, 0] - 1) for c in model.initial) / multiple
    assert all(tolerance * ode[c][0, 0] > 1 for c in model.initial), "the margin must not be that of one person"
    fixed = {"against": "trajectory", "times": [t], "tolerance": tolerance, "jobs": 1, "progress": False}
    return Counter(kurtz.compare(model, FromFewRuns(), seed=i, **fixed, **settings).verdict for i in range(repeats))


def row(case: str, repeats: int) -> str:
    cells = []
    for multiple, verdict in GAPS.values():
        near = abs(multiple - 1) < 0.1
        for settings in [{"replicates": 100}, {"max_replicates": 2048}] if near else [{"max_replicates": 2**15}]:
            cells.append(f"{verdicts(case, multiple, repeats, **settings)[verdict] / repeats:.1%}")
    return f"| {case} | {cells[0]} / {cells[1]} | {cells[2]} / {cells[3]} | {cells[4]} | {cells[5]} |"


if __name__ == "__main__":
    print("| Case |", " | ".join(f"{gap}: `{verdict}`" for gap, (_, verdict) in GAPS.items()), "|")
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    print(*joblib.Parallel(-1)(joblib.delayed(row)(case, count) for case in CASES), sep="\n")

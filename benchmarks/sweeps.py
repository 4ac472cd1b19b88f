"""What a sweep costs beyond its events, how that grows with the points, and its memory. Also what a contrast costs."""

import subprocess
import sys
import tempfile

from timing import hardware, interleave, ratios, spread

import kurtz

MILLION = """
import resource, kurtz
kurtz.sweep("idu", {"lambda": [6]}, replicates=10**6, seed=1, jobs=1, times=range(51))
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""
VARY = {"lambda": (4, 8), "mu": (0.02, 0.04)}


def sweep(points: int, seed: int, **settings: int) -> kurtz.experiments.Sweep:
    with tempfile.TemporaryDirectory() as out:
        return kurtz.sweep("idu", VARY, design="lhs", points=points, seed=seed, jobs=1, out=out, **settings)


def ensemble(replicates: int, seed: int) -> kurtz.Runs:
    return kurtz.simulate("idu", times=[50], replicates=replicates, seed=seed, jobs=1)


def both_arms(seed: int) -> None:
    for scenario in (None, "needle_exchange"):
        kurtz.simulate(kurtz.load("idu", scenario), replicates=10_000, seed=seed, jobs=1)


def contrast(seed: int) -> None:
    kurtz.contrast("idu", "needle_exchange", replicates=10_000, seed=seed, jobs=1)


if __name__ == "__main__":
    events = sweep(1000, 0, flows=True).filter(like="mean:flow:").to_numpy().sum() * 100
    same = round(events / ensemble(1000, 0).events.mean())
    seconds = interleave({"sweep": lambda i: sweep(1000, i), "ensemble": lambda i: ensemble(same, i)})
    # Ten small sweeps take as long as a large one, so that a machine's slow spells fall on both alike.
    seconds |= interleave(
        {"small": lambda i: [len(sweep(1000, i).errors) for _ in range(10)], "large": lambda i: sweep(10_000, i)}, 3
    )
    contrast(0)  # to compile
    seconds |= interleave({"contrast": contrast, "arms": both_arms, "few": lambda i: sweep(1000, i, replicates=4)})
    print(hardware())
    print("a contrast of 10,000 replicates over two ensembles:", spread(ratios(seconds["contrast"], seconds["arms"])))
    print("1,000 points of 4 replicates, seconds:", spread(seconds["few"]))
    print("1,000 points, seconds:", spread(seconds["sweep"]))
    print("over the same events in one ensemble:", spread(ratios(seconds["sweep"], seconds["ensemble"])))
    print("10,000 points over 1,000:", spread([10 * r for r in ratios(seconds["large"], seconds["small"])]))
    print(f"a million replicates: {float(subprocess.check_output([sys.executable, '-c', MILLION])):.0f} MB")

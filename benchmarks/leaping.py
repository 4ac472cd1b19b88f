"""`tau` beside the exact engine: its error at scale 100, and its speed at scale 10,000."""

import numpy as np
from timing import hardware, interleave, ratios, spread

import kurtz

HORIZONS = {
    "contact": 20,
    "sita": 20,
    "sita_varying": 20,
    "fsw": 20,
    "fsw_extended": 20,
    "idu": 5,
    "idu_aids_sharing": 5,
}
REPLICATES = 40_000


def error(name: str) -> str:
    """The largest gaps in mean and in sd, over compartments and times, each with its standard error."""
    times = HORIZONS.get(name, 40) * np.array([0.25, 0.5, 1])
    exact, tau = (kurtz.simulate(name, e, times, REPLICATES, 100, seed=1).values for e in ("gillespie", "tau"))
    found = []
    for power in (1, 2):
        a, b = ((x if power == 1 else (x - x.mean(axis=0)) ** 2) for x in (exact, tau))
        gap, se = abs(a.mean(axis=0) - b.mean(axis=0)), np.sqrt((a.var(axis=0) + b.var(axis=0)) / REPLICATES)
        gap, se = (x / a.mean(axis=0) / power for x in (gap, se))
        found.append(f"{gap.max():.2%} ± {se.flat[gap.argmax()]:.2%}")
    return f"{name}: mean {found[0]}, sd {found[1]}"


if __name__ == "__main__":
    print(hardware(), *map(error, kurtz.catalog_names()), sep="\n")
    runs = {
        e: lambda turn, e=e: kurtz.simulate("idu", e, replicates=8, scale=1e4, seed=turn, jobs=1)
        for e in ("gillespie", "tau")
    }
    seconds = interleave(runs, 3)
    print("idu at scale 10,000, exact time over tau's:", spread(ratios(seconds["gillespie"], seconds["tau"])))

"""Gillespie beside rebop, on one core and through each one's public API: `pip install rebop`, then run this file."""

import numpy as np
import rebop
from timing import hardware, interleave, ratios, spread

import kurtz

SCALE, END, REPLICATES = 10, 2000, 64
START = {"S_N": 750, "I_N": 250, "S_P": 5333, "I_P": 2667}


def main() -> None:
    model = kurtz.load("contact").replace(initial={name: count / SCALE for name, count in START.items()})
    peer = rebop.Gillespie()
    peer.add_reaction(1 / 8000, ["S_N", "I_P"], ["I_N", "I_P"])
    peer.add_reaction(1.0, ["I_N"], ["S_N"])
    peer.add_reaction(1 / 8000, ["S_P", "I_N"], ["I_P", "I_N"])
    peer.add_reaction(1 / 16, ["I_P"], ["S_P"])
    last: dict[str, list[float]] = {"kurtz": [], "rebop": []}
    events = []

    def ours(turn: int) -> None:
        times = np.linspace(0, END, 101)
        runs = kurtz.simulate(model, times=times, replicates=REPLICATES, scale=SCALE, seed=turn, jobs=1)
        last["kurtz"].extend(runs["I_N"][:, -1])
        events.append(runs.events.sum())

    def theirs(turn: int) -> None:
        for i in range(REPLICATES):
            last["rebop"].append(float(peer.run(START, tmax=END, nb_steps=100, rng=turn * REPLICATES + i)["I_N"][-1]))

    kurtz.simulate(model, times=[1], replicates=REPLICATES, scale=SCALE, seed=0, jobs=1)
    seconds = interleave({"kurtz": ours, "rebop": theirs})
    error = np.sqrt(sum(np.var(values) / len(values) for values in last.values()))
    if abs(np.mean(last["kurtz"]) - np.mean(last["rebop"])) > 4 * error:
        raise SystemExit("The two do not reach the same mean, so their times cannot be compared.")
    print(hardware())
    for label, taken in seconds.items():
        print(f"{label}: {spread([np.mean(events) / s / 1e6 for s in taken])} million events a second")
    print(f"ratio: {spread(ratios(seconds['rebop'], seconds['kurtz']))}")


if __name__ == "__main__":
    main()

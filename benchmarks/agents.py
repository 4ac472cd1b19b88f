"""The compiled agents beside Mesa and Starsim, on one core: `pip install starsim rebop`, then run this file."""

import subprocess
import sys
import tracemalloc

import numpy as np
import workloads
from peers import with_rebop
from timing import hardware, interleave, ratios, spread

import kurtz


def against_mesa() -> None:
    def run(engine: str, replicates: int):
        return lambda turn: kurtz.simulate("idu", engine, replicates=replicates, scale=10, seed=turn, jobs=1)

    for engine in ("agents", "mesa"):
        kurtz.simulate("idu", engine, [0.1], 1)
    seconds = interleave({"agents": run("agents", 40), "mesa": run("mesa", 1)})
    print(
        "idu at scale 10, Mesa's time over ours:", spread([40 * r for r in ratios(seconds["mesa"], seconds["agents"])])
    )


def against_rebop() -> None:
    work = workloads.sirs(8)
    flows = work.model.to_dict()["flows"]
    contact = {"rate": "beta", "among": ["S", "I", "R"], "infectivity": {"I": 1}}
    model = work.model.replace(flows=flows | {"infection": {"from": "S", "to": "I", "contact": contact}})

    def ours(turn: int) -> float:
        return kurtz.simulate(model, "agents", [work.end], work.replicates, seed=turn, jobs=1).events.sum()

    events, seconds = ours(0), interleave({"agents": ours, "rebop": with_rebop(work)})
    print(
        "SIRS of 10,000 with contact, million events a second:", spread([events / s / 1e6 for s in seconds["agents"]])
    )
    print("the same, times rebop's exact rate:", spread(ratios(seconds["rebop"], seconds["agents"])))


def ten_million() -> None:
    """Run in a new process, whose peak memory Linux gives in kilobytes."""
    code = """
import resource, kurtz
model = kurtz.load("sis").replace(initial={"S": 333, "I": 667})
model = model.relax(activity_cv=1, partner_dissolution=0.1, stay={"I": {"law": "gamma", "shape": 4}})
kurtz.simulate(model, "agents", [0.05], 1, 10_000, seed=1, jobs=1)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
    peak = int(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout)
    print(f"peak memory for ten million, with activity, partners and a stay: {peak * 1024 / 1e9:.2f} GB")


def by_size() -> None:
    model = kurtz.load("sis").replace(initial={"S": 333, "I": 667})

    def run(scale: int):
        return lambda turn: kurtz.simulate(model, "agents", [40], 1000 // scale, scale, turn, jobs=1)

    seconds = interleave({"large": run(1000), "small": run(10)})
    print(
        "sis, cost of an event among a million over ten thousand:", spread(ratios(seconds["large"], seconds["small"]))
    )
    tracemalloc.start()
    kurtz.simulate(model.relax({"recovery": {"law": "gamma", "shape": 4}}, activity_cv=1), "agents", [10], 1, 1000)
    print(
        f"bytes allocated for each of a million, with activity and waits: "
        f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}"
    )
    tracemalloc.stop()


def against_starsim() -> None:
    import starsim as ss

    days = np.arange(101.0)
    model = kurtz.load("sis")
    ode, errors = kurtz.simulate(model, "ode", days, scale=100)["I"][0], {"kurtz": [], "starsim": []}

    def ours(turn: int) -> None:
        cases = kurtz.simulate(model, "agents", days, 1, 100, turn, jobs=1)["I"][0]
        errors["kurtz"].append(cases - ode)

    def theirs(turn: int) -> None:
        sis = ss.SIS(
            beta=ss.perday(0.3 / 4), dur_inf=ss.expon(scale=ss.days(10)), init_prev=0.01, waning=0, imm_boost=0
        )
        sim = ss.Sim(
            n_agents=100_000,
            diseases=sis,
            networks=ss.RandomNet(n_contacts=4),
            start=ss.days(0),
            dur=ss.days(100),
            dt=ss.days(1),
            rand_seed=turn,
            verbose=0,
        )
        errors["starsim"].append(np.array(sim.run().results.sis.n_infected)[:101] - ode)

    theirs(99)
    for label, taken in interleave({"kurtz": ours, "starsim": theirs}).items():
        gap = np.mean(errors[label][-5:], axis=0)
        print(
            f"SIS of 100,000, {label}: {spread(taken)} s; "
            f"mean I off by {abs(gap / ode).max():.1%} at worst, {gap[-1] / ode[-1]:+.1%} at the end"
        )


if __name__ == "__main__":
    print(hardware())
    against_mesa()
    against_rebop()
    ten_million()
    by_size()
    against_starsim()

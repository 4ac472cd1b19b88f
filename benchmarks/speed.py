"""The exact engine beside its peers: `python3 start.py benchmark`, which installs them. Words choose rows."""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import workloads
from peers import PEERS, with_kurtz, with_rebop_restarted
from timing import hardware, interleave, ratios, spread
from workloads import Work

import kurtz
from kurtz.comparison.verdicts.plan import at_equilibrium

TURNS = 5
Rows = Iterator[tuple[str, str, list[float], float]]  # the work, what is measured, its values, and their target


def events(work: Work) -> float:
    return kurtz.simulate(
        work.model, times=[work.end], replicates=work.replicates, scale=work.scale, seed=0
    ).events.sum()


def beside(title: str, work: Work, targets: dict[str, float], part: int = 1) -> Rows:
    """The peers run one replicate after another, so they are given one `part` of them, and their times multiplied."""
    fewer, ends = replace(work, replicates=work.replicates // part), dict[str, list[np.ndarray]]()
    runs = {"kurtz": with_kurtz(work)} | {name: PEERS[name](fewer) for name in targets}

    def run(name: str, turn: int) -> None:
        ends.setdefault(name, []).append(runs[name](turn))

    seconds = interleave({name: partial(run, name) for name in runs}, TURNS)
    seconds |= {name: [part * taken for taken in seconds[name]] for name in targets}
    # Our own mean and spread come from further runs, since a row may have only one.
    ours = with_kurtz(replace(work, replicates=max(work.replicates, 32)))(TURNS)
    for name, found in ends.items():
        theirs = np.concatenate(found)
        error = ours.std(axis=0, ddof=1) * np.sqrt(1 / len(ours) + 1 / len(theirs))
        if (abs(theirs.mean(axis=0) - ours.mean(axis=0)) > 5 * error).any():
            raise SystemExit(f"{title}: {name} reaches other means, so the times cannot be compared.")
    total = events(work)
    speed = {name: f"{total / np.median(taken) / 1e6:.3g}" for name, taken in seconds.items()}
    for name, target in targets.items():
        yield (
            title,
            f"times {name} ({speed['kurtz']} against {speed[name]})",
            ratios(seconds[name], seconds["kurtz"]),
            target,
        )


def large() -> Rows:
    small, big = workloads.stratified(200, 25, 32), workloads.stratified(2000, 25, 32)
    yield from beside("Stratified, 200 flows", small, {"rebop": 2}, 8)
    seconds = interleave({"small": with_kurtz(small), "big": with_kurtz(big)}, TURNS)
    costs = np.array(ratios(seconds["big"], seconds["small"])) * events(small) / events(big)
    yield "The same with 2,000 flows", "cost of an event, over that with 200", list(costs), -4


def in_time() -> Rows:
    """Events a second with an intervention, a season or a table, over those of the same model with none."""
    days, cut = np.arange(365.0), {"set": {"beta": 0.4}}
    daily = 1 + 0.3 * np.sin(2 * np.pi * days / 365) + 0.02 * np.random.default_rng(0).standard_normal(365)
    table = {"times": days.tolist(), "values": daily.tolist()}
    works = {
        "none": (workloads.sirs(256), 1),
        "one timed event": (workloads.sirs(256, events=[{"at": 180, **cut}]), 0.8),
        "one event that a count triggers": (
            workloads.sirs(256, events=[{"when": "I > 1300", "once": True, **cut}]),
            0.5,
        ),
        "a seasonal rate": (workloads.sirs(256, "(1 + 0.3 * sin(6.283185307 * t / 365))"), 0.5),
        "a table of 365 rows": (workloads.sirs(256, "k", tables={"k": table}), 0.5),
        "the same table in steps": (workloads.sirs(256, "k", tables={"k": table | {"interpolation": "step"}}), 0.5),
    }
    seconds = interleave({name: with_kurtz(work) for name, (work, _) in works.items()}, TURNS)
    speeds = {name: events(work) / np.array(seconds[name]) for name, (work, _) in works.items()}
    for name, (_, target) in list(works.items())[1:]:
        both = " against ".join(f"{np.median(speeds[key]) / 1e6:.3g}" for key in (name, "none"))
        yield (
            f"SIRS of 10,000 with {name}",
            f"times the plain model ({both})",
            ratios(speeds[name], speeds["none"]),
            target,
        )
    timed = works["one timed event"][0]
    later = [(0.4e-4, *timed.reactions[0][1:]), *timed.reactions[1:]]
    PEERS["rebop, restarted"] = partial(with_rebop_restarted, at=180, later=later)
    yield from beside("SIRS of 10,000 with one timed event", timed, {"rebop, restarted": 8}, 8)


def strata() -> Rows:
    season = "(1 + 0.3 * sin(6.283185307 * t / 365))"
    works = {(n, factor): workloads.mixed(n, 100, 2048 // n, factor) for n in (16, 64) for factor in ("1", season)}
    for groups, target in ((16, 60), (64, 200)):
        yield from beside(f"SEIRS in {groups} groups that all mix", works[groups, "1"], {"rebop": target}, 32)
    seconds = interleave({key: with_kurtz(work) for key, work in works.items()}, TURNS)
    speeds = {key: events(work) / np.array(seconds[key]) for key, work in works.items()}
    for groups in (16, 64):
        yield (
            f"{groups} groups with a seasonal rate",
            "times the same with none",
            ratios(speeds[groups, season], speeds[groups, "1"]),
            0.5,
        )
    yield "64 groups", "cost of an event, over that with 16", ratios(speeds[16, "1"], speeds[64, "1"]), -2

    def first_run_of(groups: int, turn: int) -> None:
        with_kurtz(workloads.mixed(groups, 1, 1, f"{1 + np.random.default_rng().random()}"))  # new to the cache

    seconds = interleave({n: partial(first_run_of, n) for n in (25, 250)}, 1)
    yield (
        "250 groups, with 100 times the matrix of 25",
        "time to load and compile, over that",
        ratios(seconds[250], seconds[25]),
        -100,
    )


def workers() -> Rows:
    (trial,) = interleave({"trial": with_kurtz(workloads.contact(2000, 256))}, 1)["trial"]
    work = workloads.contact(2000, 256 * round(10 / trial))
    seconds = interleave({"one": with_kurtz(work), "two": with_kurtz(work, jobs=2)}, TURNS)
    yield (
        f"{np.median(seconds['one']):.0f} seconds of `contact`",
        "two workers, times one",
        ratios(seconds["one"], seconds["two"]),
        1.8,
    )


def first_run(peer: str, cache: str, salt: int) -> float:
    """In a new process, from the first import. `salt` makes the model new to the cache."""
    script = f"""
import dataclasses, time, peers, workloads
work = workloads.sir(100)
flows = dict(work.model.flows, recovery={{"from": "I", "to": "R", "rate": "gamma * min(I, {10**6 + salt})"}})
work = dataclasses.replace(work, model=work.model.replace(flows=flows))
began = time.perf_counter()
run = peers.PEERS[{peer!r}](work)
{"run(1)" if peer == "kurtz" else ""}
print(time.perf_counter() - began)
"""
    environment = os.environ | {"KURTZ_CACHE": cache}
    return float(subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=Path(__file__).parent))


def compiling() -> Rows:
    seconds: dict[str, list[float]] = {"empty": [], "kurtz": [], "GillesPy2": [], "libRoadRunner": []}
    for _ in range(TURNS):
        with tempfile.TemporaryDirectory() as cache:
            for salt, (name, taken) in enumerate(seconds.items()):
                taken.append(first_run(name.replace("empty", "kurtz"), cache, salt))
    usual = {name: f"{np.median(taken):.2g} s" for name, taken in seconds.items()}
    print(f"libRoadRunner compiles in {usual['libRoadRunner']}, and rebop compiles nothing.", file=sys.stderr)
    for name, title in (("kurtz", "First run of a new model"), ("empty", "The same with an empty cache")):
        measure = f"time over GillesPy2's to compile ({usual[name]} against {usual['GillesPy2']})"
        yield title, measure, ratios(seconds[name], seconds["GillesPy2"]), -1


def commands() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        lines = {
            "imports": ["-c", "import numba, scipy.integrate, pandas"],
            "simulate": ["-m", "kurtz", "simulate", "sir", "--replicates", "10"],
            "compare": ["-m", "kurtz", "compare", "idu"],
            "help": ["-m", "kurtz", "--help"],
        }
        call = partial(subprocess.run, check=True, capture_output=True, cwd=folder)
        runs = {name: lambda _, words=words: call([sys.executable, *words]) for name, words in lines.items()}
        seconds = {name: taken[1:] for name, taken in interleave(runs, TURNS + 1).items()}  # the first fills the cache
    measure = f"time over importing Numba, SciPy's integrators and pandas ({np.median(seconds['simulate']):.2g} s)"
    yield "A small `kurtz simulate`", measure, ratios(seconds["simulate"], seconds["imports"]), -2
    yield "`kurtz compare idu`, on two cores", "seconds", seconds["compare"], -10
    yield "`kurtz --help`", "seconds", seconds["help"], -0.2


def rows() -> dict[str, Callable[[], Rows]]:
    idu, everyone = kurtz.load("idu"), {"rebop": 5, "GillesPy2": 20, "libRoadRunner": 20}
    settled = workloads.idu(at_equilibrium(idu), 100, 500, 256)
    return {
        "contact": partial(
            beside, "`contact`, scale 10, to t = 2000, 256 runs", workloads.contact(2000, 256), everyone, 8
        ),
        "idu-large": partial(beside, "`idu`, scale 100, to t = 500, 256 runs", settled, {"rebop": 15}, 64),
        "idu": partial(beside, "`idu` as published, 10,000 runs", workloads.idu(idu, 1, 50, 10_000), {"rebop": 20}, 20),
        "sita": partial(beside, "`sita` as published, 4,000 runs", workloads.sita(4000), {"rebop": 10}, 8),
        "sir": partial(beside, "SIR from one case, 10,000 runs", workloads.sir(10_000), {"rebop": 10}, 10),
        "single": partial(beside, "One run of `contact`, to t = 50,000", workloads.contact(50_000, 1), {"rebop": 1}),
        "time": in_time,
        "large": large,
        "strata": strata,
        "workers": workers,
        "compiling": compiling,
        "commands": commands,
    }


def main(chosen: list[str]) -> None:
    warnings.simplefilter("ignore", kurtz.KurtzWarning)
    os.environ["PATH"] = (
        f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # GillesPy2 looks for SCons there
    )
    print(hardware(), *(f"{name} {version(name)}" for name in ("rebop", "gillespy2", "libroadrunner")), sep="; ")
    print("| Work | Measure | Median (range) | Target |\n|---|---|---|---|")
    for key, row in rows().items():
        for title, measure, values, target in row() if key in chosen or not chosen else ():
            met = np.sign(target) * np.median(values) >= target  # a negative target is a ceiling
            goal = f"{'≥' if target > 0 else '≤'} {abs(target):g}{'' if met else ', **missed**'}"
            print(f"| {title} | {measure} | {spread(values)} | {goal} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

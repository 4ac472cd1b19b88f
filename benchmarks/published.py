"""The default `kurtz compare` on published models that we did not write, with each verdict checked another way.

The check is a plain ensemble from `simulate`, on another seed and with more runs, whose means are taken here.
It supports `agrees` if no mean is clearly outside its margin, and `differs` if the deciding mean is outside it.

    python benchmarks/published.py FOLDER [NAME ...]    FOLDER holds SBML files; NAMEs choose some of them
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import kurtz

WITHIN_A_HOST = ("0967", "0874")  # these count cells and viruses, and are no epidemics
MORE_RUNS, MOST_RUNS = 4, 8000


def members(model: kurtz.Model, check: dict[str, Any], outcome: str) -> list[str]:
    """List the compartments of an outcome."""
    infected = [c for c in check["infected"] if c in model.people]
    at_risk = {c for f in model.replace(infected=check["infected"]).system.flows if f.infection for c in f.source}
    healthy = [c for c in model.people if c not in infected]
    totals = {"infected": infected, "susceptible": [c for c in healthy if c in at_risk]}
    totals["others"] = [c for c in healthy if c not in at_risk]
    return [outcome] if outcome in model.initial else totals.get(outcome.removeprefix("all ")) or outcome.split(" + ")


def is_supported(model: kurtz.Model, check: dict[str, Any]) -> bool:
    gaps = [gap for gap in check["gaps"] if gap["decides"]]
    times = np.linspace(*check["window"], 51) if check["window"] else np.unique([gap["time"] for gap in gaps])
    count = min(max(MORE_RUNS * check["replicates"], 500), MOST_RUNS)
    runs = kurtz.simulate(model, check["engine"], times, count, check["scale"], check["seed"] + 1)
    outside, clearly = False, False
    for gap in gaps:
        total = sum(runs[c] for c in members(model, check, gap["compartment"]))
        values = total.mean(axis=1) if check["window"] else total[:, np.searchsorted(times, gap["time"])]
        excess = abs(values.mean() - gap["ode"]) - gap["margin"]
        outside |= excess > 0 and gap["verdict"] == "differs"
        clearly |= excess > 3 * values.std() / count**0.5
    return outside if check["verdict"] == "differs" else not clearly


def summary(checks: list[dict[str, Any]], against: str) -> str:
    """Describe the verdicts of one question, from the smallest population up."""
    found: dict[str, float] = {}
    for check in (check for check in checks if check["against"] == against):
        causes = f" ({', '.join(check['causes'])})" * bool(check["causes"] and check["verdict"] == "differs")
        found.setdefault(f"`{check['verdict']}`{causes}", check["people"])
    return "; ".join(f"{verdict} at {float(f'{people:.4g}'):,.0f}" for verdict, people in found.items()) or "not tested"


def row(path: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        command = [sys.executable, "-m", "kurtz", "compare", str(path.resolve()), "--seed", "1", "--out", "out"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        seconds = time.perf_counter() - began
        print(done.stderr, done.stdout, f"({seconds:.0f} s)\n", sep="", file=sys.stderr, flush=True)
        if done.returncode:
            return f"| {path.stem} | Refused: {done.stderr.splitlines()[-1][-120:]} | | | | |"
        checks = json.loads(Path(folder, "out", "compare.json").read_text())["checks"]
    model, clear = kurtz.load(path), [check for check in checks if check["verdict"] != "inconclusive"]
    supported = f"{sum(is_supported(model, check) for check in clear)} of {len(clear)}"
    engines = ", ".join(dict.fromkeys(check["engine"] for check in checks))
    number = path.stem.partition("_")[0].removeprefix("BIOMD").lstrip("0")
    title = model.description.split(" ")[0] + f" ({number})" * number.isdecimal()
    cells = [title, summary(checks, "trajectory"), summary(checks, "equilibrium"), engines, f"{seconds:.0f}", supported]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", kurtz.KurtzWarning)
    files = [path for path in sorted(Path(sys.argv[1]).rglob("*.xml")) if "dsmts" not in path.parts]
    print("| Model | To t = 100 | In the long run | Engine | Seconds | Verdicts supported |\n" + "|---" * 6 + "|")
    for file in files:
        if not any(n in file.name for n in WITHIN_A_HOST) and any(n in file.name for n in sys.argv[2:] or [""]):
            print(row(file), flush=True)

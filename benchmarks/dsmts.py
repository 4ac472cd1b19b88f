"""The Discrete Stochastic Models Test Suite (Evans, Gillespie and Wilkinson, 2008): `python dsmts.py FOLDER`.

FOLDER holds the 39 stochastic cases of the SBML Test Suite. The exit code is 1 if the exact engine fails one.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

import kurtz

VERSIONS = ("l2v4", "l3v2")
Z = norm.isf(0.05 / 2 / 10_000)  # the whole suite makes about 10,000 tests, of means and variances in two versions


@dataclass(frozen=True)
class Score:
    z: float  # the largest |Z|
    y: float  # the largest |Y|
    misses: int  # of (-3, 3) and (-5, 5), of which chance gives a few
    passed: bool
    ratio: float  # how far a mean or an sd is from 1 as a ratio, beyond what chance allows


def score(case: Path, version: str, engine: str, replicates: int, seed: int) -> Score:
    expected = pd.read_csv(case / f"{case.name}-results.csv")
    model = kurtz.load(case / f"{case.name}-sbml-{version}.xml")
    runs = kurtz.simulate(model, engine, expected["time"].to_numpy(), replicates, seed=seed)
    names = [column.removesuffix("-mean") for column in expected if column.endswith("-mean")]
    x = np.hstack([runs[name] for name in names])
    mu, sigma = (np.concatenate([expected[f"{name}-{moment}"] for name in names]) for moment in ("mean", "sd"))
    still, random = (x[:, sigma == 0] == mu[sigma == 0]).all(), sigma > 0
    standard = (x[:, random] - mu[random]) / sigma[random]
    z = abs(standard.mean(axis=0)) * replicates**0.5
    y = abs((standard**2).mean(axis=0) - 1) * (replicates / 2) ** 0.5
    allowed = np.maximum(5, Z * (standard**2).std(axis=0) / 2**0.5)  # heavy tails widen Y, whatever the replicates
    excess = [(z - Z) * sigma[random] / mu[random] / replicates**0.5, (y - allowed) / (2 * replicates) ** 0.5]
    passed = still and (z < Z).all() and (y < allowed).all()
    return Score(z.max(), y.max(), int((z > 3).sum() + (y > 5).sum()), bool(passed), max(0, np.max(excess)))


def main(folder: str, replicates: str = "10000") -> int:
    print(
        "| Case |",
        " | ".join(f"{v}: largest Z, Y; misses" for v in VERSIONS),
        "| gillespie | tau |\n" + "|---" * 5 + "|",
    )
    passed, tau_within = [], []
    for case in sorted(path for path in Path(folder).iterdir() if path.name.isdigit()):
        seed = 10 * int(case.name)
        exact = [score(case, version, "gillespie", int(replicates), seed + i) for i, version in enumerate(VERSIONS)]
        tau = score(case, VERSIONS[1], "tau", int(replicates), seed + 2)
        passed.append(all(s.passed for s in exact))
        tau_within.append(tau.ratio <= 0.02)
        cells = [f"{s.z:.1f}, {s.y:.1f}; {s.misses}" for s in exact] + ["pass" if passed[-1] else "FAIL"]
        print(
            f"| {case.name} |",
            " | ".join([*cells, "pass" if tau.passed else f"off by {tau.ratio:.2%}"]),
            "|",
            flush=True,
        )
    print(f"gillespie passes {sum(passed)} of {len(passed)}. tau is within 2% in {sum(tau_within)}.")
    return int(not passed or not all(passed))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)

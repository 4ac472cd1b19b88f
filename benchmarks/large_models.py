"""How costs grow with the size of a model, on one core.

Run `OPENBLAS_NUM_THREADS=1 python large_models.py [small large [work ...]]`.

The model is an SEIR with births and deaths, in a ring of patches. Each patch sends travellers to its two neighbours.
It is infected by them, and a little by the prevalence in the whole population. Each work is timed from the file on, in
CPU seconds, for a model that no cache has seen. Imports and the compiling of the loops are done first, and not timed.
"""

import contextlib
import io
import os
import sys
import tempfile
import time
from pathlib import Path

from timing import hardware

import kurtz
from kurtz.cli import main

WORKS = ("check", "analyze", "ode", "gillespie", "tau", "agents", "mesa")


def patches(compartments: int, tag: str = "") -> str:
    """The model file. `tag` goes into every name and into one rate, so that no cache knows the model."""
    count = compartments // 4
    initial, derived, flows, infected = [], [], [], []
    for p in range(count):
        s, e, i, r, n = (f"{letter}{tag}_{p}" for letter in "SEIRN")
        left, right = (f"{tag}_{(p + step) % count}" for step in (-1, 1))
        initial += [f"{s} = {90 + p % 7}", f"{e} = 0", f"{i} = {2 * (p % 5 == 0)}", f"{r} = 0"]
        derived.append(f'{n} = "{s} + {e} + {i} + {r}"')
        infected += [e, i]
        force = f"beta * {1 + p % 3 / 10} * ({i} + near * (I{left} + I{right})) / {n} + far * cases / everyone"
        moves = [(s, e, f"({force}) * {s}"), (e, i, f"sigma * {e}"), (i, r, f"gamma * {i}")]
        moves += [(s, f"S{right}", f"travel * {s}"), (r, f"R{left}", f"travel * {r}")]
        flows += [f'{a}_to_{b} = {{ from = "{a}", to = "{b}", rate = "{rate}" }}' for a, b, rate in moves]
        flows += [f'death_{c} = {{ from = "{c}", rate = "mu * {c}" }}' for c in (s, e, i, r)]
        flows.append(f'birth_{s} = {{ to = "{s}", rate = "{100 + int(tag or 0) * 1e-9} * mu" }}')
    for word, letter in (("everyone", "N"), ("cases", "I")):
        derived.append(f'{word} = "{" + ".join(f"{letter}{tag}_{p}" for p in range(count))}"')
    head = ['name = "patches"', "t_end = 200", f"infected = {infected}"]
    values = {"beta": 0.4, "near": 0.1, "far": 0.01, "sigma": 0.3, "gamma": 0.2, "mu": 0.01, "travel": 0.01}
    parameters = [f"{word} = {value}" for word, value in values.items()]
    sections = {"compartments": initial, "parameters": parameters, "derived": derived, "flows": flows}
    return "\n".join([*head, *(line for title, lines in sections.items() for line in (f"[{title}]", *lines))])


def seconds(work: str, compartments: int) -> float:
    """Time a command, or an engine's run of one replicate over a moment."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        path = Path(folder, "patches.toml")
        path.write_text(patches(compartments, str(int.from_bytes(os.urandom(3)))))
        began = time.process_time()
        if work in ("check", "analyze"):
            main([work, str(path)], standalone_mode=False)
        else:
            kurtz.simulate(kurtz.load(path), work, [1e-3], 1, seed=1, jobs=1)
        return time.process_time() - began


if __name__ == "__main__":
    small, large = map(int, sys.argv[1:3] or (200, 2000))
    print(hardware())
    for work in sys.argv[3:] or WORKS:
        seconds(work, small)
        a, b = seconds(work, small), seconds(work, large)
        print(f"{work}: {a:.3g} s for {small} compartments, {b:.3g} s for {large}, ratio {b / a:.3g}", flush=True)

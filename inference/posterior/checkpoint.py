"""All that a sampler has done so far, and the file from which it resumes."""

import hashlib
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...ensemble.archive import FORMAT, pack, unpack
from ...kernel.job import Floats
from ...model.display import plain
from ...model.errors import SettingsError
from ...model.formats.writing import write_atomic
from ...model.version import VERSION
from ..priors import Priors
from ..target import Target

File = str | os.PathLike[str] | None


@dataclass
class Progress:
    """Random streams are named by the stage or the round, so no generator's state has to be kept."""

    particles: int | None
    stage: int = 0  # of tempering
    power: float = 0.0
    acceptance: float = 1.0  # of independent proposals, in the last round of the warm-up
    states: dict[str, Floats] = field(default_factory=dict)  # "population", "starts", "warm_up" and "draws"


def describe(target: Target, priors: Priors, **settings: Any) -> dict[str, Any]:
    """Return everything that decides the draws, with a digest in place of what is long."""
    data, shares = target.data, np.linspace(0.001, 0.999, 41)[:, None].repeat(len(priors.names), axis=1)
    long = {
        "model": target.model.to_dict(),
        "data": [data.times, [[s.name, s.values, s.censoring, s.at, s.since, s.columns] for s in data.series]],
        "priors": [priors.names, [f"{x:.10g}" for x in priors.quantiles(shares).flat]],
    }
    digests = {key: hashlib.sha256(json.dumps(plain(x), default=str).encode()).hexdigest() for key, x in long.items()}
    return digests | settings | {"version of kurtz": VERSION}


def _path(file: File) -> Path | None:
    if not isinstance(file, str | os.PathLike | None):
        raise SettingsError(f'checkpoint: {file!r} cannot be used. Give the path of a file, such as "chains.npz".')
    return None if file is None else Path(os.path.expanduser(file))


def _read(path: Path) -> tuple[dict[str, Any], Progress]:
    metadata, states = unpack(path)
    try:
        return dict(metadata["problem"]), Progress(**metadata["progress"], states=states)
    except (KeyError, TypeError, ValueError) as error:
        raise SettingsError(f"checkpoint: {path} is not the checkpoint of a fit. Give another path.") from error


def stored_seed(file: File) -> int | None:
    """Return the seed of a checkpoint, if there is one. A resumed fit that is given no seed keeps that one."""
    return _read(path)[0].get("seed") if (path := _path(file)) and path.exists() else None


class Checkpoint:
    """The file of one problem. With no path, nothing is kept."""

    def __init__(self, file: File, problem: dict[str, Any]) -> None:
        self.path, self.problem = _path(file), problem

    def load(self) -> Progress | None:
        if self.path is None or not self.path.exists():
            return None
        problem, progress = _read(self.path)
        if changed := [key for key, value in self.problem.items() if problem.get(key) != value]:
            mend = f"Give the seed {problem.get('seed')}" if changed == ["seed"] else "Give another path"
            raise SettingsError(
                f"checkpoint: {self.path} belongs to another fit, which differs in its {' and '.join(changed)}. "
                f"{mend}, or delete the file to start again."
            )
        return progress

    def save(self, progress: Progress) -> None:
        if self.path is not None:
            numbers = {key: value for key, value in vars(progress).items() if key != "states"}
            metadata = {"format": FORMAT, "problem": self.problem, "progress": numbers}
            write_atomic(self.path, pack(metadata, progress.states), overwrite=True)

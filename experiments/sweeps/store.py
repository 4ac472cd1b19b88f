"""The folder of a sweep. Only the process that started the sweep writes there, and it writes only whole files."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ...ensemble import archive
from ...model.display import RESULT_FORMAT
from ...model.errors import KurtzError, SettingsError
from ...model.formats.reading import require_regular_file
from ...model.formats.writing import write_atomic
from ...model.version import VERSION
from .experiment import Experiment
from .work import BatchResult

MANIFEST, BATCHES, LOCK = "experiment.json", "batches", ".lock"
RESULTS = ("sweep", "sensitivity")  # the stems of the files that are made from the batches


def stored(folder: Path) -> tuple[Experiment, str] | None:
    """Return the experiment that a folder holds, and the version of kurtz that began the experiment."""
    path = folder / MANIFEST
    if not os.path.lexists(path):
        return None
    try:
        require_regular_file(path)
        data = json.loads(path.read_bytes())
        if data["format"] != RESULT_FORMAT:
            raise SettingsError(f"it has format {data['format']!r}, and this version reads {RESULT_FORMAT}")
        return Experiment.from_dict(data), str(data["version"])
    except (OSError, ValueError, KeyError, TypeError, KurtzError) as error:
        raise SettingsError(
            f"{path} is damaged, or is not a sweep that this version can read ({error}). Choose another folder."
        ) from None


@dataclass(frozen=True)
class Store:
    """The stored batches of one experiment."""

    folder: Path
    experiment: Experiment
    version: str

    def _path(self, batch: int) -> Path:
        return self.folder / BATCHES / f"{batch:06d}.npz"

    def read(self, batch: int) -> BatchResult | None:
        """Read one batch. Return None if the batch is missing, cut short, damaged or out of place."""
        with suppress(KurtzError):
            about, arrays = archive.unpack(self._path(batch))
            whole = about.get("arrays") == sorted(arrays)
            if whole and (about.get("experiment"), about.get("batch")) == (self.experiment.digest, batch):
                return BatchResult(batch, about["notes"], arrays)
        return None

    def write(self, done: BatchResult) -> None:
        """Store one finished batch."""
        about = {"format": archive.FORMAT, "version": VERSION, "experiment": self.experiment.digest}
        about |= {"batch": done.batch, "arrays": sorted(done.arrays), "notes": done.notes}
        try:
            write_atomic(self._path(done.batch), archive.pack(about, done.arrays), overwrite=True)
        except SettingsError as error:
            raise SettingsError(
                f"{self._path(done.batch)} cannot be written: {getattr(error.__cause__, 'strerror', '')}. The finished "
                "batches are safe: mend that, and run the same thing again to go on."
            ) from error


def _own(folder: Path, wanted: Experiment) -> Store | None:
    """Return what the folder already holds of this experiment."""
    if (found := stored(folder)) is None:
        taken = [p.name for p in folder.glob("*") if p.name == BATCHES or (p.stem in RESULTS and p.suffix != ".toml")]
        if taken and stored(folder) is None:
            raise SettingsError(f"{folder} holds {min(taken)}, which is not this experiment's. Choose another folder.")
        return None
    if differences := wanted.differences(found[0]):
        raise SettingsError(
            f"{folder} holds another experiment, which differs in: {', '.join(differences)}. Choose another folder, or "
            f"give the settings in its {MANIFEST} to go on with that one."
        )
    return Store(folder, *found)


@contextmanager
def claim(folder: Path, wanted: Experiment) -> Iterator[Store]:
    """Lock the folder for an experiment. The operating system releases the lock however the process ends."""
    from filelock import FileLock, Timeout

    _own(folder, wanted)  # before even the lock is made
    lock = FileLock(folder / LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise SettingsError(f"Another process is writing to {folder}. Wait for it, or choose another folder.") from None
    except (OSError, NotImplementedError) as error:
        raise SettingsError(f"{folder} cannot be written or locked ({error}). Choose another folder.") from None
    try:
        if (store := _own(folder, wanted)) is None:
            write_atomic(folder / MANIFEST, json.dumps(wanted.to_dict()).encode())
        for draft in (folder / BATCHES).glob(".kurtz-*.tmp"):
            with suppress(OSError):
                draft.unlink()
        yield store or Store(folder, wanted, VERSION)
    finally:
        lock.release()

"""The stored form of a result: one .npz file of plain arrays and a JSON description, with no pickles."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..kernel.job import Floats
from ..model import limits
from ..model.errors import LimitError, SettingsError
from ..model.formats.reading import require_regular_file

FORMAT = 1


def pack(metadata: Mapping[str, Any], arrays: Mapping[str, Floats]) -> bytes:
    """Return the bytes of a .npz file that holds the metadata and the arrays."""
    entries: dict[str, Any] = {"metadata": np.array(json.dumps(metadata)), **arrays}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **entries)
    return buffer.getvalue()


def unreadable(path: Path, reason: object) -> SettingsError:
    """Return the error for a file that is damaged, or was not written by kurtz."""
    return SettingsError(f"{path} is damaged, or is not a .npz file written by kurtz ({reason}).")


def unpack(path: Path) -> tuple[dict[str, Any], dict[str, Floats]]:
    """Read the metadata and the arrays from a file that `pack` made."""
    try:
        require_regular_file(path)
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            if size > 2 * limits.RESULT_BYTES:  # twice, since the times and the model are stored as well
                raise LimitError(f"{path} unpacks to {size / 2**30:.3g} GiB, which is more than any result may take.")
            metadata = json.loads(str(_array(archive, "metadata.npy")))
            if metadata["format"] != FORMAT:
                raise SettingsError(
                    f"{path} has format {metadata['format']!r}, and this version reads format {FORMAT}. Upgrade kurtz."
                )
            entries = [entry for entry in archive.namelist() if entry != "metadata.npy"]
            return metadata, {e.removesuffix(".npy"): np.asarray(_array(archive, e), np.float64) for e in entries}
    except OSError as error:
        raise SettingsError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        MemoryError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise unreadable(path, error) from error


def _array(archive: zipfile.ZipFile, entry: str) -> Any:
    with archive.open(entry) as file:
        return np.lib.format.read_array(file, allow_pickle=False)

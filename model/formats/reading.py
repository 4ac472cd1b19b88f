"""A file's bytes and its text, however it was saved."""

import codecs
import contextlib
import os
import re
import stat
import warnings
from pathlib import Path

from .. import limits
from ..errors import KurtzWarning, LimitError, ModelError

ZIP = b"PK\x03\x04"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1256", "cp932", "cp949", "cp950", "gb18030"]
_STRAY = re.compile("[\udc80-\udcff]")  # a byte that is not UTF-8, as "surrogateescape" keeps it


def require_regular_file(path: Path) -> None:
    """Refuse a folder, a pipe or a device, since reading one may never end. Raise `OSError` if nothing is there."""
    if not stat.S_ISREG(mode := os.stat(path).st_mode):
        kind = "a folder" if stat.S_ISDIR(mode) else "a pipe" if stat.S_ISFIFO(mode) else "a device or a socket"
        raise ModelError(f"{path} cannot be read: it is {kind}, not a regular file. Give the path of a saved file.")


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    """Read a regular file, and refuse a file that is over the size limit."""
    try:
        require_regular_file(path)
        with path.open("rb") as file:
            data = file.read(most + 1)
    except (OSError, ValueError) as error:
        raise ModelError(f"{path} cannot be read: {getattr(error, 'strerror', error)}. Check the path.") from None
    if len(data) > most:
        raise LimitError(f"{path} is over the limit of {most >> 20} MiB. Check that it is the right file.")
    return data


def read_text(path: Path) -> str:
    """Read a text file, and detect its encoding."""
    return decode(read_bytes(path), path)


def decode(data: bytes, path: Path) -> str:
    """Return the text with plain line ends. An encoding that has to be guessed is named in a warning."""
    encodings = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and b"\0" in data:
        encodings = ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    declared = re.findall(rb"""\A\s*<\?xml[^>]*encoding=["']([\w-]+)""", data[:200])
    text = None
    for encoding in encodings or ["utf-8-sig", *map(bytes.decode, declared)]:
        with contextlib.suppress(UnicodeError, LookupError):
            text = data.decode(encoding)
            break
    if text is None and not encodings:
        text = _guess(data, path)
    if text is None or "\0" in text or data.startswith(ZIP):
        raise ModelError(f"{path} is not text that can be read. Save it as plain text, in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _guess(data: bytes, path: Path) -> str | None:
    text = data.decode("utf-8-sig", "surrogateescape")
    strays = [found.start() for found in _STRAY.finditer(text)]
    if 2 * len(strays) <= sum(not char.isascii() for char in text):
        text = _STRAY.sub(lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "replace"), text)
        assumed, at = "UTF-8 with stray bytes of Windows-1252", strays[0]
    elif encoding := _code_page(data):
        text, assumed = data.decode(encoding), re.sub("^cp(?=125)", "Windows-", encoding)
        at = next(i for i, char in enumerate(text) if not char.isascii())
    else:
        return None
    line, sample = text.count("\n", 0, at) + 1, text[:at].rpartition("\n")[2][-20:] + text[at:].splitlines()[0][:20]
    warnings.warn(
        f"{path} is not valid UTF-8, so its encoding was assumed to be {assumed}. Line {line} then has {sample!r}. "
        "If that is wrong, save the file as UTF-8.",
        KurtzWarning,
        stacklevel=2,
    )
    return text


def _code_page(data: bytes) -> str | None:
    """Guess a code page. Western text has accents among plain letters; other scripts have long runs of high bytes."""
    with contextlib.suppress(UnicodeError):
        if not re.search(r"[^\0-\x7f\xa0]{4}", data.decode("cp1252")):
            return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=_CODE_PAGES, threshold=1).best()
    return best.encoding if best else None

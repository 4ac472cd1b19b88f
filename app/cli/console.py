"""What reaches the terminal: results on standard output, and everything else on standard error."""

import json
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

BAD_INPUT = 2
RESOURCE_LOST = 3
INTERRUPTED = 130
TERMINATED = 143
OUT_OF_MEMORY = "Memory ran out. Run the command again with fewer jobs, or ask for fewer replicates or times."
_STATUS_SECONDS = 5


def say(text: str, err: bool = False) -> None:
    """Print text that may quote a model file, whose control characters must not drive the terminal."""
    shown = "".join(c if c in "\n\t" or not (c < " " or "\x7f" <= c <= "\x9f") else f"\\x{ord(c):02x}" for c in text)
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    click.echo(shown.encode(encoding, "backslashreplace").decode(encoding), err=err)


def note(text: str) -> None:
    """Print a message on standard error."""
    say(text, err=True)


def to_json(data: Any) -> str:
    """Write data as strict JSON, in which a number that is not finite becomes null."""
    from ..model.display import plain

    return json.dumps(plain(data), indent=1, allow_nan=False)


def _duration(seconds: float) -> str:
    """Write an estimated duration in round numbers."""
    units = {86400: "days", 3600: "hours", 60: "minutes", 1: "seconds"}
    size = next((size for size in units if seconds >= 2 * size), 1)
    amount = seconds / size
    step = 1 if amount < 10 else 5
    return f"{max(2, step * round(amount / step)):,} {units[size]}"


def announce(seconds: float) -> None:
    """Tell the user how long the work should take."""
    note(f"This should take about {_duration(seconds)}. Ctrl-C stops it.")


class Progress:
    """Prints time estimates and occasional status lines. `afterwards` seconds are added to each estimate."""

    def __init__(self, afterwards: float) -> None:
        self._afterwards, self._announced, self._last = afterwards, False, time.monotonic()

    def announce(self, seconds: float) -> None:
        """Print the first time estimate, or a revised estimate."""
        if self._announced:
            note(
                f"More runs are needed than expected. This should end in about {_duration(seconds + self._afterwards)}."
            )
        else:
            announce(seconds + self._afterwards)
        self._announced = True

    def status(self, line: str) -> None:
        """Print a status line, unless one was printed in the last few seconds."""
        if time.monotonic() - self._last >= _STATUS_SECONDS:
            self._last = time.monotonic()
            note(line)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each distinct warning once, as one line with no source code."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        line = " ".join(str(message).split())
        if line not in seen:
            seen.add(line)
            note(f"Warning: {line}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


class _Terminated(KeyboardInterrupt):
    """Raised on SIGTERM, so that the code that cleans up after Ctrl-C runs then too."""


@contextmanager
def orderly_termination() -> Iterator[None]:
    """Let SIGTERM stop the work as Ctrl-C does. A second SIGTERM ends the process at once."""

    def stop(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        raise _Terminated

    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def plain_failures() -> Iterator[None]:
    """Turn bad input, lost resources and signals into exit codes. A bug in kurtz keeps its traceback."""
    try:
        yield
    except KeyboardInterrupt as stop:
        raise click.exceptions.Exit(TERMINATED if isinstance(stop, _Terminated) else INTERRUPTED) from None
    except MemoryError:
        note(f"Error: {OUT_OF_MEMORY}")
        raise click.exceptions.Exit(RESOURCE_LOST) from None
    except (click.ClickException, click.exceptions.Exit):
        raise
    except Exception as error:
        from ..model.errors import KurtzError, ResourceError

        if not isinstance(error, KurtzError):
            raise
        note(f"Error: {error}")
        raise click.exceptions.Exit(RESOURCE_LOST if isinstance(error, ResourceError) else BAD_INPUT) from None

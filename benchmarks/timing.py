"""Timing side by side: contenders take turns, so that a drifting machine slows all of them alike."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path


def interleave(contenders: Mapping[str, Callable[[int], object]], repeats: int = 5) -> dict[str, list[float]]:
    """The seconds that each contender takes on each turn. It is passed the number of the turn."""
    seconds: dict[str, list[float]] = {label: [] for label in contenders}
    for turn in range(repeats):
        for label, run in contenders.items():
            began = time.perf_counter()
            run(turn)
            seconds[label].append(time.perf_counter() - began)
    return seconds


def ratios(above: Sequence[float], below: Sequence[float]) -> list[float]:
    return [a / b for a, b in zip(above, below, strict=True)]


def spread(values: Sequence[float]) -> str:
    """The median, with the least and the greatest."""
    return f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    cpu = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor())
    return f"{cpu}, {os.cpu_count()} cores, Python {platform.python_version()}"

"""A sweep as a table, and as a map of parameter space."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from ...experiments import Sweep
from ...kernel.job import Floats
from ...model.errors import SettingsError
from ...model.outcomes import read_outcome
from ..text.wording import MISSING, counted, notes, number, paragraph, percent, sections, setting, table, title
from . import panels, style

_MOST_ROWS = 24
_VERDICTS = {"agrees": (style.COLOURS[0], "o"), "differs": (style.COLOURS[1], "X"), "inconclusive": (style.GREY, "s")}


def _heading(found: Sweep) -> str:
    e = found.experiment
    runs = "the ODE" if e.engine == "ode" else f"{counted(e.replicates, 'run')} of {e.engine} at each, seed {e.seed}"
    return f"{title(e.model)}: {counted(len(e.points), 'point')}, {runs}"


def _last(found: Sweep) -> tuple[Any, str]:
    """The rows of the last time, with the equilibrium of what matters most, and that one's name."""
    model, frame = found.model, found.to_frame()
    frame, word = frame[frame["time"] == found.experiment.times[-1]], next(iter(model.initial))
    cases = [c for c in model.infected if c in model.people] if model.infected else [word]
    level = sum(frame[f"equilibrium:{c}"] for c in cases)
    if model.infected:
        word = "all:infected" if "mean:all:infected" in frame else "infected"
    return frame.assign(**{"equilibrium:": level}), word


def _means(found: Sweep, main: str) -> dict[str, str]:
    """Return the outcomes to show, as the table's columns name them, each with its heading. `main` comes first."""
    e, labels = found.experiment, found.model.labels
    when = f" t = {setting(e.times[-1])}"
    word = main.removeprefix("all:")
    further = {
        w: labels.get(w, w) + (" by" if read_outcome(e.model, w).is_number else " at") + when for w in e.outcomes
    }
    return {main: f"{labels.get(word, word)} at{when}"} | further


def sweep_text(found: Sweep) -> str:
    e, (frame, word) = found.experiment, _last(found)
    columns: dict[str, tuple[str, Any]] = {
        found.column(name): (e.model.label(name), "{:.6g}".format) for name in e.names[:6]
    }
    columns |= {"r0": ("R0", number)} if e.model.infected else {}
    columns |= {"equilibrium:": ("ODE equilibrium", number)}
    for outcome, heading in _means(found, word).items():
        columns[f"mean:{outcome}"] = (heading, number)
        columns |= {} if e.engine == "ode" else {f"se:{outcome}": ("se", number)}
    columns |= {} if e.engine == "ode" else {"extinct_share": ("extinct", percent)}
    columns |= {key: (key, lambda text: text if isinstance(text, str) else MISSING) for key in ("verdict", "causes")}
    shown = {key: column for key, column in columns.items() if key in frame}
    rows = [[form(row[key]) for key, (_, form) in shown.items()] for row in frame[:_MOST_ROWS].to_dict("records")]
    align = "".join("<" if key in ("verdict", "causes") else ">" for key in shown)
    facts = [f"These are the first {_MOST_ROWS} points."] * (len(frame) > _MOST_ROWS)
    if e.verdict is not None:
        agree, differ, unclear = ((frame["verdict"] == verdict).sum() for verdict in _VERDICTS)
        facts.append(
            f"The ODE holds at {counted(agree, 'point')} and fails at {differ:,}; {unclear:,} are inconclusive."
        )
    if found.reused:
        facts.append(f"{found.reused:,} of {e.batches:,} batches were already in {found.folder}.")
    failures = [paragraph(f"Point {i} failed. {why}", "  ") for i, why in sorted(found.errors.items())[:3]]
    failures += [f"So did {len(found.errors) - 3:,} more: see the column `error`."] * (len(found.errors) > 3)
    body = table([label for label, _ in shown.values()], rows, align)
    return sections(_heading(found), body, " ".join(facts), "\n".join(failures), notes(found.notices[:4]))


def sweep_figure(found: Sweep, names: Any = None) -> Figure:
    """Over one or two of the names that vary; by default, the first."""
    e, (frame, word) = found.experiment, _last(found)
    varied = [name for name, values in zip(e.names, e.points.T, strict=True) if np.ptp(values)] or list(e.names[:1])
    chosen = varied[:2] if names is None else panels.checked_names(names, e.names)
    if len(chosen) > 2:
        raise SettingsError(f"names: {chosen} cannot all be drawn. Give one or two.")
    places = [frame[found.column(name)].to_numpy() for name in chosen]
    shown = {f"mean:{outcome}": textwrap.fill(heading, 36) for outcome, heading in _means(found, word).items()}
    if e.model.infected:
        shown = {"r0": "R0"} | shown | ({} if e.engine == "ode" else {"extinct_share": "Share of runs extinct"})
    labels = [e.model.label(name) for name in chosen]
    count = len(shown) + (e.verdict is not None)
    figure = style.new_figure(*(shape := (2, 2) if count == 4 else (math.ceil(count / 3), min(count, 3))))
    figure.set_figwidth(3.6 * max(shape[1], 2))
    cells, alone = panels.grid(figure, count, *shape), len(varied) == 1
    for axes, (key, heading) in zip(cells, shown.items(), strict=False):
        style.style_axes(axes, heading, *labels)
        if len(places) == 2:
            _map(axes, places[0], places[1], frame[key].to_numpy(float))
            continue
        rows, line = frame.sort_values(found.column(chosen[0])), "-" if alone else ""
        x, mean = np.sort(places[0]), key.startswith("mean:")
        error = 1.96 * rows[key.replace("mean:", "se:", 1)] if mean and e.engine != "ode" else None
        label = (e.engine if error is None else f"{e.engine}: mean, with 95% interval") if mean else None
        axes.errorbar(x, rows[key], error, fmt=f"o{line}", color=style.COLOURS[0], ms=3, lw=1, label=label)
        axes.sharex(cells[0])
        if key == f"mean:{word}":
            axes.plot(x, rows["equilibrium:"], "--" if alone else "+", color=style.INK, lw=1, label="ODE equilibrium")
    if e.verdict is not None:
        _verdicts(cells[-1], frame, places, [*labels, "(mean − ODE) / margin"][:2])
    for axes in cells:
        for axis, values in zip("xy", places, strict=False):
            if values.min() > 0 and values.max() >= 10 * values.min() and np.median(values) < values.max() / 3:
                getattr(axes, f"set_{axis}scale")("log")
                getattr(axes, f"{axis}axis").set(major_formatter=FuncFormatter(style.tick), minor_locator=NullLocator())
    return style.finish(figure, _heading(found) + "; the other parameters vary too" * (len(varied) > len(chosen)))


def _map(axes: Axes, x: Floats, y: Floats, values: Floats) -> None:
    dots = axes.scatter(x, y, c=values, s=_area(len(x)), cmap="viridis", linewidths=0)
    bar = axes.figure.colorbar(dots, ax=axes, format=FuncFormatter(style.tick))
    bar.ax.tick_params(labelsize=style.SMALL)


def _area(points: int) -> float:
    return float(np.clip(4000 / points, 2, 70))


def _verdicts(axes: Axes, frame: Any, places: list[Floats], labels: list[str]) -> None:
    style.style_axes(axes, "Where the ODE holds", *labels)
    if len(places) == 1:
        axes.axhspan(-1, 1, color=style.PALE, linewidth=0)
    y = places[1] if len(places) == 2 else frame["gap_in_margins"].to_numpy(float)
    for verdict, (colour, marker) in _VERDICTS.items():
        if (here := (frame["verdict"] == verdict).to_numpy()).any():
            axes.scatter(places[0][here], y[here], _area(len(y)), colour, marker=marker, linewidths=0, label=verdict)

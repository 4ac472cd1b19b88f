"""The `kurtz analyze` command."""

from __future__ import annotations

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import console, options, output

if TYPE_CHECKING:
    from ...model import Model
    from ...ode import Analysis

TABLE, DATA, COURSE, FLOWS = "analyze.csv", "analyze.json", "course.png", "flows.png"
_PICTURES = ("portrait", "r0_map", "bifurcation")


@click.command("analyze")
@options.model
@click.option(
    "--at", type=float, help="Use the rates at this time, and report the effective reproduction number at this time."
)
@click.option("--latex", is_flag=True, help="Write the formulas in LaTeX.")
@click.option(
    "--threshold",
    metavar="NAME",
    multiple=True,
    help="Find the value of this parameter at which R0 = 1. May be given more than once.",
)
@click.option(
    "--lyapunov",
    metavar="EXPR",
    help='Check a Lyapunov function, for global stability. Give "auto" to try a standard function.',
)
@click.option("--dulac", metavar="EXPR", help="Check a Dulac function, to rule out periodic solutions.")
@click.option(
    "--where",
    metavar="TEST",
    multiple=True,
    help='Limit --lyapunov or --dulac to a region, such as "S + I <= 700". May be given more than once.',
)
@click.option("--portrait", metavar="X,Y[,Z]", help="Draw a phase portrait of two or three compartments, such as S,I.")
@click.option(
    "--start",
    metavar="X=N,Y=N",
    multiple=True,
    help="Initial state for --portrait, such as S=990,I=10. May be given more than once.",
)
@click.option(
    "--r0-map",
    metavar="NAME=LOW:HIGH",
    nargs=2,
    help="Draw a map of R0. Give two ranges, such as beta=0.1:0.5 gamma=0.1:0.3.",
)
@click.option(
    "--bifurcation", metavar="NAME=LOW:HIGH", help="Draw the equilibria as one parameter varies, such as beta=0.1:0.5."
)
@options.out("print only, unless you ask for a figure")
@options.overwrite
@options.as_json
def command(model: Model, latex: bool, out: Path | None, overwrite: bool, as_json: bool, **asked: Any) -> None:
    """Find the ODE's R0, its equilibria and their stability.

    MODEL is a model file, or the name of a built-in model (see `kurtz models`).
    """
    from ...ode import analyze
    from ...report import render

    if asked["where"] and not (asked["lyapunov"] or asked["dulac"]):
        raise click.UsageError("--where narrows the region of --lyapunov or --dulac. Give one of them too.")
    if asked["start"] and not asked["portrait"]:
        raise click.UsageError("--start is for --portrait. To change the model's own start, use --set.")
    pictures = {key: f"{key}.png" for key in _PICTURES if asked[key]}
    files = (TABLE, DATA, COURSE, FLOWS, *pictures.values())
    with output.folder(out, f"{model.name}-analyze", files, overwrite) if out or pictures else nullcontext() as folder:
        analysis = analyze(model, asked["at"])
        more = _further(analysis, asked)
        thresholds = {word: analysis.threshold(word) for word in asked["threshold"]}
        data = analysis.to_dict() | {"thresholds": thresholds}
        data |= {key: result.to_dict() for key, result in more.items() if key != "portrait"}
        if folder:
            folder.json(DATA, data)
            folder.csv(TABLE, analysis.to_frame())
            for file, result in {
                COURSE: analysis,
                FLOWS: model,
                **{f: more[key] for key, f in pictures.items()},
            }.items():
                folder.figure(file, result)
        found = [
            f"No value of {word} was found at which R0 = 1." if value is None else f"R0 = 1 at {word} = {value:.7g}."
            for word, value in thresholds.items()
        ]
        parts = [render(analysis, "text", full=True, latex=latex), *found, *map(str, more.values())]
        console.say(console.to_json(data) if as_json else "\n\n".join(parts))


def _further(analysis: Analysis, asked: dict[str, Any]) -> dict[str, Any]:
    """Make the further analyses that the options ask for."""
    from ...ode import bifurcation, r0_map

    model = analysis.model
    more: dict[str, Any] = {}
    if function := asked["lyapunov"]:
        more["lyapunov"] = analysis.lyapunov(None if function == "auto" else function, asked["where"])
    if asked["dulac"]:
        more["dulac"] = analysis.dulac(asked["dulac"], asked["where"])
    if asked["portrait"]:
        starts = [options.changed(model, options.split_outside_brackets(start)).initial for start in asked["start"]]
        more["portrait"] = analysis.portrait(
            [word.strip() for word in options.split_outside_brackets(asked["portrait"])], starts
        )
    if asked["r0_map"]:
        ranges = [options.named_range(text, "--r0-map") for text in asked["r0_map"]]
        more["r0_map"] = r0_map(analysis.r0_model, {word: ends for word, *ends in ranges})
    if asked["bifurcation"]:
        more["bifurcation"] = bifurcation(model, *options.named_range(asked["bifurcation"], "--bifurcation"))
    return more

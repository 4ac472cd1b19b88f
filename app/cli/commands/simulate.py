"""The `kurtz simulate` command."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import console, options, output, priors

if TYPE_CHECKING:
    from ...model import Model

FILES = FIGURE, RUNS, SUMMARY, DATA = "simulate.png", "runs.csv", "summary.csv", "simulate.json"
PARAMETERS = "parameters.csv"


@click.command("simulate")
@options.model
@options.relaxed_assumptions
@options.engine("gillespie")
@options.scale(1)
@options.population
@click.option("--replicates", type=int, help="Number of runs.  [default: 100]")
@priors.uncertain_options
@options.outcomes
@options.flows
@click.option("--records", is_flag=True, help="With agents, also save who infected whom, and who shared each needle.")
@options.max_events
@options.times
@options.t_end
@options.seed
@options.jobs
@options.out()
@options.overwrite
@options.as_json
def command(
    model: Model,
    outcomes: list[str] | None,
    t_end: float | None,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Simulate a model, and save every run.

    MODEL is a model file, or the name of a built-in model (see `kurtz models`).
    """
    from ...ensemble import simulate
    from ...ensemble.engines import keeps_mean_field
    from ...model.outcomes import read_outcomes
    from ...report import render

    model = options.with_horizon(model, t_end, settings["times"])
    wanted = read_outcomes(model, outcomes, "--outcome") if outcomes else ()
    count_flows = any(outcome.needs_flows(keeps_mean_field(settings["engine"], model.system)) for outcome in wanted)
    records = ("infections", "rounds") if settings["records"] else ()
    files = [*FILES, *(f"{r}.csv" for r in records), *([PARAMETERS] if settings["uncertain"] else [])]
    with output.folder(out, f"{model.name}-simulate", files, overwrite) as folder:
        runs = simulate(model, **settings | {"flows": settings["flows"] or count_flows})
        for table in records:
            folder.csv(f"{table}.csv", getattr(runs.records, table))
        if runs.draws:
            folder.csv(PARAMETERS, runs.parameters.reset_index())
        summary = runs.summary(further=outcomes)
        data = runs.metadata() | {"summary": summary.to_dict("records")}
        folder.json(DATA, data)
        folder.csv(RUNS, runs.to_frame(further=outcomes))
        folder.csv(SUMMARY, summary)
        render(runs, "figure", names=outcomes, path=folder.path / FIGURE, overwrite=folder.overwrite)
        console.say(console.to_json(data) if as_json else render(runs, "text", names=outcomes))

"""The `kurtz fit` command."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import console, data_options, options, output, priors

if TYPE_CHECKING:
    from ...inference.results import Fit
    from ...inference.side_by_side import FitComparison
    from ...model import Model


def _fit_of(result: Fit | FitComparison, engine: str) -> Fit:
    found: Fit = getattr(result, "ode" if engine == "ode" else "process", result)  # type: ignore[arg-type]
    return found


def _model_file(result: Fit | FitComparison, engine: str) -> str:
    return _fit_of(result, engine).model.to_toml()


def _draws_file(result: Fit | FitComparison, engine: str) -> str:
    from ...ensemble.csv_output import to_csv

    draws = _fit_of(result, engine).draws
    assert draws is not None
    return to_csv(draws.reset_index(allow_duplicates=True))


def _residuals_file(result: Fit | FitComparison, engine: str) -> str:
    from ...ensemble.csv_output import to_csv

    residuals = _fit_of(result, engine).residuals
    return "" if residuals is None else to_csv(residuals)


@click.command("fit")
@options.model
@click.argument("data", metavar="DATA...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--estimate",
    metavar="NAME=LOW:HIGH",
    multiple=True,
    required=True,
    callback=priors.parse_priors,
    help="Parameter or initial count to estimate, with its range (beta=0.5:5) or a SciPy distribution as its prior "
    "(beta=norm:2,1). May be given more than once.",
)
@click.option(
    "--engine",
    "engines",
    type=click.Choice(["ode", "gillespie", "tau"]),
    multiple=True,
    default=("ode",),
    show_default=True,
    help="What to fit. Give ode and one other engine to test whether the ODE's intervals can be trusted.",
)
@click.option(
    "--method",
    type=click.Choice(["mle", "mcmc"]),
    default="mle",
    show_default=True,
    help="Maximum likelihood with profile intervals (mle), or draws from the posterior (mcmc).",
)
@click.option("--particles", type=int, help="Number of particles, for gillespie and tau.  [default: chosen by a pilot]")
@click.option("--starts", type=int, help="Number of starting points for the ODE's maximum likelihood.")
@click.option("--chains", type=int, help="Number of chains, for mcmc.")
@click.option("--draws", type=int, help="Number of draws in each chain, for mcmc.")
@click.option(
    "--checkpoint",
    metavar="FILE",
    type=click.Path(path_type=Path, dir_okay=False),
    help="File in which mcmc saves its progress. Run the same command again to resume.",
)
@data_options.table_options
@options.seed
@options.jobs
@options.results
def command(
    model: Model, data: Sequence[Path], engines: Sequence[str], results: output.Results, **settings: Any
) -> None:
    """Estimate parameters from data.

    MODEL is a model file with an [observations] table. DATA is a table, with a column of times and a column for each
    observation. Several tables may be given. The model with the estimates in it is saved as fitted.toml, which every
    other command takes.
    """
    from ...inference.fitting import fit
    from ...inference.side_by_side import compare_fits
    from ...report.text.fits import estimates_text, reading_lines

    engines = sorted(set(engines), key=lambda engine: engine != "ode")  # the ODE is quick, and so fails early
    if len(set(engines) - {"ode"}) > 1:
        raise click.UsageError("Give --engine once, or twice with ode as one of the two.")
    given = {key: value for key, value in data_options.for_tables(settings).items() if value is not None}

    def fitted(engine: str, chosen: dict[str, Any]) -> Fit:
        slow = f"Fitting the process ({engine}). This simulates many epidemics, and can take minutes."
        console.note("Fitting the ODE." if engine == "ode" else slow)
        return fit(model, list(data), engine=engine, **chosen)

    def work() -> Fit | FitComparison:
        tables = data_options.read_quietly(model, data, given)
        # The doubts follow at once, as the fit's warnings.
        console.note("\n".join(reading_lines([text for text in tables.reading if text not in tables.notices])))
        if len(engines) == 1:
            return fitted(engines[0], given)
        for_ode = {key: value for key, value in given.items() if key != "particles"}
        if checkpoint := given.get("checkpoint"):
            for_ode["checkpoint"] = checkpoint.with_stem(f"{checkpoint.stem}-ode")
        ode = fitted("ode", for_ode)
        console.note(f"The ODE's estimates, whose intervals are not yet checked:\n{estimates_text(ode)}")
        for_process = {key: value for key, value in given.items() if key != "starts"} | {"seed": ode.seed}
        return compare_fits(ode, fitted(engines[1], for_process))

    extras: dict[str, Callable[[Any], str]] = {}
    for engine in reversed(engines):
        end = "" if engine == engines[-1] else "-ode"
        extras[f"fitted{end}.toml"] = partial(_model_file, engine=engine)
        extras[f"residuals{end}.csv"] = partial(_residuals_file, engine=engine)
        if settings["method"] == "mcmc":
            extras[f"draws{end}.csv"] = partial(_draws_file, engine=engine)
    results.deliver(model, work, report=True, extras=extras)

"""`simulate`: one entry point for every engine."""

import warnings
from typing import Any

from numpy.typing import ArrayLike

from ..kernel.whole_people.totals import check_totals
from ..model.errors import KurtzWarning
from ..model.expressions.expression import name, names_in
from ..model.meaning.fractions import population_notices
from ..model.outcomes import Outcome, unit_notices
from ..model.outcomes.by_stratum import reported_names
from ..model.outcomes.notices import condition_notices
from ..model.system import System
from .batches import gather, run_batches
from .engines import EngineSource, get_engine
from .runs import Runs
from .settings import ModelSource, as_model, check_memory, make_job, scale_for, whole_number
from .uncertain import Draws, read_uncertain, with_draws
from .uncertain.formulas import overridden_scenario_notices, replaced_formulas

DEFAULT_REPLICATES = 100


def simulate(
    model: ModelSource,
    engine: EngineSource = "gillespie",
    times: ArrayLike | None = None,
    replicates: int | None = None,
    scale: float = 1,
    seed: int | None = None,
    jobs: int | None = None,
    flows: bool = False,
    progress: bool | None = None,
    max_events: float | None = None,
    records: bool = False,
    population: float | None = None,
    uncertain: Any = None,
    t_end: float | None = None,
) -> Runs:
    """Run a model, and give its state, in people, at each of `times`.

    Args:
        model: A `Model`, a catalog name or the path of a model file.
        engine: "ode", "gillespie", "tau", "agents", "mesa", or a subclass of `kurtz.abm.Community`.
        times: Increasing, from `t_start` on. By default, 101 from `t_start` to `t_end`.
        replicates: 100 by default. The ODE has one, unless something is `uncertain`.
        scale: How many times as large as the model's own the population is.
        seed: With the model and the scale, it fixes every replicate. By default one is drawn and recorded.
        jobs: The most cores to use; by default, all. It never changes the result.
        flows: Whether to count the events of each flow as well.
        progress: Whether to show a bar. By default, for long work in a terminal or notebook.
        max_events: The most events that one replicate may take; by default, 1e10.
        records: Whether agents should record who infected whom, and each sharing round.
        population: The number of people at the start, in place of `scale`.
        uncertain: Parameters and starting counts to draw anew for each replicate. Give a range or a SciPy distribution
            for each name, or joint draws as a DataFrame, a `Fit` or a table's path. See `Runs.parameters` and
            `Runs.spread`.
        t_end: The end of the run, in place of the model's own. It sets the default `times`.
    """
    model, engine = as_model(model), get_engine(engine)
    if t_end is not None:
        model = model.replace(t_end=t_end)
    scale = scale_for(model, scale, population)
    asked = DEFAULT_REPLICATES if replicates is None else whole_number("replicates", replicates, 1)
    unknown = None if uncertain is None else read_uncertain(model, uncertain)
    draw_notices = replaced_formulas(model, unknown.names, "uncertain") if unknown else []
    engine, random = with_draws(engine, unknown) if unknown else engine, engine.stochastic or unknown is not None
    count = asked if random else 1
    job, notices = make_job(model, engine, times, scale, seed, flows, max_events, records)
    check_memory(job.model, count, len(job.times), job.flows)
    derived = [Outcome(w, model.system.derived[w]) for w in reported_names(model.system) if w in model.system.derived]
    derived += [Outcome(switch, name(switch)) for switch in _set_from_counts(model.system)]
    if population is not None:
        notices += population_notices(model.system, population)
    notices += unit_notices(derived, model.system, job.scale, model.system.compartments)
    notices += condition_notices(model.system, job.scale)
    draws = Draws(job.model, unknown.names, unknown.draw(job.seed, 0, count)) if unknown else None
    if draws:
        draw_notices += overridden_scenario_notices(model, draws.names)
        draw_notices += draws.notices() + draws.population_notices(population, job.scale)
    for notice in draw_notices:
        warnings.warn(notice, KurtzWarning, stacklevel=2)
        notices.append(notice)
    whole = gather(run_batches(engine, job, 0, count, jobs, progress), count)
    if engine.stochastic and engine.follows_model:
        starts = draws.whole_starts(job.scale) if draws else job.initial[None]
        check_totals(job.model.system, engine.name, starts, whole.values[:, -1])
    return Runs(
        model=job.model,
        engine=engine.name,
        scale=job.scale,
        seed=job.seed if random else None,
        times=job.times,
        values=whole.values,
        flow_counts=whole.flows,
        events=whole.events,
        notices=tuple(notices),
        record_rows=whole.records,
        draws=draws,
    )


def _set_from_counts(system: System) -> list[str]:
    """List the parameters that an event works out from the counts. Runs hold them at the model's own size."""
    settings = [setting for event in system.events for setting in event.assign.items()]
    counted = [target for target, value in settings if not names_in(value).isdisjoint(system.compartments)]
    return [switch for switch in system.switches if switch in counted]

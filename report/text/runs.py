"""Where a set of runs ended."""

from collections.abc import Callable, Iterable

import numpy as np

from ...ensemble import ENGINE_NAMES, Runs
from ...model.outcomes import Outcome, read_outcomes
from ...model.outcomes.by_stratum import flow_families, headline_names
from .wording import MISSING, counted, notes, number, paragraph, percent, sections, setting, table, title

_MOST_STRATA = 20  # rows for single compartments, below their totals


def runs_heading(runs: Runs) -> str:
    """Name the model, the engine, the scale and the seed of the runs."""
    if runs.seed is None:
        return f"{title(runs.model)}: the ODE at scale {setting(runs.scale)}"
    count = counted(runs.replicates, "run")
    return f"{title(runs.model)}: {count} of {runs.engine} at scale {setting(runs.scale)}, seed {runs.seed}"


def runs_text(runs: Runs, names: str | Iterable[str] | None = None) -> str:
    """Write a row for each outcome in `names`: by default, the model's names and any counted flows."""
    system, flows, notices = runs.model.system, runs.flows, list(runs.notices)
    wanted = read_outcomes(runs.model, headline_names(system) if names is None else names, "names")
    last = [(runs.model.label(outcome.name), runs.course(outcome)[:, -1]) for outcome in wanted]
    last += [(f"flow:{name}", flows[name][:, -1]) for name in flow_families(system) if flows and names is None]
    singles = [c for c in system.compartments if system.strata.locate(c)[1] and names is None]
    if len(singles) > _MOST_STRATA:
        notices.append(f'These are totals over strata. For one stratum, give an outcome such as "{singles[0]}".')
    else:
        last += [(runs.model.label(c), runs[c][:, -1]) for c in singles]
    when = f"At t = {setting(runs.times[-1])}"
    if runs.replicates == 1:
        values = table([when, "value"], [[name, number(x[0], 5)] for name, x in last], "<>")
    else:
        rows = []
        for name, x in last:
            with np.errstate(invalid="ignore"):
                sd = x.std(ddof=1)
                spread = [sd / np.sqrt(len(x)), sd, *np.quantile(x, [0.05, 0.5, 0.95])]
            rows.append([name, number(x.mean(), 4), *map(number, spread)])
        values = table([when, "mean", "se", "sd", "5%", "median", "95%"], rows, "<>>>>>>")
    return sections(runs_heading(runs), values, _spread(runs, wanted), _extinction(runs), notes(notices))


def parameter_sd_text(sd: float, low: float, high: float, write: Callable[[float], str] = number) -> str:
    """Write a standard deviation due to the parameters with its interval, or only a bound if it may be 0."""
    if low > 0:
        return f"{write(sd)} [{write(low)}, {write(high)}]"
    if high == 0:
        return "none seen"
    return f"not resolved (below {write(high)})" if np.isfinite(high) else "not resolved"


def _spread(runs: Runs, outcomes: Iterable[Outcome]) -> str:
    """Say what was drawn, and how much of each outcome's spread is due to the draws and how much to chance."""
    if runs.draws is None:
        return ""
    drawn = paragraph(f"Each run has its own draw of {', '.join(runs.draws.names)}.")
    if runs.engine == "ode" or runs.engine not in ENGINE_NAMES or runs.replicates < 2:
        return drawn
    rows = []
    for outcome in outcomes:
        s = runs.spread(outcome)
        parts = parameter_sd_text(s.parameter_sd, *s.parameter_sd_interval), number(np.sqrt(s.chance_variance))
        share = percent(s.chance_share) if s.resolved else MISSING
        rows.append([runs.model.label(outcome.name), *parts, share])
    return sections(
        drawn, table(["Spread", "SD, parameters [95% interval]", "SD, chance", "chance share"], rows, "<>>>")
    )


def _extinction(runs: Runs) -> str:
    if runs.engine == "ode" or (extinct := runs.extinct) is None:
        return ""
    gone = extinct[:, -1]
    return f"Nobody is infected by then in {gone.sum():,} of {counted(len(gone), 'run')} ({percent(gone.mean())})."

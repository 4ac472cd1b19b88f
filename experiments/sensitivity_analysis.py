"""`sensitivity`: which parameters an outcome owes its variance to, and how much it owes to chance."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..ensemble import get_engine
from ..ensemble.engines import EngineSource
from ..ensemble.settings import ModelSource, as_model, whole_number
from ..ensemble.uncertain import Uncertain, read_uncertain
from ..kernel.job import Floats
from ..model import Model
from ..model.display import Shown, plain, stamp
from ..model.errors import KurtzWarning, SettingsError, UnsupportedError, suggestion
from ..model.outcomes import read_outcome
from ..model.outcomes.by_stratum import compartment_families, spelt_as_member
from ..model.structure.transmission import infected_advice
from .sweeps import Sweep
from .sweeps.designs import (
    FACTOR,
    Range,
    as_range,
    check_count,
    formula_notices,
    stretch,
    unit_points,
    variable_families,
    varied_names,
)
from .sweeps.experiment import Experiment
from .sweeps.running import Announce, Folder, define_sweep, run_sweep, seed_for

if TYPE_CHECKING:
    import pandas as pd

METHODS = ("prcc", "sobol")
_SPREAD = 0.2  # either way, for a parameter that is given no range
_RESAMPLES = 999


@dataclass(frozen=True)
class Index:
    """One sensitivity index: "prcc", or Sobol's "first" or "total". The 95% interval holds for this index alone."""

    parameter: str
    kind: str
    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Shown):
    """The result of `sensitivity`: each parameter's indices, and the variance that is due to chance."""

    model: Model
    seed: int
    method: str
    output: str
    ranges: dict[str, Range]
    indices: tuple[Index, ...]  # the parameter that matters most comes first
    parameter_variance: float  # of the output's expected value, over the ranges
    chance_variance: float  # between runs at one point, on average
    notices: tuple[str, ...]
    table: Sweep

    @property
    def chance_share(self) -> float:
        """The share of a single run's variance that is due to chance."""
        return self.chance_variance / (self.chance_variance + self.parameter_variance)

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each index."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.indices))

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON."""
        e = self.table.experiment
        found = {key: value for key, value in vars(self).items() if key != "table"} | stamp(self.model)
        found |= {"ranges": {w: asdict(r) for w, r in self.ranges.items()}, "indices": list(map(asdict, self.indices))}
        found |= {"engine": e.engine, "scale": e.scale, "replicates": e.replicates, "points": len(e.points)}
        return dict(plain(found | {"chance_share": self.chance_share}))


def sensitivity(
    model: ModelSource,
    vary: Mapping[str, Any] | Sequence[str] | None = None,
    output: str | None = None,
    method: str = "prcc",
    engine: EngineSource = "ode",
    *,
    uncertain: Any = None,
    points: int = 256,
    replicates: int = 20,
    scale: float = 1,
    t_end: float | None = None,
    seed: int | None = None,
    out: Folder = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    announce: Announce = None,
) -> Sensitivity:
    """Rank parameters by their effect on one outcome.

    Args:
        vary: For each name, `(low, high)` or a range as in `sweep`. Names alone, and by default all the parameters
            that are given as numbers, vary by 20% either way. A family named alone varies as a whole: its members
            are multiplied by one factor, such as "factor:gamma".
        uncertain: In place of `vary`: ranges, distributions or draws, as in `simulate`. `ranges` then holds the least
            and the greatest value that was sampled. Joint draws need the method "prcc".
        output: Any outcome, such as "peak(I)". A course is taken at `t_end`, and the default is "infected". It may also
            be "r0" or "equilibrium:NAME".
        method: "prcc", on a Latin hypercube of `points`; or "sobol", on `points` times (parameters + 2).
    """
    model, runner, seed = as_model(model), get_engine(engine), seed_for(out, seed)
    model = model if t_end is None else model.replace(t_end=t_end)
    if method not in METHODS:
        raise SettingsError(f"method: {method!r} is not known. {suggestion(str(method), METHODS)}")
    unknown = None if uncertain is None else _checked_uncertain(model, uncertain, vary, method)
    ranges, (output, steady) = {} if unknown else _ranges(model, vary), _checked_output(model, output)
    d = len(unknown.names if unknown else ranges)
    n = whole_number("points", points, max(8, d + 4))
    if method == "sobol":
        if n & (n - 1):
            raise SettingsError(f"points: Sobol's method needs a power of two. Take {1 << n.bit_length()}, not {n}.")
        check_count(n * (d + 2))
        a, b = np.hsplit(unit_points("sobol", n, 2 * d, seed), 2)
        unit = np.vstack([a, b, *(np.where(np.arange(d) == i, b, a) for i in range(d))])
    else:
        unit = unit_points("lhs", n, d, seed)
    if unknown:
        x = unknown.quantiles(unit) if unknown.table is None else _distinct_rows(unknown.table, n, seed)
        ranges = {word: Range(float(own.min()), float(own.max())) for word, own in zip(unknown.names, x.T, strict=True)}
    else:
        x = stretch(list(ranges.values()), unit)
    runner = get_engine("ode") if steady else runner
    count, times = whole_number("replicates", replicates, 1 + runner.stochastic), [model.t_start] if steady else None
    experiment = define_sweep(model, runner, list(ranges), x, times, count, scale, seed, output == "infections")
    experiment = replace(experiment, independent=True, long_run=steady)
    if not steady and _place(experiment, output) is None:
        experiment = replace(experiment, outcomes=(output,))
    table = run_sweep(experiment, runner, out, jobs, scheduler, progress, announce)
    y, variance = _outcome(table, output, steady)
    notices = _gaps(table, y, output, fatal=method == "sobol" or np.isfinite(y).sum() < d + 4)
    notices += formula_notices(model, experiment.names) if steady else table.notices
    if output == "r0":
        notices += table.r0_notices
    x, variance, y = (values[np.isfinite(y)] for values in (x, variance, y))
    noise, seen = variance / experiment.replicates, float(y.var(ddof=1))
    if seen <= max(noise.mean(), (1e-9 * y.mean()) ** 2):
        raise UnsupportedError(
            f"{model.name}: {output} varies no more over these ranges than it does by chance, so there is nothing to "
            "rank. Widen the ranges, add replicates or take another output."
        )
    if flat := _hardly_varies(model, output, y, experiment.scale, steady):
        warnings.warn(flat, KurtzWarning, stacklevel=2)
        notices.insert(0, flat)
    if noise.mean() > 0.1 * seen:
        effect = "pulls each PRCC towards 0" if method == "prcc" else "widens the intervals"
        notices.append(
            f"{noise.mean() / seen:.0%} of the variance of the means is chance, which {effect}. Add replicates."
        )
    indices = prcc(list(ranges), x, y) if method == "prcc" else sobol(list(ranges), y, noise, seed)
    weight = {index.parameter: abs(index.value) for index in indices}
    indices.sort(key=lambda index: -weight[index.parameter])
    variances = seen - float(noise.mean()), float(variance.mean())
    return Sensitivity(model, seed, method, output, ranges, tuple(indices), *variances, tuple(notices), table)


def _checked_uncertain(model: Model, uncertain: Any, vary: object, method: str) -> Uncertain:
    if vary is not None:
        raise SettingsError("Give either vary or uncertain, not both.")
    found = read_uncertain(model, uncertain)
    if found.table is not None and method == "sobol":
        raise SettingsError('method: Sobol indices need independent parameters, and joint draws are not. Use "prcc".')
    return found


def _distinct_rows(table: Floats, most: int, seed: int) -> Floats:
    """Sample a table's rows without replacement, since a row taken twice would make the intervals too narrow."""
    if len(table) < (least := max(8, table.shape[1] + 4)) or not np.ptp(table, axis=0).all():
        raise SettingsError(f"uncertain: to rank parameters, give {least} or more draws, in which every column varies.")
    return table[np.random.default_rng(seed).permutation(len(table))[:most]]


def _hardly_varies(model: Model, output: str, y: Floats, scale: float, steady: bool) -> str:
    """Return a warning if the output's spread is negligible beside its own size, or in a count of people."""
    system, sd = model.system, float(y.std(ddof=1))
    people = float(system.count_people(system.initial)) * scale
    least = min(0.5, 1e-3 * people)  # half a person, or less in a model that is written in fractions
    if output.startswith("equilibrium:"):
        floor = least
    elif steady:
        floor = 0.0
    else:
        read = read_outcome(model, output, "output")
        is_prevalence = read.is_share(system) and not read.is_indicator and people > 0
        floor = least / people if is_prevalence else least * (read.degree(system) == (1, "") and not read.needs_rates)
    if sd > max(floor, 1e-5 * abs(float(y.mean()))):
        return ""
    return (
        f"{output} hardly varies: it lies between {y.min():.6g} and {y.max():.6g} at every point. The ranking may "
        "reflect round-off, or differences too small to matter. If the epidemic is over, take an output such as "
        '"infections" or "peak(infected)", or an earlier t_end.'
    )


def _ranges(model: Model, vary: Mapping[str, Any] | Sequence[str] | None) -> dict[str, Range]:
    families = variable_families(model)
    if vary is None:
        written = model.in_force()["parameters"]
        free = [w for w in written if w in model.system.parameters or not isinstance(written[w], str)]
        groups = model.system.strata.grouped([word for word in free if model.parameters[word]]).items()
        fixed = set(free)  # a member that is made from other parameters must go on following them
        vary = [w for f, some in groups for w in ([f] if fixed.issuperset(families.get(f, [f])) else some)]
    given = vary if isinstance(vary, Mapping) else dict.fromkeys([vary] if isinstance(vary, str) else vary)
    ranges = {}
    for word, ends in zip(varied_names(model, given), given.values(), strict=True):
        word = FACTOR + word if word in families and ends is None else word
        value = {**{FACTOR + family: 1 for family in families}, **model.parameters, **model.initial}.get(word, 0)
        ranges[word] = as_range(word, sorted([value * (1 - _SPREAD), value * (1 + _SPREAD)]) if ends is None else ends)
    return ranges


def _checked_output(model: Model, output: str | None) -> tuple[str, bool]:
    """Return the output's name, and whether the output comes from the ODE's structure and not from runs."""
    if output is None or (output == "r0" and output not in model.system.variables + tuple(model.system.derived)):
        if not model.infected:
            raise SettingsError(
                f"output: {model.name} does not say who is infected. {infected_advice(model.system)} Or name another "
                "outcome, such as a compartment."
            )
        return output or "infected", output is not None
    if isinstance(output, str) and output.startswith("equilibrium:"):
        word = spelt_as_member(model.system, output.removeprefix("equilibrium:"))
        if word not in model.initial and word not in compartment_families(model.system):
            raise SettingsError(f'output: {model.name} has no compartment "{word}". {suggestion(word, model.initial)}')
        return f"equilibrium:{word}", True
    if isinstance(output, str) and output.lower() == "r0" and output not in model.names:
        raise SettingsError(f'output: "{output}" is not an outcome of {model.name}. Did you mean "r0"?')
    return read_outcome(model, output, "output").name, False


def _place(experiment: Experiment, output: str) -> int | None:
    """Return the series that holds the output. Every sweep of a model with `infected` has the share extinct."""
    is_extinction = output == "extinct_share" and output not in experiment.model.names
    return experiment.place("all:extinct" if is_extinction else output)


def _outcome(table: Sweep, output: str, steady: bool) -> tuple[Floats, Floats]:
    """Return the outcome's mean and variance at each point."""
    if steady:
        return table[output].to_numpy(float), np.zeros(len(table))
    k = _place(table.experiment, output)
    return table.moments[0][:, -1, k], table.moments[1][:, -1, k]


def _gaps(table: Sweep, y: Floats, output: str, fatal: bool) -> list[str]:
    if not len(lacking := np.flatnonzero(~np.isfinite(y))):
        return []
    e, i = table.experiment, int(lacking[0])
    where = ", ".join(f"{word} = {value:.4g}" for word, value in zip(e.names, e.points[i], strict=True))
    text = f"{len(lacking):,} of {len(y):,} points have no {output}, such as {where}. {table.errors.get(i, '')}".strip()
    if fatal:
        raise UnsupportedError(f"{text} Narrow the ranges.")
    return [f"{text} They are left out."]


def prcc(names: Sequence[str], x: Floats, y: Floats) -> list[Index]:
    """Compute partial rank correlations (Marino et al., 2008), with intervals from Fisher's z."""
    from scipy.stats import rankdata

    ranks, found = rankdata(np.column_stack([x, y]), axis=0), []
    half = 1.96 * np.sqrt(1.06 / (len(y) - len(names) - 2))  # 1.06 is for ranks (Fieller, Hartley and Pearson, 1957)
    for i, word in enumerate(names):
        others, pair = np.column_stack([np.ones(len(y)), np.delete(ranks, [i, -1], axis=1)]), ranks[:, [i, -1]]
        left = pair - others @ np.linalg.lstsq(others, pair)[0]
        value = float(np.corrcoef(left.T)[0, 1]) if left[:, 1].std() > 1e-6 else 0.0  # the others explain it all
        with np.errstate(divide="ignore"):
            found.append(Index(word, "prcc", value, *np.tanh(np.arctanh(value) + np.array([-half, half])).tolist()))
    return found


def sobol(names: Sequence[str], y: Floats, noise: Floats, seed: int) -> list[Index]:
    """Compute Sobol indices by Saltelli's (2010) estimators, minus the variance that chance leaves in each mean.

    That adds to the whole variance and to each total effect, and to no first-order one, since points are independent.
    """
    from scipy.stats import bootstrap, sobol_indices

    y, noise = y.reshape(len(names) + 2, -1), noise.reshape(len(names) + 2, -1)

    def estimate(rows: Any) -> Floats:
        f, errors = y[:, rows], noise[:, rows].mean(axis=1)
        raw = sobol_indices(func={"f_A": f[:1], "f_B": f[1:2], "f_AB": f[2:, None]}, n=len(rows))
        seen = f[:2].var()
        parts = np.atleast_1d(raw.first_order) * seen, raw.total_order * seen - (errors[0] + errors[2:]) / 2
        return np.asarray(np.concatenate(parts) / (seen - errors[:2].mean()))

    rows = np.arange(y.shape[1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ends = bootstrap((rows,), estimate, n_resamples=_RESAMPLES, vectorized=False, method="percentile", rng=seed)
        table = np.column_stack([estimate(rows), *ends.confidence_interval]).tolist()
    kinds = [(word, kind) for kind in ("first", "total") for word in names]
    return [Index(*kind, *row) for kind, row in zip(kinds, table, strict=True)]

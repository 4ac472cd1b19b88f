"""`compare` and `survey`."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..ensemble.engines import EngineSource
from ..ensemble.settings import ModelSource, as_model, check_seed
from ..ensemble.workload import announce_if_long
from ..model.errors import KurtzError, LimitError, SettingsError, UnsupportedError
from .results import Comparison, Survey
from .trial import Trial

_PATIENCE = 90.0  # seconds of one core, for the first look of an engine that the user did not ask for


def compare(
    model: ModelSource,
    engine: EngineSource = "gillespie",
    against: str = "equilibrium",
    scale: float = 1,
    tolerance: float = 0.1,
    seed: int | None = None,
    replicates: int | None = None,
    jobs: int | None = None,
    *,
    times: ArrayLike | None = None,
    t_end: float | None = None,
    from_equilibrium: bool = False,
    max_replicates: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Test whether the mean of an engine's runs is within a margin of the ODE.

    Args:
        model: A `Model`, a catalog name or the path of a model file.
        engine: Any stochastic engine.
        against: "equilibrium", for each run's mean over a late window, or "trajectory".
        scale: How many times as large as the model's own the population is.
        tolerance: The margin, as a share of the ODE's value. It is never less than one person.
        seed: By default one is drawn and recorded.
        replicates: By default, runs are added until the verdict is clear or `max_replicates` is reached.
        jobs: The most cores to use. It never changes the result.
        times: Those at which a trajectory is tested, or over which a run is averaged.
        t_end: Where to stop. By default it is the model's horizon, or later if the ODE has yet to settle.
        from_equilibrium: Start at the ODE's equilibrium, to ask only whether the runs can stay there.
        max_replicates: By default, as many as about 30 seconds of one core buy.
        progress: Whether to show a bar. By default, for long work in a terminal or notebook.
    """
    where = (times, t_end, from_equilibrium)
    return Trial(
        model, engine, scale, seed, against, tolerance, replicates, jobs, *where, max_replicates, progress
    ).run()


def survey(
    model: ModelSource,
    engines: Sequence[EngineSource] | None = None,
    scales: Sequence[float] = (1, 10),
    seed: int | None = None,
    announce: Callable[[float], object] | None = None,
    **settings: Any,
) -> Survey:
    """`compare` each engine at each scale. Before long work, `announce` is told the seconds that it should take.

    By default the engines are "gillespie" and "agents". Where they would take minutes, "tau" stands in for the first,
    and the second is left out.
    """
    model, seed = as_model(model), check_seed(seed)
    if isinstance(engines, str) or (engines is not None and not len(engines)) or not len(scales):
        raise SettingsError("engines and scales must each be a list of at least one.")
    trials: list[Trial] = []
    refusals: list[KurtzError] = []

    def add(engine: EngineSource, scale: float) -> None:
        try:
            trial = Trial(model, engine, scale, seed, **settings)
            if engines is None and engine != "tau" and trial.seconds > _PATIENCE and trial.adaptive:
                raise LimitError(
                    f"At scale {scale:g}, {engine} would take {trial.seconds / 60:,.0f} minutes of one core or more. "
                    "To run it all the same, name that engine."
                )
            trials.append(trial)
        except (UnsupportedError, LimitError) as error:
            refusals.append(error)
            if engines is None and engine == "gillespie" and isinstance(error, LimitError):
                add("tau", scale)

    for scale in dict.fromkeys(scales):
        for engine in dict.fromkeys(engines or ("gillespie", "agents")):
            add(engine, scale)
    if not trials:
        raise refusals[0]
    announce_if_long(announce, sum(trial.seconds for trial in trials), settings.get("jobs"))
    skipped = dict.fromkeys(f"A check was left out. {error}" for error in refusals)
    return Survey(model, seed, tuple(trial.run() for trial in trials), tuple(skipped))

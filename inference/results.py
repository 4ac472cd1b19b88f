"""What `fit` and `log_likelihood` return."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..kernel.job import Floats
from ..model import Model
from ..model.display import PlotAxes, PlotFigure, PlotNames, PlotPath, Reported, plain, stamp
from ..model.errors import UnsupportedError

if TYPE_CHECKING:
    import pandas as pd

Interval = tuple[float, float]
UNSETTLED = "The search did not settle"  # how that notice begins


@dataclass(frozen=True, repr=False)
class LogLikelihood(Reported):
    """The log-likelihood of data under a model, with every constant."""

    value: float
    se: float  # its standard error, which is 0 unless it comes from a particle filter
    method: str  # "ode", "particle filter" or "master equation"
    particles: int | None = None
    notices: tuple[str, ...] = ()
    reading: tuple[str, ...] = ()  # how the data were read

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, eq=False)
class Profile:
    """The highest log-likelihood that can be reached with one name held at each of some values."""

    values: Floats
    log_likelihoods: Floats


@dataclass(frozen=True, eq=False)
class Band:
    """One series of the data, with what the fitted model predicts for it. Each range holds 95%."""

    name: str
    times: Floats  # of the observed cells
    observed: Floats
    middle: Floats  # the median of what the law expects, at each cell
    low: Floats  # the range of new observations, at each cell
    high: Floats
    censoring: Any = None  # -1 for a cell that is only known to be below its value, 1 for above, and otherwise 0


@dataclass(frozen=True)
class Goodness:
    """The test of whether the data are like those that the fitted model gives."""

    fits: bool  # False if the p-value is 0.05 or less
    p_value: float
    text: str  # the result in words, with the worst rows if the model does not fit


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Reported):
    """The result of `fit`. Intervals are 95%: from the profile likelihood for "mle", and central for "mcmc"."""

    model: Model  # with the estimates in it
    engine: str
    method: str
    seed: int
    estimates: dict[str, float]  # the maximum, or the posterior mean
    intervals: dict[str, Interval]
    log_likelihood: float  # at the estimates
    log_likelihood_se: float = 0.0
    r0: float | None = None
    r0_interval: Interval | None = None
    remarks: dict[str, str] = field(default_factory=dict)  # for a name that is at its bound, or is not identified
    profiles: dict[str, Profile] = field(default_factory=dict)
    draws: pd.DataFrame | None = None  # a column for each name; the index is the chain and the draw
    r_hat: dict[str, float] = field(default_factory=dict)
    effective_draws: dict[str, float] = field(default_factory=dict)
    particles: int | None = None
    bands: tuple[Band, ...] = ()
    origin: str = ""  # of the data
    notices: tuple[str, ...] = ()
    reading: tuple[str, ...] = ()  # how the data were read: the time, each series, and the columns that were not used
    goodness: Goodness | None = None
    residuals: pd.DataFrame | None = None  # a row for each observed cell, with its part of the log-likelihood
    ranges: dict[str, tuple[float, ...]] = field(default_factory=dict)  # the ends and the quartiles of each prior

    @property
    def aic(self) -> float | None:
        """Akaike's information criterion, for "mle". Of two fits to the same data, the lower is the better."""
        return 2 * len(self.estimates) - 2 * self.log_likelihood if self.method == "mle" else None

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each estimated name, and a last row for R0 if the model has one."""
        import pandas as pd

        rows = [(word, x, *self.intervals[word]) for word, x in self.estimates.items()]
        frame = pd.DataFrame(rows, columns=["name", "estimate", "low", "high"])
        for column in ("r_hat", "effective_draws", "remarks"):
            if values := getattr(self, column):
                frame[column] = frame["name"].map(values)
        if self.r0 is not None:
            low, high = self.r0_interval or (math.nan, math.nan)
            label = "R0 (computed)" if "R0" in self.estimates else "R0"
            last = pd.DataFrame([(label, self.r0, low, high)], columns=frame.columns[:4])
            frame = pd.concat([frame, last], ignore_index=True)
        return frame

    def to_arviz(self) -> Any:
        """Return the draws as ArviZ's `InferenceData`. This needs the extra "arviz"."""
        if self.draws is None:
            raise UnsupportedError('This fit has no draws to give to ArviZ. Fit with method="mcmc".')
        try:
            import arviz
        except ImportError as error:
            raise UnsupportedError(
                'ArviZ needs the extra "arviz". In the checkout, run: pip install ".[arviz]"'
            ) from error
        if taken := {"chain", "draw"} & set(self.draws):
            raise UnsupportedError(f'ArviZ keeps the name "{min(taken)}" for itself. Rename it in the model.')
        return arviz.from_dict(posterior={word: self.draws[word].unstack("draw").to_numpy() for word in self.draws})

    def to_dict(self) -> dict[str, Any]:
        """Return the contents as plain data for JSON, without the draws."""
        found = {key: value for key, value in vars(self).items() if key != "draws"}
        found["residuals"] = None if self.residuals is None else self.residuals.to_dict("list")
        found |= {"goodness": self.goodness and vars(self.goodness), "aic": self.aic}
        found |= {"profiles": {w: vars(p) for w, p in self.profiles.items()}, "bands": list(map(vars, self.bands))}
        return dict(plain(found | stamp(self.model)))

    def plot(
        self, path: PlotPath = None, *, names: PlotNames = None, ax: PlotAxes = None, overwrite: bool = False
    ) -> PlotFigure:
        """Draw the data over the fitted bands, and the profiles or draws of the estimates.

        `names` chooses the estimates. `ax` draws only the data and the bands, on your own axes, one for each series.
        `path` saves the figure as .png, .pdf or .svg, and `overwrite=True` replaces an existing file.
        """
        return self._plot(path, ax, overwrite, names=names)

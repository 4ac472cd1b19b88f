"""Likelihoods and fits, as text."""

from collections.abc import Sequence
from itertools import zip_longest

from ...inference.results import Fit, Interval, LogLikelihood
from ...inference.side_by_side import MISLEADING, TRUSTED, FitComparison
from .wording import MISSING, counted, listed, notes, number, paragraph, percent, sections, table, title

Rows = tuple[list[str], list[list[str]]]
ODE_CAUTION = (
    "The ODE's intervals leave out chance in the epidemic itself and can be far too narrow, so check them with "
    "--engine ode --engine gillespie (in Python, kurtz.compare_fits)."
)


def engine_name(fit: Fit) -> str:
    """Say what was fitted."""
    return {"ode": "the ODE", "tau": "the tau-leaping process"}.get(fit.engine, "the exact process")


def _with_interval(value: float, interval: Interval | None) -> str:
    """Write an estimate with enough digits to tell the ends of its interval apart."""
    if interval is None:
        return number(value)
    width = interval[1] - interval[0]
    digits = next((d for d in range(3, 8) if not 0 < width < abs(value) * 10.0 ** (2 - d) / 2), 8)
    return f"{number(value, digits)} [{number(interval[0], digits)}, {number(interval[1], digits)}]"


def _likelihood(value: float, se: float) -> str:
    return f"{value:,.2f}" + (f" (standard error {number(se, 2)})" if se else "")


def likelihood_text(found: LogLikelihood) -> str:
    """Write a log-likelihood, and how it was found."""
    method = "ODE" if found.method == "ode" else found.method
    particles = f" with {counted(found.particles, 'particle')}" if found.particles else ""
    line = f"Log-likelihood {_likelihood(found.value, found.se)}, from the {method}{particles}."
    return sections(line, notes(found.notices))


def fit_heading(fit: Fit) -> str:
    """Say which model was fitted to which data."""
    values = counted(sum(len(band.observed) for band in fit.bands), "value")
    return f"{title(fit.model)}, fitted to {values}" + (f" of {fit.origin}" if fit.origin else "")


def fit_rows(fit: Fit) -> Rows:
    """Return the header and rows of the table of estimates."""
    header = ["name", "estimate [95% interval]", *["R-hat", "effective draws"] * bool(fit.r_hat)]
    rows = [
        [word, _with_interval(x, fit.intervals[word])]
        + ([f"{fit.r_hat[word]:.3f}", f"{fit.effective_draws[word]:,.0f}"] if fit.r_hat else [])
        for word, x in fit.estimates.items()
    ]
    if fit.r0 is not None:
        rows.append(["R0", _with_interval(fit.r0, fit.r0_interval), *[MISSING] * (len(header) - 2)])
    if fit.remarks:
        header.append("remark")
        for row, word in zip_longest(rows, fit.estimates):
            row.append(fit.remarks.get(word, ""))
    return header, rows


def fit_facts(fit: Fit) -> str:
    """Say how a fit was made."""
    how = (
        "maximum likelihood, with profile intervals"
        if fit.draws is None
        else f"posterior means and central intervals, from {counted(len(fit.draws), 'draw')}"
    )
    particles = f" {counted(fit.particles, 'particle')}," if fit.particles else ""
    aic = "" if fit.aic is None else f", and its AIC is {fit.aic:,.2f}"
    passed = f" {fit.goodness.text}" if fit.goodness and fit.goodness.fits else ""
    return (
        f"Fit of {engine_name(fit)}: {how};{particles} seed {fit.seed}. The fitted model's log-likelihood is "
        f"{_likelihood(fit.log_likelihood, fit.log_likelihood_se)}{aic}.{passed}"
    )


def estimates_text(fit: Fit) -> str:
    """Write the table of estimates."""
    header, rows = fit_rows(fit)
    return table(header, rows, "".join("<" if word in ("name", "remark") else ">" for word in header))


def misfits(fit: Fit) -> list[str]:
    """Return the finding that the model does not fit, if there is one. It comes before all else."""
    return [fit.goodness.text] if fit.goodness and not fit.goodness.fits else []


def other_notices(fit: Fit) -> list[str]:
    return [notice for notice in fit.notices if notice not in misfits(fit)]


def reading_lines(reading: Sequence[str]) -> list[str]:
    """Write how the data were read."""
    return ["How the data were read:", *(paragraph(f"- {sentence}", "  ") for sentence in reading)]


def fit_text(fit: Fit) -> str:
    """Write the estimates, R0, and how they were found."""
    caution = [paragraph(ODE_CAUTION)] if fit.engine == "ode" else []
    return sections(
        *map(paragraph, misfits(fit)),
        f"{fit_heading(fit)}:",
        estimates_text(fit),
        paragraph(fit_facts(fit)),
        *caution,
        notes(other_notices(fit)),
    )


def both_rows(both: FitComparison) -> Rows:
    """Return the header and rows of the table of two fits."""
    header = ["name", "ODE [95% interval]", "process [95% interval]", "width", "coverage", "verdict"]
    return header, [
        [
            c.name,
            _with_interval(c.ode, c.ode_interval),
            _with_interval(c.process, c.process_interval),
            f"{c.width_ratio:.0%}" if c.width_ratio >= 0 else MISSING,
            f"{percent(c.coverage)} [{', '.join(map(percent, c.coverage_interval))}]",
            c.verdict,
        ]
        for c in both.checks
    ]


def both_conclusion(both: FitComparison) -> str:
    """Say whether the ODE's intervals can be trusted."""
    people = both.model.system.count_people(both.model.system.initial)
    size = f"at this size ({people:,.0f} people at the start)" if people else "at this size"
    process = engine_name(both.process)
    if both.verdict == TRUSTED:
        return (
            f"The ODE's intervals can be trusted {size}. The fit of {process} gives each of them a probability of at "
            f"least {both.least_coverage:.0%}."
        )
    if both.verdict == MISLEADING:
        wrong = [c for c in both.checks if c.verdict == MISLEADING]
        worst = min(wrong, key=lambda c: c.coverage)
        return (
            f"The ODE's intervals cannot be trusted {size}: they mislead for {listed(c.name for c in wrong)}. The fit "
            f"of {process} gives the ODE's 95% interval for {worst.name} a probability of {percent(worst.coverage)}. "
            "Report the intervals of the process."
        )
    reasons = dict.fromkeys(c.reason for c in both.checks if c.reason)
    why = [f"For {listed(c.name for c in both.checks if c.reason == reason)}, {reason}." for reason in reasons]
    return " ".join([f"It is not clear whether the ODE's intervals can be trusted {size}.", *why])


def both_key(both: FitComparison) -> str:
    """Explain the columns of the table of two fits, and give R0 if it has no row there."""
    ode, process, r0 = both.ode, both.process, ""
    if ode.r0 is not None and process.r0 is not None and len(both.checks) == len(ode.estimates):
        r0 = (
            f" R0 is not judged. It is {_with_interval(ode.r0, ode.r0_interval)} for the ODE, and "
            f"{_with_interval(process.r0, process.r0_interval)} for the process."
        )
    return (
        "Width is the ODE's interval as a share of the process's. Coverage is the probability that the process's fit "
        "gives to the ODE's interval, with the range that Monte Carlo error allows. It is 95% if the fits agree, and "
        f"trust needs {both.least_coverage:.0%}.{r0}"
    )


def both_notices(both: FitComparison) -> list[str]:
    """Return the notices of both fits, and say whose each is unless they share it."""
    ode, process = (
        [
            *(f"{word}: {remark.rstrip('.')}." for word, remark in fit.remarks.items()),
            *(other_notices(fit) if fit is both.process else fit.notices),
        ]
        for fit in (both.ode, both.process)
    )
    return [text if text in process else f"(ODE) {text}" for text in ode] + [
        f"(process) {text}" for text in process if text not in ode
    ]


def both_text(both: FitComparison) -> str:
    """Write two fits side by side, with the verdict."""
    return sections(
        *map(paragraph, misfits(both.process)),
        f"{fit_heading(both.process)}:",
        table(*both_rows(both), "<>>>><"),
        paragraph(both_conclusion(both)),
        "\n".join(map(paragraph, [both_key(both), fit_facts(both.ode), fit_facts(both.process)])),
        notes(both_notices(both)),
    )

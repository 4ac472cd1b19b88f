"""What a paper prints, set against what is computed. A status is always worked out, and never stated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from ...kernel.job import Floats
from ...model import Model
from ...ode import Analysis, Certificate, Equilibrium, analyze
from ...ode.equilibria.phase_portrait import Portrait

UNEXPLAINED = "UNEXPLAINED"
STATUSES = {
    "matched": "the computed value rounds to the printed one, or agrees with it to 8 digits",
    "truncated": "the printed value is the computed one, cut short and not rounded",
    "misprint": "what is printed is wrong, and the explanation given for it was tested",
    "proved": "shown by exact algebra on the whole region, at the paper's parameter values",
    "holds here": "true at the paper's parameter values, which does not prove it for others",
    "sampled": "no counterexample among the points tried, which is evidence and not proof",
    UNEXPLAINED: "the check failed",
}


@dataclass(frozen=True)
class Claim:
    """One statement of a paper, with the printed value, the computed value and whether they agree."""

    what: str
    printed: str
    computed: str
    status: str  # one of STATUSES
    explanation: str = ""


@dataclass(frozen=True, eq=False)
class Curves:
    """The curves of one figure, over a shared axis."""

    heading: str
    axis: str
    x: Floats
    curves: Mapping[str, Floats]


@dataclass(eq=False)
class Findings:
    """The claims, phase portraits and curves that are collected while a paper is checked."""

    claims: list[Claim] = field(default_factory=list)
    portraits: list[Portrait] = field(default_factory=list)
    curves: list[Curves] = field(default_factory=list)

    def figure(self, what: str, printed: str, value: float | None, why: str = "", faulty: float | None = None) -> None:
        """Check a printed number. A misprint is explained only if `faulty`, the mistaken calculation, matches it."""
        status, note = UNEXPLAINED, ""
        if rounds_to(value, printed):
            status = "matched"
        elif rounds_to(faulty, printed):
            status, note = "misprint", f"{why}, which gives {faulty:.10g}."
        elif value is not None and 0 < value - float(printed) < _last_digit(printed):
            status = "truncated"
        self.claims.append(Claim(what, printed, "none" if value is None else f"{value:.10g}", status, note))

    def theorem(self, what: str, holds: bool, evidence: str, status: str = "holds here", note: str = "") -> None:
        """Record a statement. `status` is the strength of the evidence, if the statement holds."""
        self.claims.append(Claim(what, "true", evidence, status if holds else UNEXPLAINED, note if holds else ""))

    def slip(self, what: str, printed: str, computed: str, shown: bool, why: str) -> None:
        """Record a mistake that is not one number. `shown` says whether the mistake's explanation passed its test."""
        self.claims.append(Claim(what, printed, computed, "misprint" if shown else UNEXPLAINED, why if shown else ""))

    def certificate(self, what: str, check: Certificate) -> None:
        """Record the result of checking a Lyapunov or Dulac function."""
        if check.outcome == "counterexample" or check.notices:
            self.theorem(what, False, "a counterexample" if check.counterexample else "solutions leave the region")
        elif check.outcome == "proof":
            self.theorem(what, True, "exact algebra", "proved")
        else:
            self.theorem(what, True, f"holds at {check.points:,} points", "sampled")

    def stable(self, analysis: Analysis, kind: str) -> None:
        """Check that the ODE goes from its start to a stable equilibrium of this kind."""
        e = reached(analysis)
        holds = e.kind == kind and bool(e.stable) and min(e.routh_hurwitz or [0]) > 0
        evidence = f"largest Re(eigenvalue) {e.eigenvalues.real.max():.3g}" if e.kind == kind else f"it is {e.kind}"
        self.theorem(f"{analysis.model.scenario}: the {kind} state is stable", holds, evidence)

    def threshold(self, model: Model, parameter: str) -> None:
        """Check that the equilibria exchange stability at R0 = 1."""
        what = "stability changes hands at R0 = 1"
        if not (edge := analyze(model).threshold(parameter)):
            self.theorem(what, False, f"no {parameter} gives R0 = 1")
            return
        sides = [analyze(model.replace(parameters={parameter: edge * ratio})) for ratio in (0.5, 0.99, 1.01, 2)]
        right = sum(
            [e.kind for e in a.equilibria if e.stable] == ["endemic" if (a.r0 or 0) > 1 else "disease-free"]
            for a in sides
        )
        evidence = f"at {right} of {len(sides)} values around {parameter} = {edge:.5g}"
        self.theorem(what, right == len(sides), evidence, "sampled")


Paper = Callable[[Findings, Analysis, Analysis], None]  # is given the scenarios `endemic` and `dies_out`


def _last_digit(printed: str) -> float:
    """Return the place value of the last digit printed. A bare 0 means exactly 0."""
    return 1e-12 if printed == "0" else 10.0 ** int(Decimal(printed).as_tuple().exponent)


def rounds_to(value: float | None, printed: str) -> bool:
    """Say whether a value matches to the last digit printed, or to 8 digits, since the inputs have only 7 to 9."""
    if value is None:
        return False
    return abs(value - float(printed)) <= max(0.5 * _last_digit(printed), 1e-8 * abs(value))


def reached(analysis: Analysis) -> Equilibrium:
    """Return the equilibrium that the ODE reaches from the model's start."""
    return next(e for e in analysis.equilibria if e.reached)

"""What a paper prints, set against what is computed. A status is always worked out, and never stated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from ...kernel.job import Floats
from ...model import Model
from ...ode import Analysis, Certificate, Equilibrium, analyze
from ...ode.portrait import Portrait


@dataclass(frozen=True)
class Claim:
    what: str
    printed: str
    computed: str
    status: str  # "matched", "misprint" or "UNEXPLAINED"
    explanation: str = ""


@dataclass(frozen=True, eq=False)
class Curves:
    heading: str
    axis: str
    x: Floats
    curves: Mapping[str, Floats]


@dataclass(eq=False)
class Findings:
    claims: list[Claim] = field(default_factory=list)
    portraits: list[Portrait] = field(default_factory=list)
    curves: list[Curves] = field(default_factory=list)

    def figure(self, what: str, printed: str, value: float | None, why: str = "", faulty: float | None = None) -> None:
        """A printed number. A misprint is explained only if `faulty`, worked out the faulty way, gives it."""
        status = "matched" if rounds_to(value, printed) else "misprint" if rounds_to(faulty, printed) else "UNEXPLAINED"
        note = f"{why}, which gives {faulty:.10g}." if why and status != "matched" else ""
        self.claims.append(Claim(what, printed, f"{value:.10g}", status, note))

    def theorem(self, what: str, holds: bool, evidence: str) -> None:
        self.claims.append(Claim(what, "true", evidence, "matched" if holds else "UNEXPLAINED"))

    def slip(self, what: str, printed: str, computed: str, shown: bool, why: str) -> None:
        """A fault that is not one number. `shown` is the test of its explanation."""
        self.claims.append(Claim(what, printed, computed, "misprint" if shown else "UNEXPLAINED", why))

    def certificate(self, what: str, check: Certificate) -> None:
        evidence = f"none against in {check.points:,} points" if check.outcome == "none found" else check.outcome
        self.theorem(what, check.outcome != "counterexample" and not check.notices, evidence)

    def stable(self, what: str, e: Equilibrium) -> None:
        self.theorem(what, bool(e.stable) and min(e.routh_hurwitz or [0]) > 0, "Routh-Hurwitz conditions")

    def threshold(self, model: Model, parameter: str) -> None:
        """That stability changes hands at R0 = 1."""
        edge = analyze(model).threshold(parameter) or np.nan
        sides = [analyze(model.replace(parameters={parameter: edge * ratio})) for ratio in (0.5, 0.99, 1.01, 2)]
        right = [
            [e.kind for e in a.equilibria if e.stable] == ["endemic" if (a.r0 or 0) > 1 else "disease-free"]
            for a in sides
        ]
        self.theorem("stability changes hands at R0 = 1", all(right), f"so either side of {parameter} = {edge:.5g}")


Paper = Callable[[Findings, Analysis, Analysis], None]  # is given the scenarios `endemic` and `dies_out`


def rounds_to(value: float | None, printed: str) -> bool:
    """To the last digit printed; or to 8 digits, since the sources' own inputs have only 7 to 9."""
    if value is None:
        return False
    unit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
    return abs(value - float(printed)) <= max(0.5 * unit, 1e-8 * abs(value))


def reached(analysis: Analysis) -> Equilibrium:
    return next(e for e in analysis.equilibria if e.reached)

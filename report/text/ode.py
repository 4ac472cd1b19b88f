"""Certificates, bifurcations, portraits and maps of R0, in words."""

from collections.abc import Mapping

import numpy as np

from ...ode import Certificate, Diagram
from ...ode.equilibria.phase_portrait import Portrait
from ...ode.reproduction_number.parameter_effects import R0Map
from .wording import counted, listed, notes, number, paragraph, title


def _state(state: Mapping[str, float]) -> str:
    return ", ".join(f"{word} = {value:.6g}" for word, value in state.items())


def certificate_text(check: Certificate) -> str:
    """State whether a Lyapunov or Dulac function was proved, refuted or only tested."""
    region = " and ".join(check.where) or "all states with the start's conserved totals"
    about = f", for the equilibrium {_state(check.equilibrium)}" if check.equilibrium else ""
    if check.counterexample is not None:
        outcome = f"Counterexample at {_state(check.counterexample)}: {check.reason}."
    elif check.outcome != "proof":
        outcome = f"No counterexample found in {check.points:,} points. That is not a proof."
        outcome += " The search for one was stopped at its time limit." * check.proof_stopped
    elif check.kind == "Dulac":
        outcome = "Proved at these parameter values: the divergence keeps one sign, so no cycle lies inside the region."
    else:
        outcome = (
            "Proved at these parameter values: it is least at the equilibrium and never rises. By LaSalle's principle, "
            "bounded solutions approach the largest invariant set on which it is constant."
        )
    lines = [f"{check.kind} function {check.function}, over {region}{about}.", outcome]
    return "\n".join(filter(None, [*map(paragraph, lines), notes(check.notices)]))


def diagram_text(diagram: Diagram) -> str:
    """List the bifurcations in a diagram."""
    found = [f"  {p.kind} at {diagram.parameter} = {p.value:.7g}, where {_state(p.state)}" for p in diagram.points]
    heading = f"{title(diagram.model)}: {len(diagram.branches)} branch(es) of equilibria as {diagram.parameter} varies"
    return "\n".join([heading, *(found or ["  No bifurcation was found."])])


def portrait_text(portrait: Portrait) -> str:
    """Describe a phase portrait in one line."""
    return f"{title(portrait.model)}: {counted(len(portrait.paths), 'solution')} in {listed(portrait.axes)}"


def map_text(found: R0Map) -> str:
    """State the range of R0 in a map."""
    values = found.r0[~np.isnan(found.r0)]
    span = f"goes from {number(values.min())} to {number(values.max())}" if len(values) else "is nowhere defined"
    return f"{title(found.model)}: over {listed(found.axes)}, R0 {span}\n{notes(found.notices)}".rstrip()

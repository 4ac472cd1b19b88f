"""What the two agent engines have in common."""

from ..kernel.job import EVENTS, Engine, Job
from ..model.errors import LimitError
from ..model.expressions.expression import Expr
from ..model.system import System
from .contact_structure import contact_structure_of
from .rules import fixed_rules, overhead


def check_population(system: System, people: float, most: int, t: float | None = None) -> None:
    """Raise `LimitError` if there are more than `most` people."""
    if people > most:
        when = "at the start" if t is None else f"by t = {t:.6g}"
        raise LimitError(
            f"{system.name}: there are {people:,.0f} people {when}, and this engine's limit is {most:,}. "
            'Lower the scale, or use the "gillespie" or "ode" engine.'
        )


class IndividualEngine(Engine):
    """The base class of the engines that follow individual people."""

    individuals = True
    most_people: int

    def check(self, job: Job) -> list[str]:
        system, start = job.model.system, job.initial.tolist()
        fixed_rules(system, start, job.scale)
        check_population(system, sum(start[: len(system.compartments)]), self.most_people)
        contact_structure_of(system, start)
        return [f"The agents part from the ODE's assumptions by {', '.join(system.relaxed_assumptions)}."] * bool(
            system.relaxed_assumptions
        )

    def work(self, system: System) -> Expr:
        return EVENTS + overhead(system)

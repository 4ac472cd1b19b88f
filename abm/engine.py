"""What the two agent engines have in common."""

from ..kernel.job import EVENTS, Engine, Job
from ..model.errors import LimitError
from ..model.expressions.expression import Expr
from ..model.system import System
from .contact_structure import contact_structure_of
from .rules import SharingRule, fixed_rules, overhead, rules_of

_MIXED_GROUPS = (
    "A sharing group cannot always match the mixing of all its members at once. Where it does not (mixing that is not "
    "proportionate, or strata that differ in extra_members or flush), people are in more groups than their rate says, "
    "with a lower chance of infection in each, so that their risk is the ODE's."
)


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
        notices = []
        if system.relaxed_assumptions:
            notices.append(f"The agents part from the ODE's assumptions by {', '.join(system.relaxed_assumptions)}.")
        if any(isinstance(rule, SharingRule) and rule.mixing for rule in rules_of(system)):
            notices.append(_MIXED_GROUPS)
        return notices

    def work(self, system: System) -> Expr:
        return EVENTS + overhead(system)

"""How many people can be Mesa agents."""

from ..model import limits
from ..model.errors import LimitError
from ..model.system import System


def check_population(system: System, people: float, t: float | None = None) -> None:
    if people > limits.MESA_AGENTS:
        when = "at the start" if t is None else f"by t = {t:.6g}"
        raise LimitError(
            f"{system.name}: there are {people:,.0f} people {when}, and the limit for Mesa agents is "
            f'{limits.MESA_AGENTS:,}. Lower the scale, or use the "gillespie" or "ode" engine.'
        )

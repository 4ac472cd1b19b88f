"""The effect of each of the ODE's assumptions on the endemic level, on outbreaks and on an intervention."""

from .results import Assumptions, Change, Effect, Estimate, Intervention, Outbreak
from .study import assumptions

__all__ = ["Assumptions", "Change", "Effect", "Estimate", "Intervention", "Outbreak", "assumptions"]

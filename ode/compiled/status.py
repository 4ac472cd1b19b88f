"""How the solution of one parameter set ended."""

from enum import IntEnum


class Status(IntEnum):
    """Every status but `SOLVED` comes with NaN in place of the set's results."""

    SOLVED = 0
    FAILED = 1  # a rate or a count left its range, or the solution could not be followed
    STIFF = 2  # an explicit method would take too many steps. SciPy takes such a set, if it is allowed to
    NO_DERIVATIVE = 3  # two switches fall at one time, and a parameter would move them apart
    INVALID = 4  # a parameter, a starting count or a mechanism's probability is out of range

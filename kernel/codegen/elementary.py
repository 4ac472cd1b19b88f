"""The generator, exp and log in SIMD lanes, where the C library's would go one lane at a time."""

import math
from collections.abc import Sequence

from ...model.expressions.evaluate import PHI_SERIES, PHI_SWITCH
from .vector import I64, Vector

_ONE = 0x3FF0000000000000  # the bits of 1.0
_ROOT_HALF = 0x3FE6A09E667F3BCD  # of sqrt(1/2)
_TWO_52 = 0x4330000000000000  # of 2^52, whose last bit is worth 1
# log 2 in two parts. The first has 21 trailing zero bits, so its product with any exponent is exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


def xoshiro(state: Sequence[Vector]) -> tuple[Vector, list[Vector]]:
    """Return the next output and state of xoshiro256+ (Blackman and Vigna, 2021). Use only its top bits."""
    s0, s1, s2, s3 = state
    a, b = s2 ^ s0, s3 ^ s1
    return s0 + s3, [s0 ^ b, s1 ^ a, a ^ (s1 << 17), (b << 45) | (b >> 19)]


def uniform(bits: Vector) -> Vector:
    """Read the top 52 bits as the midpoint of one of 2^52 equal parts of (0, 1): never 0, never 1."""
    return ((bits >> 12) | _ONE).floats() - (1 - 2.0**-53)


def _polynomial(x: Vector, coefficients: Sequence[float]) -> Vector:
    """Evaluate a polynomial. Even and odd powers go side by side, which halves the wait of Horner's rule."""
    square = x * x
    halves = []
    for part in (coefficients[1::2], coefficients[0::2]):
        value = x.lanes.constant(part[-1])
        for coefficient in reversed(part[:-1]):
            value = value.times_plus(square, coefficient)
        halves.append(value)
    return halves[0].times_plus(x, halves[1])


def log_normal(x: Vector) -> Vector:
    """Take the logarithm of a positive number that is neither subnormal nor infinite.

    Write x = 2^e m with m in [sqrt(1/2), sqrt(2)). Then log m = 2 atanh(s) with s = (m - 1) / (m + 1), and as
    s^2 < 0.0295, ten terms of the series leave less than 3e-17 of it.
    """
    shifted = x.bits() + (_ONE - _ROOT_HALF)
    e = ((shifted >> 52) | _TWO_52).floats() - (2.0**52 + 1023)
    m = ((shifted & (2**52 - 1)) + _ROOT_HALF).floats()
    s = (m - 1) / (m + 1)
    return s.times_plus(_polynomial(s * s, [2 / (2 * k + 1) for k in range(10)]), e * math.log(2))


def log(x: Vector) -> Vector:
    tiny = x < 2.0**-1022
    value = log_normal(tiny.select(x * 2.0**54, x)) - tiny.select(54 * math.log(2), 0.0)
    edge = x.compare("==", 0.0).select(-math.inf, (x > 0.0).select(x, math.nan))
    return ((x > 0.0) & (x < math.inf)).select(value, edge)


def _exp_parts(x: Vector) -> tuple[Vector, Vector]:
    """Return exp(r) and k, where x = k log 2 + r and |r| <= 0.347. Adding 1.5 * 2^52 leaves k in the low bits."""
    rounder = 1.5 * 2.0**52
    packed = x.times_plus(1 / math.log(2), rounder)
    k = packed - rounder
    r = k.times_plus(-_LN2_LOW, k.times_plus(-_LN2_HIGH, x))
    tail = _polynomial(r, [1 / math.factorial(n) for n in range(1, 14)])
    return tail.times_plus(r, 1.0), packed.bits()


def exp(x: Vector) -> Vector:
    value, k = _exp_parts(x.at_least(-746.0).at_most(710.0))
    # 2^k in two factors, since one alone cannot reach the subnormals or overflow.
    biased = (k + 2046) & 4095
    half = biased >> 1
    return value * (half << 52).floats() * ((biased - half) << 52).floats()


def phi(z: Vector) -> Vector:
    """Return (z - 1 + exp(-z)) / z^2 for z >= 0. The series is evaluated only if some lane needs it."""
    builder = z.lanes.builder
    value, k = _exp_parts(-z.at_most(700.0))
    closed = (z - 1 + (value.bits() + (k << 52)).floats()) / (z * z)
    small, before = z < PHI_SWITCH, builder.block
    with builder.if_then(builder.icmp_unsigned("!=", small.mask(), I64(0))):
        mixed, inside = small.select(_polynomial(z, PHI_SERIES), closed), builder.block
    joined = builder.phi(closed.value.type)
    joined.add_incoming(closed.value, before)
    joined.add_incoming(mixed.value, inside)
    return Vector(z.lanes, joined)

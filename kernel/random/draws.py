"""Random numbers for compiled loops. A stream is the four words that `streams.starting_states` gives."""

import math

import numpy as np
from numpy.typing import NDArray

from ..jit import inline

Stream = NDArray[np.uint64]


@inline
def bits(stream: Stream) -> np.uint64:
    """Draw 64 bits by xoshiro256+ (Blackman and Vigna, 2021). Only the top bits should be used."""
    s0, s1, s2, s3 = stream[0], stream[1], stream[2], stream[3]
    a, b = s2 ^ s0, s3 ^ s1
    stream[0] = s0 ^ b
    stream[1] = s1 ^ a
    stream[2] = a ^ (s1 << np.uint64(17))
    stream[3] = (b << np.uint64(45)) | (b >> np.uint64(19))
    return np.uint64(s0 + s3)


@inline
def take_back(stream: Stream) -> None:
    """Undo the last draw."""
    b = (stream[3] >> np.uint64(45)) | (stream[3] << np.uint64(19))
    y = stream[1] ^ stream[2]
    s0, s1 = stream[0] ^ b, y ^ (y << np.uint64(17)) ^ (y << np.uint64(34)) ^ (y << np.uint64(51))
    stream[0], stream[1], stream[2], stream[3] = s0, s1, stream[1] ^ s1 ^ s0, b ^ s1


@inline
def uniform(stream: Stream) -> float:
    """Draw a number between 0 and 1, and never either of them."""
    return (float(np.int64(bits(stream) >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def exponential(stream: Stream) -> float:
    return -math.log(uniform(stream))


@inline
def split(parent: Stream, child: Stream) -> None:
    """Start another stream from this one. SplitMix64's mixer hides the linear tie between their states."""
    for word in range(4):
        z = bits(parent)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        child[word] = z ^ (z >> np.uint64(31))

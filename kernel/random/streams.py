"""Random streams: one for each replicate, fixed by the seed and the replicate's number."""

import numpy as np
from numpy.typing import NDArray

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _mix(z: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Apply the output function of SplitMix64 (Steele, Lea and Flood, 2014), a bijection."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def starting_states(seed: int, first: int, count: int) -> NDArray[np.uint64]:
    """Return a xoshiro256 state of four words for each of `count` replicates, from replicate `first`.

    Each word hashes the replicate's number under its own key, drawn from the seed. Within one seed no two replicates
    share even a word, and no seed's replicates are another's, shifted.
    """
    keys = _mix(np.uint64(seed) + _GOLDEN * np.arange(1, 5, dtype=np.uint64))
    return _mix(keys + _GOLDEN * np.arange(first + 1, first + count + 1, dtype=np.uint64)[:, None])


def fresh_states(states: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Return, for each stream, the start of another that is unrelated to the numbers that it would have drawn."""
    return _mix(states + _GOLDEN)


def replicate_seed(seed: int, replicate: int) -> int:
    """Return a replicate's 256 bits as one integer, to seed a Python or NumPy generator."""
    return int.from_bytes(starting_states(seed, replicate, 1).astype("<u8").tobytes(), "little")

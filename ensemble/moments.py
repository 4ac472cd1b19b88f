"""Running summaries of replicates, in memory that does not grow with their number."""

import numpy as np

from ..kernel.job import Floats


def block_moments(block: Floats) -> tuple[Floats, Floats]:
    """Return the mean of the rows of a block, and the sum of their squared deviations from that mean."""
    mean = block.mean(axis=0)
    return mean, ((block - mean) ** 2).sum(axis=0)


def merge_terms(count: int, mean: Floats, new_count: int, new_mean: Floats) -> tuple[Floats, Floats]:
    """Return the change in the mean when a block is merged in, and the sum of squares between the two groups.

    The formula is that of Chan, Golub and LeVeque (1979), in which large means do not cancel.
    """
    shift, share = new_mean - mean, new_count / (count + new_count)
    return shift * share, shift**2 * count * share


class Moments:
    """The count, mean, variance and range of replicates, merged block by block."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Floats = np.zeros(())
        self.squares: Floats = np.zeros(())  # of the deviations from the mean, summed
        self.least: Floats = np.array(np.inf)
        self.most: Floats = np.array(-np.inf)

    def add(self, block: Floats) -> None:
        """Merge in a block that has a row for each replicate."""
        if len(block):
            self.merge(len(block), *block_moments(block), block.min(axis=0), block.max(axis=0))

    def merge(self, count: int, mean: Floats, squares: Floats, least: Floats, most: Floats) -> None:
        """Merge in the summaries of another group of replicates."""
        step, between = merge_terms(self.count, self.mean, count, mean)
        self.mean, self.squares = self.mean + step, self.squares + squares + between
        self.least, self.most = np.minimum(self.least, least), np.maximum(self.most, most)
        self.count += count

    @property
    def variance(self) -> Floats:
        """The sample variance, which is 0 for a single replicate."""
        return self.squares / max(self.count - 1, 1)

"""Running summaries of replicates, in memory that does not grow with their number."""

import numpy as np

from ..kernel.job import Floats


class Moments:
    """Merged block by block (Chan, Golub and LeVeque, 1979), so that large means do not cancel."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Floats = np.zeros(())
        self.squares: Floats = np.zeros(())  # of the deviations from the mean, summed
        self.least: Floats = np.array(np.inf)
        self.most: Floats = np.array(-np.inf)

    def add(self, block: Floats) -> None:
        """`block` has a row for each replicate."""
        if len(block):
            mean = block.mean(axis=0)
            self.merge(len(block), mean, ((block - mean) ** 2).sum(axis=0), block.min(axis=0), block.max(axis=0))

    def merge(self, count: int, mean: Floats, squares: Floats, least: Floats, most: Floats) -> None:
        shift, share = mean - self.mean, count / (self.count + count)
        self.squares = self.squares + squares + shift**2 * self.count * share
        self.mean = self.mean + shift * share
        self.least, self.most = np.minimum(self.least, least), np.maximum(self.most, most)
        self.count += count

    @property
    def variance(self) -> Floats:
        """0 for a single replicate."""
        return self.squares / max(self.count - 1, 1)

"""Mesa's `Model` and `Agent`, made to behave alike from Mesa 3.3 to 3.5 and to leave nothing behind.

Every patch to Mesa's private parts is in this file. tests/abm/test_mesa_patches.py checks each patch.
"""

import itertools
import multiprocessing
from collections.abc import Iterator

import numpy as np

_start_method = multiprocessing.get_start_method(allow_none=True)
import mesa  # noqa: E402

multiprocessing.set_start_method(_start_method, force=True)  # importing Mesa forces "spawn" on the whole program

__all__ = ["MesaAgent", "MesaModel", "Seed", "mesa"]

Seed = int | np.random.SeedSequence | np.random.Generator | None


class MesaModel(mesa.Model):  # type: ignore[misc]
    """A Mesa model that is fully seeded and numbers its own agents."""

    def __init__(self, rng: Seed) -> None:
        # Mesa may seed `random` with only 31 bits of `rng`, and among 50,000 replicates two would then be the same.
        seed = np.random.default_rng(rng).bytes(32)
        super().__init__(rng=rng)
        self.random.seed(seed)
        self._unique_ids = itertools.count(1)


class _IdsInModel:
    def __getitem__(self, model: MesaModel) -> Iterator[int]:
        return model._unique_ids


class MesaAgent(mesa.Agent):  # type: ignore[misc]
    """A Mesa agent that does not keep its model in memory after the run."""

    _ids = _IdsInModel()  # before Mesa 3.4.2 this is a dict by model, which keeps every model alive

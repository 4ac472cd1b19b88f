"""Mesa's `Model` and `Agent`, made to behave alike from Mesa 3.3 to 3.5 and to leave nothing behind.

Every patch to Mesa's private parts is in this file. tests/abm/test_mesa_patches.py checks each patch.
"""

import heapq
import itertools
import math
import multiprocessing
from collections.abc import Iterator

import numpy as np

_start_method = multiprocessing.get_start_method(allow_none=True)
import mesa  # noqa: E402

multiprocessing.set_start_method(_start_method, force=True)  # importing Mesa forces "spawn" on the whole program

__all__ = ["ROUND_OFF", "MesaAgent", "MesaModel", "Seed", "mesa"]

Seed = int | np.random.SeedSequence | np.random.Generator | None
ROUND_OFF = 1e-9  # of a step; steps that add up to this near a time have reached it


class MesaModel(mesa.Model):  # type: ignore[misc]
    """A Mesa model that is fully seeded and numbers its own agents, and whose `time` is continuous.

    Mesa would add 1 to `time` at each step. Here only `advance_to` moves it, and runs the events that Mesa has listed.
    """

    time: float
    time_step = 1.0  # the time that `step` covers, and that between calls of `Community.tick`

    def __init__(self, rng: Seed) -> None:
        # Mesa may seed `random` with only 31 bits of `rng`, and among 50,000 replicates two would then be the same.
        seed = np.random.default_rng(rng).bytes(32)
        super().__init__(rng=rng)
        self.random.seed(seed)
        self._unique_ids = itertools.count(1)
        self.time, self.step = 0.0, self._counted_step
        self._has_events = hasattr(self, "_default_schedule")  # before Mesa 3.5 nothing can be scheduled
        if self._has_events:
            self._default_schedule.stop()

    @property
    def clock(self) -> float:
        """Another name for `time`."""
        return self.time

    @clock.setter
    def clock(self, t: float) -> None:
        self.time = t

    def advance_to(self, t: float) -> bool:
        """Run until `t`."""
        raise NotImplementedError

    def _counted_step(self) -> None:
        """Take a step. The start is collected first, as step 0, unless something has been collected already."""
        collector = getattr(self, "datacollector", None)
        if collector and not (self.steps or any(collector.model_vars.values()) or collector._agent_records):
            collector.collect(self)
        self.steps += 1
        self._user_step()

    def _advance_time(self, until: float) -> None:
        """Take the whole steps that fit before `until`, and run the rest. `run_for` and `run_until` call this."""
        while self.time + self.time_step * (1 - ROUND_OFF) <= until < math.inf:
            self.step()
        if not 0 <= self.time - until <= ROUND_OFF * self.time_step:
            self.advance_to(until)

    def _next_scheduled(self) -> float:
        """Return the time of the next event from `schedule_event` or `schedule_recurring`."""
        heap = self._event_list._events if self._has_events else []
        while heap and heap[0].CANCELED:
            heapq.heappop(heap)
        return float(heap[0].time) if heap else math.inf

    def _run_scheduled(self) -> None:
        self._event_list.pop_event().execute()


class _IdsInModel:
    def __getitem__(self, model: MesaModel) -> Iterator[int]:
        return model._unique_ids


class MesaAgent(mesa.Agent):  # type: ignore[misc]
    """A Mesa agent that does not keep its model in memory after the run."""

    _ids = _IdsInModel()  # before Mesa 3.4.2 this is a dict by model, which keeps every model alive

"""Running prepared checks, and telling the user how long they will take. Nothing here can change a result."""

import subprocess
import time
from collections.abc import Callable, Sequence

from ..ensemble.workload import wait_for
from .background_compiling import ENGINE
from .prepared_check import PreparedCheck
from .results import Comparison

_WORTH_A_GUESS = 5.0  # seconds: if the first looks come sooner, the wait is announced after them, when it is known
_SLIP = 1.6  # the wait is announced again if it grows by this factor
_BETWEEN_ESTIMATES = 2.0  # seconds


class Pacer:
    """`announce` is told the seconds that remain, and `status` a line of text after each look."""

    def __init__(
        self, announce: Callable[[float], object] | None, status: Callable[[str], object] | None, jobs: int | None
    ) -> None:
        self._announce, self._status, self._jobs = announce, status, jobs
        self._began = self._estimated = time.monotonic()
        self._promised = 0.0
        self.compiler: subprocess.Popen[bytes] | None = None  # a process that is compiling the agents' loop
        self._pace: dict[PreparedCheck, float] = {}  # the seconds that one nominal second was seen to take

    def run(self, checks: Sequence[PreparedCheck], repeats: int = 1) -> list[Comparison]:
        """Run the checks. They are expected to be about one in `repeats` of all the work that is left."""
        startup = sum({check.engine.name: check.startup_seconds for check in checks}.values())
        if startup + wait_for(sum(check.first_look_seconds for check in checks), self._jobs) >= _WORTH_A_GUESS:
            self._foresee(checks, repeats, startup)
        if self.compiler is not None and any(check.engine.name == ENGINE for check in checks):
            self._work_while(self.compiler, [check for check in checks if check.engine.name != ENGINE])
        for check in checks:
            check.prepare()
            self._look(check)
        self._foresee(checks, repeats)
        results = []
        for number, check in enumerate(checks, 1):
            while self._look(check):
                if time.monotonic() - self._estimated > _BETWEEN_ESTIMATES:
                    self._foresee(checks, repeats)
                if self._status is not None:
                    runs = max(test.sample.size for test in check.tests)
                    where = f"{check.engine.name} at scale {check.job.scale:.4g} (check {number} of {len(checks)})"
                    self._status(f"{where}: {runs:,} runs so far")
            results += check.run()
        return results

    def _work_while(self, compiler: "subprocess.Popen[bytes]", checks: Sequence[PreparedCheck]) -> None:
        """Get on with these checks until the other process ends."""
        for check in checks:
            check.prepare()
            while compiler.poll() is None and self._look(check):
                pass
        compiler.wait()

    def _look(self, check: PreparedCheck) -> bool:
        began = time.monotonic()
        if cost := check.look():
            self._pace[check] = (time.monotonic() - began) / cost
        return bool(cost)

    def _foresee(self, checks: Sequence[PreparedCheck], repeats: int, startup: float = 0.0) -> None:
        if self._announce is None:
            return
        usual = wait_for(1.0, self._jobs)
        waits = (check.remaining_seconds() * min(self._pace.get(check, usual), 2 * usual) for check in checks)
        wait, self._estimated = startup + repeats * sum(waits), time.monotonic()
        whole = self._estimated - self._began + wait
        if whole > _SLIP * self._promised and (wait if self._promised else whole) >= 1:
            self._announce(wait if self._promised else whole)
            self._promised = whole

"""How long a run's steps take on some number of cores, and how many cores are of use."""

import functools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from texture_dask.parallel.blocks import MOST_SHARDS
from texture_dask.parallel.tasks import task_count
from texture_dask.pipeline.costs import Step

START_SECONDS = 4.0
"""Loading libraries and starting workers. A wait in the queue is not counted."""
COMPILE_SECONDS = 20.0

# From benchmarks/scheduling.py.
_TASK_SECONDS = 2e-3
"""The driver's time for a task, which passes while the workers compute."""
_WAVE_SECONDS = 1e-3
"""The half of that for which a core is taken to wait, as tasks go out and come in one by one."""
_STEP_SECONDS = 0.1

_NO_GAIN = 1.1
_PROBE_SECONDS = 0.052


@dataclass(frozen=True)
class Machine:
    """`speed` is that of a core. `disk` is the bytes a second read and written, if known."""

    speed: float = 1.0
    disk: tuple[float, float] | None = None

    def seconds(self, step: Step, cores: int) -> float:
        """A step lasts as long as the slowest of its workers, the driver and the disk."""
        tasks = task_count(step.tasks, cores)
        longest = math.ceil(step.tasks / cores) * step.core_seconds / step.tasks
        computing = max(longest + min(tasks, cores) * _WAVE_SECONDS, tasks * _TASK_SECONDS)
        fixed = (step.alone + _STEP_SECONDS) / self.speed
        return fixed + max(computing / self.speed, self.disk_seconds(step))

    def disk_seconds(self, step: Step) -> float:
        return step.read / self.disk[0] + step.written / self.disk[1] if self.disk else 0.0

    def by_stage(self, steps: Sequence[Step], cores: int) -> dict[str, float]:
        found = dict.fromkeys((step.stage for step in steps), 0.0)
        for step in steps:
            found[step.stage] += self.seconds(step, cores)
        return found

    def efficiency(self, steps: Sequence[Step], cores: int) -> float:
        """Return the time on one core, over that on all of them times their number."""
        return self._total(steps, 1) / self._total(steps, cores) / cores

    def useful_nodes(self, steps: Sequence[Step], node_cores: int) -> int:
        """Return the fewest nodes that take within a tenth of the least time that any number do."""
        most = math.ceil(max(min(step.tasks, MOST_SHARDS) for step in steps) / node_cores)
        times = np.array([self._total(steps, nodes * node_cores) for nodes in range(1, most + 1)])
        return 1 + int(np.argmax(times <= _NO_GAIN * times.min()))

    def _total(self, steps: Sequence[Step], cores: int) -> float:
        return sum(self.seconds(step, cores) for step in steps)


@functools.cache
def core_speed() -> float:
    """Time a little arithmetic here, beside the core on which the steps' costs were measured."""
    values, times = np.random.default_rng(0).random(2**15, np.float32), []
    for _ in range(9):
        started = time.thread_time()
        for _ in range(20):
            np.sort(values * values + values, kind="stable")[:2000].tolist().sort(key=abs)
        times.append(time.thread_time() - started)
    return _PROBE_SECONDS / float(np.median(times))

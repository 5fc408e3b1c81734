"""Running a function over many items, on the current dask client or else on threads.

Only a few tasks per worker exist at a time, so neither the scheduler's graph nor the caller's
memory grows with the survey.
"""

import contextlib
import itertools
import math
import operator
import queue
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, Generic, TypeVar

from texture_dask.parallel.pools import TICK_SECONDS, pool_for

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]
"""Called with a step's name, the items done and their total, and every second or so between."""

MOST_TASKS = 2500
"""In one step, unless there are more threads. The driver's work is by the task, so it is flat."""

_GATHER_SECONDS = 0.2
_TASKS_PER_THREAD = 2
_WIDEST_BRANCH = 32
_TASKS_PER_MESSAGE = 256


def run_tasks(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    step: str,
    total: int,
    done: int = 0,
    progress: Progress | None = None,
) -> Iterator[tuple[Item, Result]]:
    """Yield each item with `function(item)`, in the order in which they finish.

    `items` is consumed lazily. `done` counts the part of `total` that an earlier run finished.
    """
    each = partial(_call_each, function)
    for some, results in _run(each, None, items, step, total, done, progress):
        yield from zip(some, results, strict=True)


def reduce_tasks(
    function: Callable[[Item], Result],
    combine: Callable[[Sequence[Result]], Result],
    items: Iterable[Item],
    *,
    step: str,
    total: int,
    done: int = 0,
    progress: Progress | None = None,
) -> Iterator[tuple[list[Item], Result]]:
    """As `run_tasks`, but yield several items at a time, with their results combined.

    A task combines the results of its own items. On a large site a further task then combines
    those of many tasks, so that the caller gets fewer results the more workers it has.
    """
    each = partial(_combine_each, function, combine)
    return _run(each, combine, items, step, total, done, progress)


def joined(lists: Sequence[list[Item]]) -> list[Item]:
    """The `combine` of results that are lists."""
    return reduce(operator.iadd, lists, [])


def task_count(items: int, threads: int) -> int:
    """Return the number of tasks among which items are shared: equally many for each thread."""
    return min(items, max(MOST_TASKS // threads, 1) * threads)


def tasks_per_branch(threads: int) -> int:
    """Return the number of tasks whose results a worker combines for the caller."""
    return min(max(threads // _WIDEST_BRANCH, 1), _WIDEST_BRANCH)


def _run(
    function: Callable[[list[Item]], Result],
    combine: Callable[[Sequence[Result]], Result] | None,
    items: Iterable[Item],
    step: str,
    total: int,
    done: int,
    progress: Progress | None,
) -> Iterator[tuple[list[Item], Result]]:
    if progress:
        progress(step, done, total)  # Before the client is looked for, since this may start one.
    pool, waiting = pool_for(function, combine, step), _Waiting(iter(items), total - done)
    running: dict[Any, list[list[Item]]] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while True:
            threads = pool.threads(total - done)
            width = tasks_per_branch(threads) if combine else 1
            room = max(_TASKS_PER_THREAD * threads - sum(map(len, running.values())), 0)
            branches = _batches(waiting.tasks(threads), width)
            # The first workers begin while the tasks of the others are being made.
            for some in _batches(
                itertools.islice(branches, room // width), _TASKS_PER_MESSAGE // width
            ):
                for future, branch in zip(pool.submit(some), some, strict=True):
                    running[future] = branch
                    future.add_done_callback(finished.put)
            if not running:
                return
            most = min(threads // width, len(running))
            for future, is_fetched, result in pool.results(_take(finished, most)):
                if is_fetched:
                    own = joined(running.pop(future))
                    done += len(own)
                    yield own, result
                else:
                    future.add_done_callback(finished.put)
            if progress:
                progress(step, done, total)
    finally:
        pool.close(list(running))


@dataclass
class _Waiting(Generic[Item]):
    """The `count` items of a step, and how many tasks and items have been taken from them."""

    items: Iterator[Item]
    count: int
    tasks_taken: int = 0
    items_taken: int = 0

    def tasks(self, threads: int) -> Iterator[list[Item]]:
        """Yield each task's items. The larger come first, so that the threads end together."""
        largest = math.ceil(2 * self.count / MOST_TASKS)  # For when workers come or go.
        while True:
            tasks_left = max(task_count(self.count, threads) - self.tasks_taken, 1)
            size = min(math.ceil((self.count - self.items_taken) / tasks_left), largest)
            if not (task := list(itertools.islice(self.items, max(size, 1)))):
                return
            self.tasks_taken, self.items_taken = self.tasks_taken + 1, self.items_taken + len(task)
            yield task


def _batches(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    waiting = iter(items)
    while batch := list(itertools.islice(waiting, size)):
        yield batch


def _take(finished: queue.SimpleQueue[Any], most: int) -> list[Any]:
    """Wait a tick for one future, and a moment for more, while each thread does its second task.

    Dask's cost is mostly by the message, and one message then serves them all.
    """
    taken = []
    with contextlib.suppress(queue.Empty):
        taken.append(finished.get(timeout=TICK_SECONDS))
        until = time.monotonic() + _GATHER_SECONDS
        while len(taken) < most:
            taken.append(finished.get(timeout=max(until - time.monotonic(), 0)))
    return taken


def _call_each(function: Callable[[Item], Result], items: list[Item]) -> list[Result]:
    return [function(item) for item in items]


def _combine_each(
    function: Callable[[Item], Result],
    combine: Callable[[Sequence[Result]], Result],
    items: list[Item],
) -> Result:
    return combine(_call_each(function, items))

"""Running a function over many items, on the current dask client or else on threads.

Only a few tasks per worker exist at a time, so neither the scheduler's graph nor the caller's
memory grows with the survey.
"""

import itertools
import queue
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import dask.base
import dask.config
import dask.system

from texture_dask.errors import RunError

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]
"""Called with a step's name, the tasks done and their total, and every second or so between."""

_TICK_SECONDS = 1.0
_TASKS_PER_THREAD = 2
_THREADS_PER_ITEM = 4


def current_client() -> Any | None:
    """Return the distributed client that dask would compute on, if there is one."""
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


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

    `items` is consumed lazily. `function` travels with every task, so it should be small.
    `done` counts the part of `total` that an earlier run finished.
    """
    if progress:
        progress(step, done, total)  # Before the client is looked for, since this may start one.
    client = current_client()
    pool = _Threads() if client is None else _Workers(client, step)
    waiting = iter(items)
    running: dict[Any, list[Item]] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while True:
            threads = pool.threads()
            size = _batch_size(total, threads)
            while len(running) < _TASKS_PER_THREAD * threads and (
                batch := list(itertools.islice(waiting, size))
            ):
                future = pool.submit(_Task(function, batch))
                running[future] = batch
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=_TICK_SECONDS)
                results = pool.result(future)
            except queue.Empty:
                pass
            except _ResultLost:
                future.add_done_callback(finished.put)
            else:
                done += len(results)
                yield from zip(running.pop(future), results, strict=True)
            if progress:
                progress(step, done, total)
    finally:
        pool.abandon(list(running))


def _batch_size(total: int, threads: int) -> int:
    """One item a task, until there are so many workers that the scheduler could not keep up."""
    return max(min(threads // _THREADS_PER_ITEM, total // (_TASKS_PER_THREAD * threads)), 1)


class _ResultLost(Exception):
    """A worker died between finishing a task and handing over its result."""


class _Threads:
    def __init__(self) -> None:
        self._count = dask.config.get("num_workers", None) or dask.system.CPU_COUNT
        self._executor = ThreadPoolExecutor(self._count)

    def threads(self) -> int:
        return self._count

    def submit(self, task: "_Task") -> Any:
        return self._executor.submit(task)

    def result(self, future: Any) -> Any:
        return future.result()

    def abandon(self, futures: list[Any]) -> None:
        self._executor.shutdown(cancel_futures=True)


class _Workers:
    _RECOUNT_EVERY = 8

    def __init__(self, client: Any, step: str) -> None:
        self._client = client
        self._step = step
        self._calls = 0
        self._count = 1

    def threads(self) -> int:
        """Count the threads now and then, since a queue's workers come and go."""
        if self._calls % (self._RECOUNT_EVERY * self._count) == 0 or self._count == 1:
            # With none yet, a few waiting tasks are what makes an adaptive site ask for some.
            self._count = max(sum(self._client.nthreads().values()), 1)
        self._calls += 1
        return self._count

    def submit(self, task: "_Task") -> Any:
        key = (self._step.replace(" ", "_"), uuid.uuid4().hex)
        return self._client.submit(task, key=key)

    def result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return future.result(timeout=10 * _TICK_SECONDS)
        except TimeoutError:
            if future.status == "error":
                raise
            raise _ResultLost from None
        except KilledWorker as error:
            raise RunError(
                f"Several workers died on one task of the step '{self._step}', most likely for "
                "lack of memory. Give each worker more memory, or set a smaller chunk_traces."
            ) from error

    def abandon(self, futures: list[Any]) -> None:
        for future in futures:
            future.release()


class _Task:
    """Hides the items from dask, which would search them for keys and tasks."""

    def __init__(self, function: Callable[[Any], Any], items: list[Any]) -> None:
        self._function = function
        self._items = items

    def __call__(self) -> list[Any]:
        return [self._function(item) for item in self._items]

"""Running a function over many items, on the current dask client or else on threads.

Only a few tasks per worker exist at a time, so neither the scheduler's graph nor the caller's
memory grows with the survey.
"""

import contextlib
import functools
import itertools
import logging
import math
import pickle
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import dask.base
import dask.config
import dask.local
import dask.system

from texture_dask.errors import RunError

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]
"""Called with a step's name, the tasks done and their total, and every second or so between."""

_TICK_SECONDS = 1.0
_GATHER_SECONDS = 0.2
_FETCH_SECONDS = 10.0
_TASKS_PER_THREAD = 2
_THREADS_PER_ITEM = 4
_LARGE_GRAPH = "distributed.admin.large-graph-warning-threshold"
_CHOOSING_SCHEDULER = threading.RLock()  # Dask's setting is shared by all threads.


def current_client() -> Any | None:
    """Return the distributed client that dask would compute on, if there is one."""
    with _CHOOSING_SCHEDULER:
        owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


@contextlib.contextmanager
def computing_here() -> Iterator[None]:
    """Keep the graphs that a library computes inside a task in that task."""
    with _CHOOSING_SCHEDULER, dask.config.set(scheduler="synchronous"):
        yield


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
    alone = _Here if _is_synchronous() else _Threads
    pool = _Workers(function, client, step) if client else alone(function)
    left = total - done
    waiting = iter(items)
    running: dict[Any, list[Item]] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while True:
            threads = pool.threads(total - done)
            room = max(_TASKS_PER_THREAD * threads - len(running), 0)
            batches = list(itertools.islice(_batches(waiting, _batch_size(left, threads)), room))
            futures = pool.submit(batches) if batches else []
            for future, batch in zip(futures, batches, strict=True):
                running[future] = batch
                future.add_done_callback(finished.put)
            if not running:
                return
            for future, results in pool.results(_take(finished, min(threads, len(running)))):
                if results is None:
                    future.add_done_callback(finished.put)
                else:
                    done += len(results)
                    yield from zip(running.pop(future), results, strict=True)
            if progress:
                progress(step, done, total)
    finally:
        pool.abandon(list(running))


def _is_synchronous() -> bool:
    with _CHOOSING_SCHEDULER:
        return dask.base.get_scheduler() is dask.local.get_sync


def _batch_size(left: int, threads: int) -> int:
    """One item a task, until there are so many workers that the scheduler could not keep up."""
    return max(min(threads // _THREADS_PER_ITEM, left // (_TASKS_PER_THREAD * threads)), 1)


def _batches(items: Iterator[Item], size: int) -> Iterator[list[Item]]:
    while batch := list(itertools.islice(items, size)):
        yield batch


def _take(finished: queue.SimpleQueue[Any], most: int) -> list[Any]:
    """Wait a tick for one future, and a moment for more, while each thread does its second task.

    Dask's cost is mostly by the message, and one message then serves them all.
    """
    taken = []
    with contextlib.suppress(queue.Empty):
        taken.append(finished.get(timeout=_TICK_SECONDS))
        until = time.monotonic() + _GATHER_SECONDS
        while len(taken) < most:
            taken.append(finished.get(timeout=max(until - time.monotonic(), 0)))
    return taken


class _Here:
    """Runs each task in the caller's thread, where a debugger or a profiler can follow it."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def threads(self, backlog: int) -> int:
        return 1

    def submit(self, batches: list[list[Any]]) -> list[Any]:
        futures: list[Future] = [Future() for _ in batches]
        for future, batch in zip(futures, batches, strict=True):
            future.set_result(_call_each(self._function, batch))
        return futures

    def results(self, futures: list[Any]) -> Iterator[tuple[Any, list[Any] | None]]:
        return ((future, future.result()) for future in futures)

    def abandon(self, futures: list[Any]) -> None:
        """Nothing is left running."""


class _Threads(_Here):
    def __init__(self, function: Callable[[Any], Any]) -> None:
        super().__init__(function)
        self._count = dask.config.get("num_workers", None) or dask.system.CPU_COUNT
        self._executor = ThreadPoolExecutor(self._count)

    def threads(self, backlog: int) -> int:
        return self._count

    def submit(self, batches: list[list[Any]]) -> list[Any]:
        return [self._executor.submit(_call_each, self._function, batch) for batch in batches]

    def abandon(self, futures: list[Any]) -> None:
        self._executor.shutdown(cancel_futures=True)


class _Workers:
    def __init__(self, function: Callable[[Any], Any], client: Any, step: str) -> None:
        self._function = _pickled(function)
        self._client = client
        self._step = step
        self._backlog_key = ["backlog", f"{step}-{threading.get_ident()}"]
        self._counted = -math.inf
        self._count = 1
        logging.getLogger("asyncio").addFilter(_is_no_abandoned_fetch)

    def threads(self, backlog: int) -> int:
        """Count the threads now and then, since a queue's workers come and go.

        A site that adapts is told the backlog, for it sees only the few tasks that exist.
        """
        if time.monotonic() - self._counted > _TICK_SECONDS:
            self._client.set_metadata(self._backlog_key, backlog)
            self._count = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._count

    def submit(self, batches: list[list[Any]]) -> list[Any]:
        run, key = functools.partial(_call_pickled, self._function), self._step.replace(" ", "_")
        # A sample of voxels is large by dask's measure, but it does not grow with the survey.
        with _CHOOSING_SCHEDULER, dask.config.set({_LARGE_GRAPH: "1GB"}):
            return self._client.map(run, list(map(_pickled, batches)), key=key, pure=False)

    def results(self, futures: list[Any]) -> Iterator[tuple[Any, list[Any] | None]]:
        """A result is None if its worker died before handing it over. Dask does that task again."""
        if len(futures) > 1 and all(future.status == "finished" for future in futures):
            gather = functools.partial(self._client.gather, futures, asynchronous=True)
            with contextlib.suppress(Exception):  # Fetched one by one, a fault is named.
                together = self._client.sync(gather, callback_timeout=_FETCH_SECONDS)
                return zip(futures, together, strict=True)
        return ((future, self._result(future)) for future in futures)

    def _result(self, future: Any) -> list[Any] | None:
        from distributed import KilledWorker

        try:
            return future.result(timeout=_FETCH_SECONDS)
        except (TimeoutError, UnboundLocalError):  # Dask raises the latter after a long pause.
            if future.status == "error":
                raise
            return None
        except KilledWorker as error:
            raise RunError(
                f"Several workers died on one task of the step '{self._step}', most likely for "
                "lack of memory. Give each worker more memory, or set a smaller chunk_traces."
            ) from error

    def abandon(self, futures: list[Any]) -> None:
        for future in futures:
            future.release()
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                self._client.set_metadata(self._backlog_key, 0)


def _is_no_abandoned_fetch(record: logging.LogRecord) -> bool:
    """Ctrl-C or a timeout in a fetch leaves dask's signal to itself for asyncio to print.

    That happens whenever the garbage is next collected, so the filter is never removed.
    """
    return not (record.exc_info and type(record.exc_info[1]).__name__ == "AllExit")


def _pickled(value: Any) -> bytes:
    """Dask would search a value for keys and tasks, and its scheduler would load and dump it."""
    from distributed.protocol.pickle import dumps

    return dumps(value)


def _call_pickled(function: bytes, items: bytes) -> list[Any]:
    return _call_each(pickle.loads(function), pickle.loads(items))


def _call_each(function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    return [function(item) for item in items]

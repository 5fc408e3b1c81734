"""Where tasks run: on the workers of the current dask client, on threads, or in the caller."""

import contextlib
import logging
import math
import operator
import pickle
import threading
import time
import uuid
import weakref
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dask.base
import dask.config
import dask.local
import dask.system
import numpy as np

from texture_dask.errors import RunError
from texture_dask.parallel.threads import SharedSetting

if TYPE_CHECKING:
    from distributed import Client

Task = Callable[[list[Any]], Any]
"""Takes a task's items."""
Combine = Callable[[Sequence[Any]], Any]
Branch = list[list[Any]]
"""The items of each of the tasks whose results are fetched as one."""

TICK_SECONDS = 1.0
SHARED_ARRAYS = "arrays-*.bin"

_IN_ORDER = operator.itemgetter(1)
"""A key's priority. Callers put long tasks first, and dask would take them in any order."""
_FETCH_SECONDS = 10.0
_MOST_CARRIED_BYTES = 2**18
_LARGE_GRAPH = "distributed.admin.large-graph-warning-threshold"
_shared_folders: "weakref.WeakKeyDictionary[Client, Path]" = weakref.WeakKeyDictionary()

computing_here = SharedSetting(lambda: dask.config.set(scheduler="synchronous"))
"""Within it, the graphs that a library computes inside a task stay in that task."""


def current_client() -> "Client | None":
    """Return the distributed client that dask would compute on, if there is one."""
    with computing_here.as_for_this_thread():
        owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


def share_through(client: "Client", folder: Path) -> None:
    """Let a client's workers read a step's large arrays from a folder that they all see.

    The scheduler would otherwise send a copy with every task.
    """
    _shared_folders[client] = folder


def pool_for(task: Task, combine: Combine | None, step: str) -> "Here | Workers":
    with computing_here.as_for_this_thread():
        client, is_synchronous = current_client(), dask.base.get_scheduler() is dask.local.get_sync
    if client:
        return Workers(task, combine, client, step)
    return (Here if is_synchronous else Threads)(task, combine)


class Here:
    """Runs each task in the caller's thread, where a debugger or a profiler can follow it."""

    def __init__(self, task: Task, combine: Combine | None) -> None:
        self._task, self._combine = task, combine

    def threads(self, backlog: int) -> int:
        return 1

    def submit(self, branches: list[Branch]) -> list[Future]:
        futures: list[Future] = [Future() for _ in branches]
        for future, (items,) in zip(futures, branches, strict=True):
            future.set_result(self._task(items))
        return futures

    def results(self, futures: list[Future]) -> Iterable[tuple[Future, bool, Any]]:
        return ((future, True, future.result()) for future in futures)

    def close(self, unfinished: list[Future]) -> None:
        """Nothing is left running."""


class Threads(Here):
    """Runs tasks on as many threads as dask would."""

    def __init__(self, task: Task, combine: Combine | None) -> None:
        super().__init__(task, combine)
        self._count = dask.config.get("num_workers", None) or dask.system.CPU_COUNT
        self._executor = ThreadPoolExecutor(self._count)

    def threads(self, backlog: int) -> int:
        return self._count

    def submit(self, branches: list[Branch]) -> list[Future]:
        return [self._submit(branch) for branch in branches]

    def close(self, unfinished: list[Future]) -> None:
        self._executor.shutdown(cancel_futures=True)

    def _submit(self, branch: Branch) -> Future:
        parts, combine = [self._executor.submit(self._task, one) for one in branch], self._combine
        if combine is None or len(parts) == 1:
            return parts[0]
        # The queue is first in, first out, so the parts have all begun before this does.
        return self._executor.submit(lambda: combine([part.result() for part in parts]))


class Workers:
    """Runs tasks on a client's workers."""

    def __init__(self, task: Task, combine: Combine | None, client: "Client", step: str) -> None:
        self._task = _Parcel.of(task, _shared_folders.get(client))
        self._combine = combine
        self._client = client
        self._step = step
        self._backlog_key = ["backlog", f"{step}-{threading.get_ident()}"]
        self._name = f"{step.replace(' ', '_')}-{uuid.uuid4().hex}"
        self._submitted = 0
        self._counted = -math.inf
        self._count = 1
        logging.getLogger("asyncio").addFilter(_is_no_abandoned_fetch)

    def threads(self, backlog: int) -> int:
        """Count the threads now and then, since a queue's workers come and go.

        A site that adapts is told the backlog, for it sees only the few tasks that exist.
        """
        if time.monotonic() - self._counted > TICK_SECONDS:
            self._client.set_metadata(self._backlog_key, backlog)
            self._count = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._count

    def submit(self, branches: list[Branch]) -> list[Any]:
        graph: dict[Any, Any] = {}
        parcel, roots = pickle.dumps(self._task), []
        for branch in branches:
            keys = [(self._name, -self._submitted - n) for n in range(len(branch))]
            graph |= {
                key: (_call, parcel, _pickled(items))
                for key, items in zip(keys, branch, strict=True)
            }
            self._submitted += len(branch)
            roots.append(keys[0] if len(keys) == 1 else (f"combine_{self._name}", keys[0][1]))
            graph.setdefault(roots[-1], (self._combine, keys))
        # Without a shared folder a sample of voxels travels, which does not grow with the survey.
        with computing_here.as_for_this_thread(), dask.config.set({_LARGE_GRAPH: "1GB"}):
            return self._client.get(graph, roots, sync=False, priority=_IN_ORDER)

    def results(self, futures: list[Any]) -> Iterable[tuple[Any, bool, Any]]:
        """One is not fetched if its worker died before handing it over. Dask then redoes it."""
        if len(futures) > 1 and all(future.status == "finished" for future in futures):
            gather = partial(self._client.gather, futures, asynchronous=True)
            with contextlib.suppress(Exception):  # Fetched one by one, a fault is named.
                together = self._client.sync(gather, callback_timeout=_FETCH_SECONDS)
                return [(f, True, result) for f, result in zip(futures, together, strict=True)]
        return ((future, *self._result(future)) for future in futures)

    def close(self, unfinished: list[Any]) -> None:
        for future in unfinished:
            future.release()
        if self._task.arrays:
            with contextlib.suppress(OSError):
                self._task.arrays.unlink()
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                self._client.set_metadata(self._backlog_key, 0)

    def _result(self, future: Any) -> tuple[bool, Any]:
        from distributed import KilledWorker

        try:
            return True, future.result(timeout=_FETCH_SECONDS)
        except (TimeoutError, UnboundLocalError):  # Dask raises the latter after a long pause.
            if future.status == "error":
                raise
            return False, None
        except KilledWorker as error:
            raise RunError(
                f"Several workers died on one task of the step '{self._step}', most likely for "
                "lack of memory. Give each worker more memory, or set a smaller chunk_traces."
            ) from error


@dataclass(frozen=True)
class _Parcel:
    """A function on its way to the workers. The bytes of large arrays wait in the file `arrays`."""

    pickled: bytes
    arrays: Path | None = None
    sizes: tuple[int, ...] = ()

    @classmethod
    def of(cls, task: Task, folder: Path | None) -> "_Parcel":
        buffers: list[pickle.PickleBuffer] = []
        pickled = _pickled(task, buffers.append)
        sizes = tuple(buffer.raw().nbytes for buffer in buffers)
        if folder is None or sum(sizes) <= _MOST_CARRIED_BYTES:
            return cls(_pickled(task) if buffers else pickled)
        folder.mkdir(parents=True, exist_ok=True)
        path = folder.absolute() / SHARED_ARRAYS.replace("*", uuid.uuid4().hex)
        with path.open("wb") as stream:
            stream.writelines(buffer.raw() for buffer in buffers)
        return cls(pickled, path, sizes)

    def opened(self) -> Task:
        if self.arrays is None:
            return pickle.loads(self.pickled)
        with self.arrays.open("rb") as stream:
            buffers = [np.fromfile(stream, np.uint8, size) for size in self.sizes]
        return pickle.loads(self.pickled, buffers=buffers)


def _call(parcel: bytes, items: bytes) -> Any:
    return pickle.loads(parcel).opened()(pickle.loads(items))


def _pickled(value: object, keep: Callable[[pickle.PickleBuffer], None] | None = None) -> bytes:
    """Dask would search a value for keys and tasks, and its scheduler would load and dump it."""
    from distributed.protocol.pickle import dumps

    return dumps(value, buffer_callback=keep)


def _is_no_abandoned_fetch(record: logging.LogRecord) -> bool:
    """Ctrl-C or a timeout in a fetch leaves dask's signal to itself for asyncio to print.

    That happens whenever the garbage is next collected, so the filter is never removed.
    """
    return not (record.exc_info and type(record.exc_info[1]).__name__ == "AllExit")

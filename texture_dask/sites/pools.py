"""What every pool of workers shares: a scheduler, a thread that tends it, and a diagnosis."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from distributed import Scheduler, SchedulerPlugin, Security, SpecCluster
from distributed.core import Status

from texture_dask.errors import InputError, RunError
from texture_dask.sites.profiles import LocalSite, QueueSite

logger = logging.getLogger(__name__)

ATTEMPTS = 3
_TICK = 0.25
_UNHEARD_AFTER = 15
_LONGEST_PAUSE = 120


def log_tail(path: Path, lines: int = 15) -> str:
    """The end of a log, introduced by its path."""
    try:
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 8000))
            tail = file.read().decode(errors="replace").strip().splitlines()[-lines:]
    except OSError:
        return f"There is no log at {path}."
    return "\n    ".join([f"The end of {path}:", *tail]) if tail else f"{path} is empty."


class Attendance(SchedulerPlugin):
    """Notes which workers came and went. Its hooks run on the scheduler's event loop."""

    def __init__(self) -> None:
        self.joined: set[str] = set()
        self.departures = 0
        self.deaths_since_progress = 0

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self.joined.add(str(scheduler.workers[worker].name))

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == "all" and isinstance(msg, dict) and msg.get("action") == "remove-worker":
            self.departures += 1
            self.deaths_since_progress += not msg.get("expected")

    def transition(self, key: Any, start: str, finish: str, *args: Any, **kwargs: Any) -> None:
        if finish == "memory":
            self.deaths_since_progress = 0


class Pool(ABC):
    """Keeps a scheduler supplied with workers."""

    def __init__(self, site: LocalSite | QueueSite) -> None:
        self.site = site
        self._fault: str | None = None
        self.attendance = Attendance()
        self.stopping = threading.Event()
        self._unpaused_at = time.monotonic()

    @abstractmethod
    def open(self) -> AbstractContextManager[SpecCluster]:
        """Run the scheduler and its workers."""

    @abstractmethod
    def tend(self) -> None:
        """Start or replace workers. Raises `RunError` when that is hopeless."""

    @abstractmethod
    def last_log(self) -> str:
        """What the worker that ended last had to say."""

    @contextmanager
    def serving(self, security: Security | None, **options: Any) -> Iterator[SpecCluster]:
        """Run a scheduler in this process and tend its workers in the background."""
        options |= {
            "plugins": [self.attendance],
            "dashboard": self.site.dashboard,
            "protocol": "tls" if security else "tcp",
            "security": security,
        }
        scheduler = {"cls": Scheduler, "options": options}
        self.cluster = SpecCluster(scheduler=scheduler, security=security)
        thread = threading.Thread(target=self._keep_tending, daemon=True)
        try:
            self.tend()
            thread.start()
            yield self.cluster
        finally:
            self.stopping.set()
            if thread.is_alive():
                thread.join()
            self.dismiss()
            self.cluster.close()

    @abstractmethod
    def dismiss(self) -> None:
        """End every worker."""

    def check(self) -> None:
        """Raise `RunError` with the reason, if the pool has given up."""
        if self._fault:
            raise RunError(self._fault)

    def workers(self) -> list[Any]:
        """The scheduler's record of each connected worker."""

        async def on_event_loop() -> list[Any]:
            return list(self.cluster.scheduler.workers.values())

        return self.cluster.sync(on_event_loop)

    def _keep_tending(self) -> None:
        try:
            while not self.stopping.wait(_TICK):
                self.tend()
                self._check_health()
        except Exception as error:
            logger.debug("The pool of workers gave up", exc_info=True)
            explained = isinstance(error, InputError | RunError)
            self._fault = str(error) if explained else f"Workers cannot be kept running: {error!r}"
            # In a notebook nobody calls `check`, and the wait would be silent.
            if not self.stopping.wait(_UNHEARD_AFTER):
                logger.error("%s", self._fault)

    def _check_health(self) -> None:
        if self.attendance.deaths_since_progress > ATTEMPTS * (self.site.workers + 1):
            raise RunError(
                "Workers keep dying before they finish a task, most often for lack of memory. "
                f"Give each more memory, or use smaller chunks.\n{self.last_log()}"
            )
        if {worker.status for worker in self.workers()} != {Status.paused}:
            self._unpaused_at = time.monotonic()
        elif time.monotonic() - self._unpaused_at > _LONGEST_PAUSE:
            raise RunError(
                "Every worker has paused because its memory is nearly full. "
                "Give each more memory, or use smaller chunks."
            )

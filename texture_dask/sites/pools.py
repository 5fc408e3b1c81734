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

from texture_dask.errors import RunError
from texture_dask.sites.profiles import LocalSite, QueueSite

logger = logging.getLogger(__name__)

ATTEMPTS = 3
_TICK = 0.25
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
    """Keeps a scheduler supplied with workers. `fault` says why it gave up, once it has."""

    def __init__(self, site: LocalSite | QueueSite) -> None:
        self.site = site
        self.fault: str | None = None
        self.attendance = Attendance()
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
        stop = threading.Event()
        thread = threading.Thread(target=self._keep_tending, args=[stop], daemon=True)
        try:
            self.tend()
            thread.start()
            yield self.cluster
        finally:
            stop.set()
            if thread.is_alive():
                thread.join()
            self.dismiss()
            self.cluster.close()

    @abstractmethod
    def dismiss(self) -> None:
        """End every worker."""

    def workers(self) -> list[Any]:
        """The scheduler's record of each connected worker."""

        async def on_event_loop() -> list[Any]:
            return list(self.cluster.scheduler.workers.values())

        return self.cluster.sync(on_event_loop)

    def _keep_tending(self, stop: threading.Event) -> None:
        try:
            while not stop.wait(_TICK):
                self.tend()
                self._check_health()
        except Exception as error:
            logger.debug("The pool of workers gave up", exc_info=True)
            self.fault = str(error) if isinstance(error, RunError) else f"Workers failed: {error!r}"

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

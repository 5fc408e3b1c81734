"""What dask's adaptive scaling lacks: it counts in jobs, sees them end, and says why they fail.

A job, here, is whatever the cluster starts in order to get workers: a batch job, a launcher or a
local process. Its workers' names begin with its `id`.
"""

import asyncio
import logging
import math
import re
import time
from pathlib import Path
from typing import Any

from distributed import Adaptive, Client, Future, Scheduler, SchedulerPlugin, SpecCluster
from distributed.core import Status

from texture_dask.errors import InputError, RunError
from texture_dask.sites.profiles import LocalSite, QueueSite

logger = logging.getLogger(__name__)

ATTEMPTS = 3
_TICK = 0.25
_IDLE_BEFORE_RELEASE = 60
_LOST_AFTER = 60
_UNHEARD_AFTER = 15
_LONGEST_PAUSE = 120
_REMEDIES = {
    "No module named|No such file|not found": "Check python and job_script_prologue.",
    "not a valid network interface": "Set interface to one that compute nodes have.",
    "Timed out|timed out": (
        "The way from the workers to the scheduler is closed. Set scheduler_options.interface to a "
        "network that compute nodes are on, or use submit."
    ),
}


class Supervisor(Adaptive, SchedulerPlugin):
    """Runs on the scheduler's event loop. `fault` says why it has given up, if it has."""

    cluster: Any

    def __init__(self, cluster: SpecCluster, site: LocalSite | QueueSite, **options: Any) -> None:
        self.site = site
        self.client: Client | None = None
        self.fault: InputError | RunError | None = None
        self.failed_starts = 0
        self.changed = self._sound = self._unpaused = time.monotonic()
        self._scheduler: Scheduler = cluster.scheduler
        self._joined: set[str] = set()
        self._last_seen: dict[str, float] = {}
        self._last_log: Path | None = None
        self._deaths_since_progress = 0
        self._reached_one = self._given_up = False
        self._calls: set[asyncio.Task[None]] = set()
        self._reviewing = asyncio.Lock()
        self._scheduler.add_plugin(self, name="supervisor")
        super().__init__(cluster, _TICK, wait_count=round(_IDLE_BEFORE_RELEASE / _TICK), **options)

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self._joined.add(_job_of(scheduler.workers[worker]))
        if self.site.queued:
            self._calls.add(call := asyncio.create_task(self._call_back(worker)))
            call.add_done_callback(self._calls.discard)

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == "all" and isinstance(msg, dict) and msg.get("action") == "remove-worker":
            self.changed = time.monotonic()
            self._deaths_since_progress += not msg.get("expected")

    def transition(self, key: Any, start: str, finish: str, *args: Any, **kwargs: Any) -> None:
        if finish == "memory":
            self._deaths_since_progress = 0

    async def adapt(self) -> None:
        async with self._reviewing:
            try:
                if not self.fault:
                    await self._drop_ended_jobs()
                    self._check_health()
                    await super().adapt()
            except (InputError, RunError) as error:
                self.fault = error
            except Exception as error:
                logger.debug("The supervisor failed", exc_info=True)
                self.fault = RunError(f"Workers cannot be kept running: {error!r}")
            if not self.fault:
                self._sound = time.monotonic()
            elif self.client and time.monotonic() - self._sound > _UNHEARD_AFTER:
                await self._give_up(self.client)

    async def _give_up(self, client: Client) -> None:
        """In a notebook nobody checks for a fault, and a computation would wait for ever."""
        if not self._given_up:
            self._given_up = True
            logger.error("%s", self.fault)
            self.cluster.scale(0)
        futures: list[Any] = [Future(key, client) for key in list(client.futures)]
        if futures:
            await client.cancel(futures, reason="no workers", msg=str(self.fault))

    async def target(self) -> int:
        """A thread for each task, including those that task loops have yet to submit."""
        tasks = len(self._scheduler.queued) + len(self._scheduler.unrunnable)
        tasks += sum(len(worker.processing) for worker in self._scheduler.workers.values())
        tasks = max(tasks, sum(self._scheduler.get_metadata(keys=["backlog"], default={}).values()))
        return math.ceil(tasks * self.maximum / self.site.cores)

    @property
    def observed(self) -> set[Any]:
        attended = set(map(_job_of, self._scheduler.workers.values()))
        return {name for name, job in self.cluster.workers.items() if job.id in attended}

    async def workers_to_close(self, target: int) -> list[Any]:
        busy = {_job_of(worker) for worker in self._scheduler.workers.values() if worker.processing}
        idle = [name for name in sorted(self.observed) if self.cluster.workers[name].id not in busy]
        return idle[: max(len(self.observed) - target, 0)]

    async def scale_down(self, workers: Any) -> None:
        """Give jobs back, unless they hold results that have nowhere to go."""
        for name in workers:
            id = self.cluster.workers[name].id
            addresses = [
                at for at, worker in self._scheduler.workers.items() if _job_of(worker) == id
            ]
            if len(await self._scheduler.retire_workers(addresses)) == len(addresses):
                await self.cluster.scale_down([name])
                logger.info("Released worker job %s, which had nothing to do.", id)

    async def states(self) -> dict[Any, str]:
        """Which of the cluster's jobs are known to be running, and which to have ended."""
        return {name: job.state for name, job in self.cluster.workers.items()}

    async def _drop_ended_jobs(self) -> None:
        """Take them out of the cluster's plan, so that it starts others."""
        states, observed, now = await self.states(), self.observed, time.monotonic()
        for name, job in list(self.cluster.workers.items()):
            has_started = states.get(name) == "running" and job.id not in self._last_seen
            if has_started or name in observed:
                self._last_seen[job.id] = now
            elif states.get(name) == "queued":
                self._last_seen.pop(job.id, None)
            joined = job.id in self._joined
            # The queue goes on listing a job as running for minutes after its host is lost.
            patience = _LOST_AFTER if joined else self.site.start_timeout
            if states.get(name) == "ended" or now - self._last_seen.get(job.id, now) > patience:
                logger.info("Worker job %s has ended. Its log is %s", job.id, job.log)
                self._joined.discard(job.id)
                self._last_seen.pop(job.id, None)
                self._last_log = job.log
                self.failed_starts = 0 if joined else self.failed_starts + 1
                await self.cluster.scale_down([name])

    def _check_health(self) -> None:
        statuses = {worker.status for worker in self._scheduler.workers.values()}
        if self.failed_starts >= ATTEMPTS and not statuses:
            log = _log_tail(self._last_log, 200) if self.site.queued else ""
            remedies = (text for signs, text in _REMEDIES.items() if re.search(signs, log))
            raise RunError(
                f"Workers cannot start on the site {self.site.name}: in {self.failed_starts} "
                f"attempts, none reached the scheduler. {next(remedies, 'See the log.')}\n"
                f"{_log_tail(self._last_log)}"
            )
        if self._deaths_since_progress > ATTEMPTS * (self.site.workers + 1):
            raise RunError(
                "Workers keep dying before they finish a task, most often for lack of memory. "
                f"Give each more memory, or use smaller chunks.\n{_log_tail(self._last_log)}"
            )
        if statuses != {Status.paused}:
            self._unpaused = time.monotonic()
        elif time.monotonic() - self._unpaused > _LONGEST_PAUSE:
            raise RunError(
                "Every worker has paused because its memory is nearly full. "
                "Give each more memory, or use smaller chunks."
            )

    async def _call_back(self, worker: str) -> None:
        """The scheduler fetches results over connections of its own, which may be barred."""
        if await self._scheduler.broadcast(
            msg={"op": "identity"}, workers=[worker], on_error="ignore"
        ):
            self._reached_one = True
        elif worker in self._scheduler.workers:
            closed = (
                f"The way from the scheduler at {self._scheduler.address} to the worker at "
                f"{worker} is closed, though the other way is open."
            )
            if self._reached_one:
                logger.warning("%s Going on without that worker.", closed)
                await self._scheduler.remove_worker(worker, stimulus_id="unreachable")
            else:
                self.fault = RunError(
                    f"{closed} Set interface to a network that this host is on too, or use submit, "
                    "which puts the scheduler on a compute node."
                )


def _job_of(worker: Any) -> str:
    return str(worker.name).partition("/")[0]


def _log_tail(path: Path | None, lines: int = 15) -> str:
    if path is None or not path.is_file():
        return f"There is no log at {path}." if path else ""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 8000))
        tail = file.read().decode(errors="replace").strip().splitlines()[-lines:]
    return "\n    ".join([f"The end of {path}:", *tail]) if tail else f"{path} is empty."

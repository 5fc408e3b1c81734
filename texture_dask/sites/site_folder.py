"""A site folder, and its record of the jobs submitted from it.

A job belongs to a folder if it bears the folder's name, which is a digest of its path. So neither
a reused id nor a copy of the folder can lead to someone else's job. Each record is a file of its
own, because several hosts write them and a shared file system may not append atomically.
"""

import hashlib
import logging
import os
import shutil
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from texture_dask.errors import InputError, RunError
from texture_dask.files import read_json, whole_file, write_json
from texture_dask.sites.queues import LONGEST_POLL, QUEUES, USUAL_WAIT, QueuedJob

logger = logging.getLogger(__name__)

Role = Literal["driver", "worker"]
ROLES: tuple[Role, ...] = ("driver", "worker")
_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Entry:
    id: str
    name: str
    scheduler: str
    log: str
    submitted: float
    predecessors: int


@dataclass(frozen=True)
class JobOutcome:
    state: str
    reason: str = ""


def log_name(role: Role, job_id: str) -> str:
    return f"{role}-{job_id}.log"


class SiteFolder:
    def __init__(self, path: Path) -> None:
        self.path = Path(path).resolve()
        self.keys = self.path / "keys"
        self.key = self.keys / "key.pem"
        self.certificate = self.keys / "certificate.pem"
        self.scheduler_file = self.keys / "scheduler.json"
        self._records = self.path / "jobs"

    def name(self, role: Role) -> str:
        """The job name, within the 15 characters of older PBS."""
        return f"td-{hashlib.sha256(os.fsencode(self.path)).hexdigest()[:10]}-{role[0]}"

    def script(self, name: str) -> Path:
        return self.path / f"{name}.sh"

    def script_from(self, logs: Path, role: Role) -> str:
        """The script's path from where it is submitted. Some qsubs stumble on an absolute one."""
        logs.mkdir(parents=True, exist_ok=True)
        return os.path.relpath(self.script(role), logs.resolve())

    def write_scripts(self, scripts: dict[str, str]) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        for name, text in scripts.items():
            with whole_file(self.script(name)) as partial:
                partial.write_bytes(os.fsencode(text))

    def submit(
        self,
        scheduler: str,
        role: Role,
        logs: Path,
        variables: Collection[str],
        after: Entry | None = None,
        patience: float = 0,
    ) -> Entry:
        """Queue a script from the folder `logs`. A full or silent queue has `patience` seconds.

        The job inherits the `variables` that its site names, beside those that every job needs.
        """
        script, started = self.script_from(logs, role), time.monotonic()
        while True:
            try:
                id = QUEUES[scheduler].submit(
                    script, self.name(role), logs, after.id if after else None, variables
                )
                return self.record(
                    scheduler, role, id, logs, after.predecessors + 1 if after else 0
                )
            except RunError:
                if (waited := time.monotonic() - started) >= patience:
                    raise
                time.sleep(min(1 + waited / 4, patience - waited))

    def record(self, scheduler: str, role: Role, id: str, logs: Path, before: int = 0) -> Entry:
        if (self._records / f"{id}.job").exists():  # The scheduler has reused the id.
            self.forget(id)
        earlier = self.entries("driver") if role == "driver" else []
        # Records are ordered by this time, and the clocks of two hosts may differ.
        now = max([time.time(), *(entry.submitted + 1e-3 for entry in earlier)])
        entry = Entry(id, self.name(role), scheduler, str(logs / log_name(role, id)), now, before)
        self._write(f"{id}.job", asdict(entry))
        return entry

    def entries(self, role: Role) -> list[Entry]:
        """The recorded jobs, oldest first."""
        records = filter(None, map(self._read, self._records.glob("*.job")))
        ours = (Entry(**record) for record in records if record["name"] == self.name(role))
        return sorted(ours, key=lambda entry: entry.submitted)

    def listed(
        self, roles: tuple[Role, ...] = ROLES, scheduler: str | None = None
    ) -> list[QueuedJob]:
        """What the schedulers say of this folder's jobs."""
        return [job for jobs in self._listed(roles, scheduler).values() for job in jobs]

    def wait_for(self, id: str, enough: Callable[[], bool] = lambda: False) -> None:
        """Wait until a job has ended or `enough` is true, and say why if the job has to wait."""
        started = asked = time.monotonic()
        told = ""
        while not enough():
            time.sleep(0.2)
            # The longer a job has taken, the less often the scheduler is asked about it.
            if time.monotonic() - asked < min((asked - started) / 10 + 1, LONGEST_POLL):
                continue
            asked = time.monotonic()
            with suppress(RunError):  # A scheduler that does not answer now may do so later.
                job = next((job for job in self.listed() if job.id == id and job.live), None)
                if job is None:
                    return
                if job.remedy:
                    raise InputError(f"Job {id} cannot start: {job.reason}. {job.remedy}")
                if job.state == "queued" and job.reason != told and asked - started > USUAL_WAIT:
                    logger.warning("Job %s is waiting in the queue (%s).", id, told := job.reason)

    def cancel(self, roles: tuple[Role, ...], outcome: JobOutcome | None = None) -> list[str]:
        """Cancel the live jobs in these roles, first noting `outcome` for those without one."""
        cancelled = []
        for name, jobs in self._listed(roles, None).items():
            if ids := [job.id for job in jobs if job.live]:
                for id in ids:
                    if outcome and not self.outcome(id):
                        self.set_outcome(id, outcome)
                QUEUES[name].cancel(ids)
                cancelled += ids
        return cancelled

    def clear_workers(self) -> list[str]:
        """Cancel the worker jobs and remove their keys."""
        self.remove_keys()
        return self.cancel(("worker",))

    def clear_leftovers(self) -> None:
        """Start afresh after a driver that may have been killed."""
        if orphans := self.clear_workers():
            logger.info("Cancelled worker jobs left by an earlier run: %s.", ", ".join(orphans))
        for entry in self.entries("worker"):
            self.forget(entry.id)

    def remove_keys(self) -> None:
        shutil.rmtree(self.keys, ignore_errors=True)

    def set_owner(self, job: str | None) -> None:
        """Note which driver job, if any, the workers and keys belong to."""
        self._write("owner", {"job": job})

    def owner(self) -> str | None:
        return (self._read(self._records / "owner") or {}).get("job")

    def set_outcome(self, id: str, outcome: JobOutcome) -> None:
        self._write(f"{id}.end", asdict(outcome))

    def clear_outcome(self, id: str) -> None:
        (self._records / f"{id}.end").unlink(missing_ok=True)

    def outcome(self, id: str) -> JobOutcome | None:
        record = self._read(self._records / f"{id}.end")
        return JobOutcome(**record) if record else None

    def forget(self, id: str) -> None:
        self.clear_outcome(id)
        (self._records / f"{id}.job").unlink(missing_ok=True)

    def _listed(self, roles: tuple[Role, ...], scheduler: str | None) -> dict[str, list[QueuedJob]]:
        ids: dict[str, list[str]] = {scheduler: []} if scheduler else {}
        for entry in (entry for role in roles for entry in self.entries(role)):
            ids.setdefault(entry.scheduler, []).append(entry.id)
        names = [self.name(role) for role in roles]
        return {name: QUEUES[name].jobs(names, known) for name, known in ids.items()}

    def _write(self, name: str, record: dict[str, Any]) -> None:
        self._records.mkdir(parents=True, exist_ok=True)
        write_json(self._records / name, {"format_version": _FORMAT_VERSION, **record})

    @staticmethod
    def _read(path: Path) -> dict[str, Any] | None:
        try:
            record = read_json(path, _FORMAT_VERSION)
        except InputError:
            if path.exists():
                raise
            return None
        del record["format_version"]
        return record

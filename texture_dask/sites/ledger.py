"""A site folder, and its record of the jobs submitted from it.

A job belongs to a folder if it bears the folder's name, which is a digest of its path. So neither
a reused id nor a copy of the folder can lead to someone else's job. Each record is a file of its
own, because several hosts write them and a shared file system may not append atomically.
"""

import hashlib
import json
import logging
import os
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from texture_dask.errors import InputError
from texture_dask.sites.queues import QUEUES, Job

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
class Outcome:
    state: str
    reason: str = ""


def log_name(role: Role, job_id: str) -> str:
    return f"{role}-{job_id}.log"


class Ledger:
    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder).resolve()
        self.keys = self.folder / "keys"
        self.key = self.keys / "key.pem"
        self.certificate = self.keys / "certificate.pem"
        self.scheduler_file = self.keys / "scheduler.json"
        self._records = self.folder / "jobs"

    def name(self, role: Role) -> str:
        """The job name, within the 15 characters of older PBS."""
        return f"td-{hashlib.sha256(os.fsencode(self.folder)).hexdigest()[:10]}-{role[0]}"

    def script(self, name: str) -> Path:
        return self.folder / f"{name}.sh"

    def write_scripts(self, scripts: dict[str, str]) -> None:
        for name, text in scripts.items():
            _replace(self.script(name), text)

    def submit(self, scheduler: str, role: Role, logs: Path, after: Entry | None = None) -> Entry:
        """Queue the role's script from the folder `logs`, where its output goes."""
        logs.mkdir(parents=True, exist_ok=True)
        earlier = self.entries("driver") if role == "driver" else []
        # Records are ordered by this time, and the clocks of two hosts may differ.
        now = max([time.time(), *(entry.submitted + 1e-3 for entry in earlier)])
        script = os.path.relpath(self.script(role), logs.resolve())
        id = QUEUES[scheduler].submit(script, self.name(role), logs, after.id if after else None)
        if (self._records / f"{id}.job").exists():  # The scheduler has reused the id.
            self.forget(id)
        predecessors = after.predecessors + 1 if after else 0
        log = str(logs / log_name(role, id))
        entry = Entry(id, self.name(role), scheduler, log, now, predecessors)
        self._write(f"{id}.job", asdict(entry))
        return entry

    def entries(self, role: Role) -> list[Entry]:
        """The recorded jobs, oldest first."""
        records = filter(None, map(self._read, self._records.glob("*.job")))
        ours = (Entry(**record) for record in records if record["name"] == self.name(role))
        return sorted(ours, key=lambda entry: entry.submitted)

    def listed(self, roles: tuple[Role, ...] = ROLES, scheduler: str | None = None) -> list[Job]:
        """What the schedulers say of this folder's jobs."""
        return [job for jobs in self._listed(roles, scheduler).values() for job in jobs]

    def cancel(
        self,
        roles: tuple[Role, ...],
        outcome: Outcome | None = None,
    ) -> list[str]:
        """Cancel the live jobs in these roles, first noting `outcome` for those without one."""
        cancelled = []
        for name, jobs in self._listed(roles, None).items():
            if ids := [job.id for job in jobs if job.live]:
                for id in ids:
                    if outcome and not self.outcome(id):
                        self.conclude(id, outcome)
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
        for path in (self.key, self.certificate, self.scheduler_file):
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self.keys.rmdir()

    def claim(self, job: str | None) -> None:
        """Note which driver job, if any, the workers and keys belong to."""
        self._write("owner", {"job": job})

    def owner(self) -> str | None:
        return (self._read(self._records / "owner") or {}).get("job")

    def conclude(self, id: str, outcome: Outcome) -> None:
        self._write(f"{id}.end", asdict(outcome))

    def reopen(self, id: str) -> None:
        (self._records / f"{id}.end").unlink(missing_ok=True)

    def outcome(self, id: str) -> Outcome | None:
        record = self._read(self._records / f"{id}.end")
        return Outcome(**record) if record else None

    def forget(self, id: str) -> None:
        self.reopen(id)
        (self._records / f"{id}.job").unlink(missing_ok=True)

    def _listed(self, roles: tuple[Role, ...], scheduler: str | None) -> dict[str, list[Job]]:
        ids: dict[str, list[str]] = {scheduler: []} if scheduler else {}
        for entry in (entry for role in roles for entry in self.entries(role)):
            ids.setdefault(entry.scheduler, []).append(entry.id)
        names = [self.name(role) for role in roles]
        return {name: QUEUES[name].jobs(names, known) for name, known in ids.items()}

    def _write(self, name: str, record: dict[str, Any]) -> None:
        _replace(self._records / name, json.dumps({"format_version": _FORMAT_VERSION, **record}))

    @staticmethod
    def _read(path: Path) -> dict[str, Any] | None:
        try:
            record = json.loads(path.read_text())
            version = record.pop("format_version")
        except FileNotFoundError:
            return None
        except (ValueError, KeyError):
            raise InputError(f"The job record {path} is damaged. Delete it.") from None
        if version > _FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer texture-dask. Upgrade this one.")
        return record


def _replace(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    draft.write_bytes(os.fsencode(text))
    draft.replace(path)

"""The commands of SLURM and PBS: submit, list and cancel."""

import os
import re
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from texture_dask.errors import InputError, RunError
from texture_dask.sites.environment import for_queue_commands

_COMMAND_TIMEOUT = 120
_UNREACHABLE = re.compile(r"contact|connect|timed out|temporarily", re.IGNORECASE)
_HOPELESS = {
    r"PartitionTimeLimit|MaxWallDurationPerJob": "Shorten walltime, or choose another queue.",
    r"PartitionNodeLimit|PartitionConfig|BadConstraints|Max\w*Per(Job|Node)|QOSMin|Can Never Run": (
        "Fit cores, memory, nodes and walltime to the queue's limits, or choose another queue."
    ),
    r"Invalid(Account|QOS)|(Account|QOS)NotAllowed": "Check account and queue in the site file.",
    r"launch.failed|too many failed attempts": "Ask the machine's administrators why it is held.",
}


@dataclass(frozen=True)
class Job:
    """A job as the scheduler lists it: queued, running, done, failed or cancelled."""

    id: str
    name: str
    state: str
    reason: str = ""

    @property
    def live(self) -> bool:
        return self.state in ("queued", "running")

    @property
    def remedy(self) -> str | None:
        """What to change, if this job waits for something that will never come."""
        remedies = (text for sign, text in _HOPELESS.items() if re.search(sign, self.reason))
        return next(remedies, None) if self.state == "queued" else None


class Queue(ABC):
    @abstractmethod
    def submit(self, script: str, name: str, cwd: Path, after: str | None) -> str:
        """Queue a script, to start once the job `after` has ended, and return its id."""

    @abstractmethod
    def jobs(self, names: Collection[str], ids: Collection[str]) -> list[Job]:
        """The jobs with these names that the scheduler remembers. `ids` are those known of."""

    @abstractmethod
    def cancel(self, ids: Collection[str]) -> None:
        """Ask for jobs to end. Some may have ended already, so the answer is not checked."""


class Slurm(Queue):
    def submit(self, script: str, name: str, cwd: Path, after: str | None) -> str:
        dependency = [f"--dependency=afterany:{after}"] if after else []
        command = ["sbatch", "--parsable", f"--job-name={name}", *dependency, script]
        return _submit(command, cwd).partition(";")[0]

    def jobs(self, names: Collection[str], ids: Collection[str]) -> list[Job]:
        selection = [f"--user={os.getuid()}", f"--name={','.join(names)}", "--states=all", "--all"]
        result = _run(["squeue", "--noheader", "--format=%i|%j|%T|%r", *selection])
        if result.returncode:
            raise RunError(f"squeue failed: {_words(result)}")
        rows = (line.split("|", 3) for line in result.stdout.splitlines() if "|" in line)
        return [self._job(*row) for row in rows]

    def cancel(self, ids: Collection[str]) -> None:
        _run(["scancel", *ids])

    @staticmethod
    def _job(id: str, name: str, state: str, reason: str) -> Job:
        if re.match("FAILED|TIMEOUT|NODE_FAIL|BOOT_FAIL|OUT_OF_MEMORY|DEADLINE|PREEMPTED", state):
            return Job(id, name, "failed", state)
        if re.match("PENDING|CONFIGURING|REQUEUE|RESV_DEL_HOLD|SPECIAL_EXIT", state):
            return Job(id, name, "queued", "" if reason == "None" else reason)
        return Job(id, name, {"COMPLETED": "done", "CANCELLED": "cancelled"}.get(state, "running"))


class Pbs(Queue):
    def submit(self, script: str, name: str, cwd: Path, after: str | None) -> str:
        dependency = ["-W", f"depend=afterany:{after}"] if after else []
        return _submit(["qsub", "-N", name, *dependency, script], cwd)

    def jobs(self, names: Collection[str], ids: Collection[str]) -> list[Job]:
        if not ids:
            return []
        # qstat's exit status is no guide: one finished or forgotten job makes it fail.
        result = _run(["qstat", "-f", *ids])
        complaints = [line for line in result.stderr.splitlines() if line.strip()]
        expected = re.compile("Unknown Job Id|Job has finished", re.IGNORECASE)
        if result.returncode and not all(map(expected.search, complaints)):
            raise RunError(f"qstat failed: {result.stderr.strip()}")
        # qstat may spell the server's part of an id otherwise than qsub did.
        by_number = {id.partition(".")[0]: id for id in ids}
        jobs = []
        for block in re.split(r"^Job Id:\s*", result.stdout, flags=re.MULTILINE)[1:]:
            id = by_number.get(block.split()[0].partition(".")[0])
            unfolded = re.sub(r"\n\t(?![\w.]+ = )", "", block)
            fields = dict(re.findall(r"^\s+([\w.]+) = (.*)$", unfolded, flags=re.MULTILINE))
            if id and fields.get("Job_Name") in names:
                jobs.append(self._job(id, fields))
        return jobs

    def cancel(self, ids: Collection[str]) -> None:
        _run(["qdel", *ids])

    @staticmethod
    def _job(id: str, fields: dict[str, str]) -> Job:
        name, state = fields["Job_Name"], fields["job_state"]
        if state in "QHWTM":
            return Job(id, name, "queued", fields.get("comment", ""))
        return Job(id, name, "done" if state in "FXC" else "running")


QUEUES: dict[str, Queue] = {"slurm": Slurm(), "pbs": Pbs()}


def _run(command: list[str], cwd: Path | None = None) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            cwd=cwd,
            env=for_queue_commands(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMMAND_TIMEOUT,
        )
    except FileNotFoundError:
        raise InputError(
            f"{command[0]} is not installed here. Use a login node of the machine that the site "
            "describes, or the site 'local'."
        ) from None
    except subprocess.TimeoutExpired:
        raise RunError(f"{command[0]} did not answer in {_COMMAND_TIMEOUT} s. Try later.") from None


def _submit(command: list[str], cwd: Path) -> str:
    result = _run(command, cwd)
    ids = re.findall(r"^\d+(?:[.;][\w.@-]+)?$", result.stdout, flags=re.MULTILINE)
    if ids and not result.returncode:
        return ids[-1]
    if _UNREACHABLE.search(_words(result)):
        raise RunError(f"{command[0]} cannot reach the scheduler: {_words(result)}. Try later.")
    raise InputError(
        f"{command[0]} refused {os.path.normpath(cwd / command[-1])}: {_words(result)}. "
        "Check queue, account, cores, memory and walltime in the site file."
    )


def _words(result: subprocess.CompletedProcess[str]) -> str:
    return " ".join((result.stderr + " " + result.stdout).split()).rstrip(".")

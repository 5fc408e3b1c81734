"""The commands of SLURM and PBS: submit, list and cancel."""

import os
import re
import shlex
import shutil
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from texture_dask.errors import InputError, RunError
from texture_dask.sites.environment import for_queue_commands

COMMAND_TIMEOUT = 120
LONGEST_POLL = 30
USUAL_WAIT = 4
_UNREACHABLE = re.compile(
    r"unable to contact slurm|cannot connect to|connection (refused|reset|timed out)|it timed out"
    r"|socket timed out|temporarily (unavailable|unable)|communication (connection )?failure"
    r"|zero bytes were transmitted|backup controller in standby",
    re.IGNORECASE,
)
_AT_LIMIT = re.compile(r"(Max|Grp)Submit|would exceed .*limit|Maximum number of jobs")
JOB_ID = r"(?m)^(?P<job_id>\d+(?:\.[\w.@-]+)?)(?:;[\w.-]+)?$"
_HOPELESS = {
    r"PartitionTimeLimit|MaxWallDurationPerJob": "Shorten walltime, or choose another queue.",
    r"nodes to a job|PartitionConfig|BadConstraints|Max\w*Per(Job|Node)|QOSMin|Can Never Run": (
        "Fit cores, memory, nodes and walltime to the queue's limits, or choose another queue."
    ),
    r"Invalid(Account|QOS)|(Account|QOS)NotAllowed": "Check account and queue in the site file.",
    r"launch.failed|too many failed attempts": "Ask the machine's administrators why it is held.",
}


@dataclass(frozen=True)
class QueuedJob:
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
    cancel_command: str

    @abstractmethod
    def submit_command(self, name: str, after: str | None) -> list[str]:
        """The command that queues a script, to start once the job `after` has ended."""

    @abstractmethod
    def jobs(self, names: Collection[str], ids: Collection[str]) -> list[QueuedJob]:
        """The jobs with these names that the scheduler remembers. `ids` are those known of."""

    def submit(
        self, script: str, name: str, cwd: Path, after: str | None, variables: Collection[str]
    ) -> str:
        result = _run([*self.submit_command(name, after), script], cwd, variables)
        if (found := re.search(JOB_ID, result.stdout)) and not result.returncode:
            return found["job_id"]
        raise refusal(result.args[0], os.path.normpath(cwd / script), result.stderr + result.stdout)

    def cancel(self, ids: Collection[str]) -> None:
        """Ask for jobs to end. Some may have ended already, so the answer is not checked."""
        _run([self.cancel_command, *ids])


class Slurm(Queue):
    cancel_command = "scancel"

    def submit_command(self, name: str, after: str | None) -> list[str]:
        dependency = [f"--dependency=afterany:{after}"] if after else []
        return ["sbatch", "--parsable", f"--job-name={name}", *dependency]

    def jobs(self, names: Collection[str], ids: Collection[str]) -> list[QueuedJob]:
        selection = [f"--user={os.getuid()}", f"--name={','.join(names)}", "--states=all", "--all"]
        result = _run(["squeue", "--noheader", "--format=%i|%j|%T|%P|%D|%r", *selection])
        if result.returncode:
            raise RunError(f"squeue failed: {result.stderr.strip()}")
        rows = (line.split("|", 5) for line in result.stdout.splitlines() if "|" in line)
        return [self._job(*row) for row in rows]

    @staticmethod
    def _job(id: str, name: str, state: str, partition: str, nodes: str, reason: str) -> QueuedJob:
        if reason == "PartitionNodeLimit":  # Either too many are asked for, or some are down.
            reason += _beyond_partition(partition, int(nodes))
        if re.match("FAILED|TIMEOUT|NODE_FAIL|BOOT_FAIL|OUT_OF_MEMORY|DEADLINE|PREEMPTED", state):
            return QueuedJob(id, name, "failed", state)
        if re.match("PENDING|CONFIGURING|REQUEUE|RESV_DEL_HOLD|SPECIAL_EXIT", state):
            return QueuedJob(id, name, "queued", "" if reason == "None" else reason)
        return QueuedJob(
            id, name, {"COMPLETED": "done", "CANCELLED": "cancelled"}.get(state, "running")
        )


def _beyond_partition(partition: str, nodes: int) -> str:
    text = _run(["scontrol", "show", "partition", partition]).stdout
    least = re.findall(r"\bMinNodes=(\d+)", text)
    most = re.findall(r"\b(?:Max|Total)Nodes=(\d+)", text)
    if not least or not most or int(least[0]) <= nodes <= min(map(int, most)):
        return ": some nodes are down or drained"
    return f": {partition} gives {least[0]} to {min(map(int, most))} nodes to a job"


class Pbs(Queue):
    cancel_command = "qdel"

    def submit_command(self, name: str, after: str | None) -> list[str]:
        return ["qsub", "-N", name, *(["-W", f"depend=afterany:{after}"] if after else [])]

    def jobs(self, names: Collection[str], ids: Collection[str]) -> list[QueuedJob]:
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

    @staticmethod
    def _job(id: str, fields: dict[str, str]) -> QueuedJob:
        name, state = fields["Job_Name"], fields["job_state"]
        if state in "QHWTM":
            return QueuedJob(id, name, "queued", fields.get("comment", ""))
        return QueuedJob(id, name, "done" if state in "FXC" else "running")


QUEUES: dict[str, Queue] = {"slurm": Slurm(), "pbs": Pbs()}


def refusal(program: str, script: Path | str, answer: str) -> InputError | RunError:
    """The error for a job that was not accepted: a `RunError` if it may be accepted later."""
    words = " ".join(answer.split()).rstrip(".")
    if _AT_LIMIT.search(words):
        return RunError(f"{program} takes no more of your jobs until others end: {words}.")
    if _UNREACHABLE.search(words):
        return RunError(f"{program} cannot reach the scheduler: {words}. Try later.")
    return InputError(
        f"{program} refused {script}: {words}. "
        "Check queue, account, cores, memory and walltime in the site file."
    )


def shell_line(command: list[str], cwd: Path, variables: Collection[str]) -> str:
    """A command for dask-jobqueue to run, with the folder and environment that `_run` gives."""
    _require(command[0])
    others = os.environ.keys() - for_queue_commands(variables)
    unset = [word for name in others for word in ("-u", name)]
    # Not sh, which may drop exported functions such as module.
    in_folder = ["bash", "-c", 'cd "$0" && exec "$@" </dev/null', str(cwd)]
    return shlex.join(["env", *unset, *in_folder, *command])


def _require(program: str) -> None:
    if not shutil.which(program):
        raise InputError(
            f"{program} is not installed here. Use a login node of the machine that the site "
            "describes, or the site 'local'."
        )


def _run(
    command: list[str], cwd: Path | None = None, variables: Collection[str] = ()
) -> subprocess.CompletedProcess[str]:
    _require(command[0])
    try:
        return subprocess.run(
            command,
            cwd=cwd,
            env=for_queue_commands(variables),
            input="",
            capture_output=True,
            errors="replace",
            timeout=COMMAND_TIMEOUT,
        )
    except subprocess.TimeoutExpired:
        raise RunError(f"{command[0]} did not answer in {COMMAND_TIMEOUT} s. Try later.") from None

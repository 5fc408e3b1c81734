"""The driver's record of itself, which `status` and a second driver read from any host.

Hosts' clocks may differ, so a record's time is only ever compared with its own earlier values.
"""

import _thread
import contextlib
import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields

import psutil

from texture_dask.errors import InputError, RunError
from texture_dask.files import Json, read_json, write_json
from texture_dask.jobs.folder import RunFolder
from texture_dask.sites.environment import current_job
from texture_dask.sites.site_folder import SiteFolder

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
SUBMITTED = "submitted"

_BEAT_SECONDS = 2.0
_LISTEN_SECONDS = 0.2
_SILENT_SECONDS = 30.0


@dataclass
class Heartbeat:
    """A driver's status record. `state` is queued, running, done, failed or cancelled."""

    state: str
    message: str = ""
    job: str | None = field(default_factory=current_job)
    host: str = field(default_factory=socket.gethostname)
    pid: int = field(default_factory=os.getpid)
    time: float = 0.0
    steps: dict[str, Json] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: RunFolder) -> "Heartbeat | None":
        try:
            content = read_json(folder.work / "status.json", FORMAT_VERSION)
        except InputError:
            return None
        return cls(**{one.name: content[one.name] for one in fields(cls) if one.name in content})

    def write(self, folder: RunFolder) -> None:
        """Write the record. A full disk is reported by the work itself, so it is ignored here."""
        self.time = time.time()
        content = {"format_version": FORMAT_VERSION} | asdict(self)
        with contextlib.suppress(OSError):
            write_json(folder.work / "status.json", content)

    @contextlib.contextmanager
    def beating(self, folder: RunFolder) -> Iterator[None]:
        """Write the record every few seconds, and once more at the end.

        Where locks hold only within a host, two drivers can start together, or one can wake after
        it was taken for dead. The one that finds the other's record in place of its own gives way.
        """
        stop, rivals = threading.Event(), list[Heartbeat]()
        can_interrupt = threading.current_thread() is threading.main_thread()

        def beat() -> None:
            while not stop.wait(_BEAT_SECONDS):
                other = Heartbeat.read(folder)
                if can_interrupt and other and other.state == "running" and not other.is_here:
                    rivals.append(other)
                    return _thread.interrupt_main(signal.SIGTERM)
                self.write(folder)

        self.write(folder)
        thread = threading.Thread(target=beat, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
            if rivals:
                raise _taken(folder, rivals[0])
            self.write(folder)

    @property
    def is_here(self) -> bool:
        return self.host == socket.gethostname()


@contextlib.contextmanager
def sole_driver(folder: RunFolder) -> Iterator[None]:
    """Refuse to go on while another driver works in the folder. A dead one does not count."""
    with folder.locked(wait=1) as had:  # `status` holds the lock for a moment.
        other = Heartbeat.read(folder)
        if not had or (other and _beats(folder, other)):
            raise _taken(folder, other)
        yield


def driver_is_alive(folder: RunFolder, record: Heartbeat) -> bool:
    with folder.locked() as had:
        if not had:
            return True
    return _beats(folder, record)


def _taken(folder: RunFolder, other: Heartbeat | None) -> InputError:
    who = f" (process {other.pid} on {other.host})" if other else ""
    return InputError(
        f"Another driver{who} is at work in {folder.path}. Wait for it, or stop it with "
        "texture-dask cancel."
    )


def _beats(folder: RunFolder, first: Heartbeat) -> bool:
    """Some cluster file systems lock within a host only, or not at all, so listen for a driver."""
    last_beat = folder.work / "silent.json"
    silence = {"format_version": FORMAT_VERSION, "time": first.time}
    with contextlib.suppress(InputError):
        if read_json(last_beat, FORMAT_VERSION) == silence:
            return False
    if first.state != "running" or _has_ended(folder, first):
        return False
    for count in range(round(_SILENT_SECONDS / _LISTEN_SECONDS)):
        latest = Heartbeat.read(folder)
        if latest and latest.time != first.time:
            return latest.state == "running"
        if count == round(3 * _BEAT_SECONDS / _LISTEN_SECONDS):
            logger.warning("The driver on %s is silent. Listening a little longer.", first.host)
        time.sleep(_LISTEN_SECONDS)
    with contextlib.suppress(OSError):  # So that nobody has to listen again.
        write_json(last_beat, silence)
    return False


def _has_ended(folder: RunFolder, record: Heartbeat) -> bool:
    """Whether this host, or the queue, knows that a driver has gone."""
    if record.is_here:
        with contextlib.suppress(psutil.NoSuchProcess):
            return psutil.Process(record.pid).status() == psutil.STATUS_ZOMBIE
        return True
    jobs = SiteFolder(folder.site)
    with contextlib.suppress(InputError, RunError):
        if record.job in {entry.id for entry in jobs.entries("driver")}:
            return not any(job.id == record.job and job.live for job in jobs.listed(("driver",)))
    return False

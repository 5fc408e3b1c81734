"""The driver's record of itself, which `status` and a second driver read from any host."""

import contextlib
import os
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from texture_dask.errors import InputError
from texture_dask.files import read_json, write_json
from texture_dask.jobs.folder import RunFolder
from texture_dask.sites.environment import current_job

FORMAT_VERSION = 1
SUBMITTED = "submitted"

_BEAT_SECONDS = 2.0
_SILENT_SECONDS = 30.0


@dataclass
class Heartbeat:
    """`state` is queued, running, done, failed or cancelled."""

    state: str
    message: str = ""
    job: str | None = field(default_factory=current_job)
    host: str = field(default_factory=socket.gethostname)
    pid: int = field(default_factory=os.getpid)
    time: float = 0.0
    dashboard: str | None = None
    steps: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: RunFolder) -> "Heartbeat | None":
        try:
            content = read_json(folder.work / "status.json", FORMAT_VERSION)
        except InputError:
            return None
        del content["format_version"]
        return cls(**content)

    def write(self, folder: RunFolder) -> None:
        """Write the record. A full disk is reported by the work itself, so it is ignored here."""
        self.time = time.time()
        content = {"format_version": FORMAT_VERSION} | asdict(self)
        with contextlib.suppress(OSError):
            write_json(folder.work / "status.json", content)

    @contextlib.contextmanager
    def beating(self, folder: RunFolder) -> Iterator[None]:
        """Write the record every few seconds, and once more at the end."""
        stop = threading.Event()

        def beat() -> None:
            while not stop.wait(_BEAT_SECONDS):
                self.write(folder)

        self.write(folder)
        thread = threading.Thread(target=beat, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
            self.write(folder)

    @property
    def is_here(self) -> bool:
        return self.host == socket.gethostname()

    @property
    def is_fresh(self) -> bool:
        return self.state == "running" and time.time() - self.time < _SILENT_SECONDS


@contextlib.contextmanager
def sole_driver(folder: RunFolder) -> Iterator[None]:
    """Refuse to go on while another driver works in the folder. A dead one does not count."""
    with folder.locked(wait=1) as had:  # `status` holds the lock for a moment.
        if not had or _beats_elsewhere(folder):
            other = Heartbeat.read(folder)
            who = f" (process {other.pid} on {other.host})" if other else ""
            raise InputError(
                f"Another driver{who} is at work in {folder.path}. Wait for it, or stop it with "
                "texture-dask cancel."
            )
        yield


def driver_is_alive(folder: RunFolder, record: Heartbeat) -> bool:
    if not record.is_here:
        return record.is_fresh
    with folder.locked() as had:
        return not had


def _beats_elsewhere(folder: RunFolder) -> bool:
    """Some cluster file systems lock within a host only, so listen for a driver on another."""
    first = Heartbeat.read(folder)
    deadline = time.monotonic() + _SILENT_SECONDS
    while first and not first.is_here and first.is_fresh and time.monotonic() < deadline:
        time.sleep(_BEAT_SECONDS / 2)
        latest = Heartbeat.read(folder)
        if latest and latest.time != first.time:
            return latest.state == "running"
    return False

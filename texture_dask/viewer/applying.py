"""Applying the strokes to the whole survey, and saying how the classes stand."""

import logging
import threading
import time

from texture_dask.errors import InputError, RunError
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.heartbeat import Heartbeat
from texture_dask.pipeline.runs import Run
from texture_dask.teaching.teach_job import TeachJob
from texture_dask.views.results import CLASSES

logger = logging.getLogger(__name__)

_SILENT_SECONDS = 30


class Application:
    """Runs `teach` on the strokes for all of a viewer's tabs, and sees other processes do so."""

    def __init__(self, run: Run) -> None:
        self._run, self._folder = run, RunFolder(run.folder / CLASSES)
        self._step: str | None = None
        self._warnings: list[str] = []
        self.fault: str | None = None

    def start(self, position: bool) -> None:
        if self._step is None:
            self._step, self.fault = "starting", None
            threading.Thread(target=self._teach, args=[position], daemon=True).start()

    @property
    def step(self) -> str | None:
        """What is being done, if anything is."""
        if self._step:
            return self._step
        record = Heartbeat.read(self._folder)
        if record and record.state == "running" and time.time() - record.time < _SILENT_SECONDS:
            return f"process {record.pid} on {record.host} is at work"
        return None

    @property
    def key(self) -> str | None:
        """That of the classes, if there are any."""
        return self._folder.manifest().get("key")

    def words(self, strokes: str | None) -> str:
        """Say how the classes stand, given the key of the `strokes`, if there are any."""
        if step := self.step:
            return f"Applying to the survey: {step}…"
        if self.fault or CLASSES not in self._run.volume_names:
            return self.fault or ("The strokes have not been applied yet." if strokes else "")
        if strokes and strokes != self._folder.manifest().get("strokes"):
            return "The strokes have changed since the classes were made. Apply them again."
        return " ".join([f"The classes are in {self._folder.path}.", *self._warnings])

    def _teach(self, position: bool) -> None:
        def watch(step: str, done: int, total: int) -> None:
            self._step = f"{step}, {done} of {total} blocks"

        try:
            (job := TeachJob(self._run, None, None, position)).run(watch)
            self._warnings = job.warnings
        except Exception as error:
            self.fault = fault_in(error)
        finally:
            self._step = None


def fault_in(error: Exception) -> str:
    """Return what to show of an error in another thread, and log one that is our own."""
    if not isinstance(error, InputError | RunError | OSError):
        logger.error("Teaching failed", exc_info=error)
    return str(error) or repr(error)

"""What every job shares: the lock, the log, workers on demand, and stages that can be resumed."""

import _thread
import errno
import logging
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from texture_dask import __version__
from texture_dask.errors import DataWarning, InputError, RunError
from texture_dask.files import read_json, write_json
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.heartbeat import Heartbeat, sole_driver
from texture_dask.jobs.progress import Pace, advance, show_progress
from texture_dask.parallel.tasks import Progress, current_client
from texture_dask.sites.clients import check_workers, dashboard_address, open_site
from texture_dask.sites.profiles import Site, load_site
from texture_dask.store.shards import DamagedShard

Result = TypeVar("Result")

logger = logging.getLogger(__name__)

_RESULT_VERSION = 1
_CHECK_SECONDS = 3.0


class Driver:
    """Runs the stages of one job in one folder. `drive` makes one."""

    def __init__(
        self,
        folder: RunFolder,
        site: Site | None,
        display: Progress | None,
        record: Heartbeat,
        stack: ExitStack,
    ) -> None:
        self.folder = folder
        self._site = site
        self._display = display
        self._record = record
        self._stack = stack
        self._client: Any = None
        self._paces: dict[str, Pace] = {}
        self._checked = time.monotonic()
        self._stopping = False
        self._lock = threading.RLock()
        self._stage_locks: dict[str, threading.Lock] = {}

    def start_workers(self) -> None:
        """Open the site, once. With no site, tasks go to the caller's own client or to threads."""
        with self._lock:
            if self._client is None and self._site is not None:
                self._client = self._stack.enter_context(
                    open_site(self._site, folder=self.folder.site)
                )
                self._record.dashboard = dashboard_address(self._client)
                logger.info(
                    "Site %s; dashboard %s", self._site.name, self._record.dashboard or "off"
                )

    def release_workers(self) -> None:
        """Close the site, so that a queue's nodes do not idle while the driver works alone."""
        with self._lock:
            self._client = self._record.dashboard = None
            self._stack.close()

    def progress(self, step: str, done: int, total: int) -> None:
        """The `Progress` of every step. The first that has work to do starts the workers."""
        if self._stopping:
            raise KeyboardInterrupt
        with self._lock:
            if done < total:
                self.start_workers()
            self.show(step, done, total)
            if self._client and time.monotonic() - self._checked > _CHECK_SECONDS:
                check_workers(self._client)
                self._checked = time.monotonic()

    def show(self, step: str, done: int, total: int) -> None:
        """Log, record and display the progress of a step, which may be the driver's own."""
        with self._lock:
            if step not in self._paces or done < self._paces[step].done:
                logger.info("%s: %d of %d to do", step, total - done, total)
            record = advance(self._paces, step, done, total).record()
            self._record.steps = self._record.steps | {step: record}
            if self._display:
                self._display(step, done, total)

    def stage(
        self, name: str, key: str, compute: Callable[[], Any], *, always: bool = False
    ) -> dict[str, Any]:
        """Return a stage's JSON-able "result", and the "seconds" that it took when it was computed.

        It is computed once for each `key`, even if several threads ask. With `always`, `compute` is
        called in every run, for a stage that checks its own files.
        """
        path = self.folder.work / f"{name}-{key}.json"
        with self._stage_locks.setdefault(key + name, threading.Lock()):
            try:
                kept = read_json(path, _RESULT_VERSION)
            except InputError:
                kept = None
            if kept and not always:
                return kept
            started = time.monotonic()
            result = compute()
            if kept and kept["result"] == result:
                return kept
            seconds = round(time.monotonic() - started, 2)
            logger.info("The stage %s took %.1f s", name, seconds)
            write_json(
                path, {"format_version": _RESULT_VERSION, "seconds": seconds, "result": result}
            )
            return read_json(path, _RESULT_VERSION)

    def side_by_side(self, jobs: list[Callable[[], Result]]) -> list[Result]:
        """Run jobs at the same time, on the same workers. The first fault stops them all."""
        if len(jobs) == 1:
            return [jobs[0]()]
        with ThreadPoolExecutor(len(jobs)) as threads:
            futures = [threads.submit(job) for job in jobs]
            try:
                for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                    future.result()
            except BaseException:
                self._stopping = True
                threads.shutdown()
                self._stopping = False
                raise
        return [future.result() for future in futures]

    def mending(self, job: Callable[[], Result]) -> Result:
        """Run a job, and again whenever it meets a damaged shard, which its stage then redoes."""
        damaged = set()
        while True:
            try:
                return job()
            except DamagedShard as fault:
                if fault.path in damaged or not fault.path.is_relative_to(self.folder.path):
                    raise
                damaged.add(fault.path)


def site_for(workflow_site: str, argument: str | Path | None) -> Site | None:
    """Return where a job computes: nowhere new, if there is a dask client and no site was given."""
    return None if argument is None and current_client() else load_site(argument or workflow_site)


@contextmanager
def drive(folder: RunFolder, kind: str, site: Site | None, progress: bool) -> Iterator[Driver]:
    """Claim and lock a folder, and record how the job in it goes and ends."""
    record = Heartbeat("running")
    with _explaining_a_full_disk(folder):
        folder.claim(kind)
    with sole_driver(folder), _logging_to(folder), record.beating(folder), _sigterm_interrupts():
        logger.info("texture-dask %s, process %d on %s", __version__, record.pid, record.host)
        try:
            with (
                show_progress(progress) as display,
                _explaining_a_full_disk(folder),
                ExitStack() as stack,
            ):
                yield Driver(folder, site, display, record, stack)
        except KeyboardInterrupt:
            record.state, record.message = (
                "cancelled",
                "Stopped. The same command goes on from here.",
            )
            logger.info(record.message)
            raise
        except Exception as error:
            record.state, record.message = "failed", str(error) or repr(error)
            logger.error("%s", error, exc_info=not isinstance(error, InputError | RunError))
            raise
        record.state = "done"
        logger.info("Done")


@contextmanager
def collecting_doubts() -> Iterator[list[str]]:
    """Hold back each `DataWarning`, and list its text when the block ends."""
    doubts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        yield doubts
    doubts.extend(dict.fromkeys(str(w.message) for w in caught if w.category is DataWarning))


def give_doubts(doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=3)


@contextmanager
def _explaining_a_full_disk(folder: RunFolder) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise RunError(
            f"There is no room to write in {folder.path}: {error.strerror}. Finished blocks are "
            "kept, so make room or move the folder, and repeat the command."
        ) from error


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Say nothing: a full disk is reported by the work itself."""


@contextmanager
def _logging_to(folder: RunFolder) -> Iterator[None]:
    package = logging.getLogger("texture_dask")
    handler = _LogFile(folder.log, encoding="utf-8", delay=True)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%F %T"))
    level = package.level
    package.setLevel(min(package.getEffectiveLevel(), logging.INFO))
    package.addHandler(handler)
    try:
        yield
    finally:
        package.removeHandler(handler)
        package.setLevel(level)
        try:
            handler.close()
        except OSError:
            logger.debug("The end of the log was lost")


@contextmanager
def _sigterm_interrupts() -> Iterator[None]:
    """Stop as for Ctrl-C when a scheduler or `cancel` asks."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    report = sys.unraisablehook

    def interrupt_again(lost: Any) -> None:
        # Python prints and drops an interrupt that lands in a finaliser.
        if lost.exc_type is KeyboardInterrupt:
            threading.Timer(0.05, _thread.interrupt_main, [signal.SIGTERM]).start()
        else:
            report(lost)

    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = interrupt_again
    try:
        yield
    finally:
        sys.unraisablehook = report
        signal.signal(signal.SIGTERM, before)

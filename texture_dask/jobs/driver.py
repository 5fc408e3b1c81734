"""What every job shares: the lock, the log, workers on demand, and stages that can be resumed."""

import _thread
import errno
import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from texture_dask import __version__
from texture_dask.errors import InputError, RunError
from texture_dask.files import read_json, write_json, write_text
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.heartbeat import Heartbeat, sole_driver
from texture_dask.jobs.logs import log_workers, logging_to
from texture_dask.jobs.progress import Pace, advance, show_progress
from texture_dask.parallel.pools import share_through
from texture_dask.parallel.tasks import Progress
from texture_dask.sites.clients import check_workers, dashboard_address, open_site
from texture_dask.sites.profiles import Site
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
                log_workers(self._client)
                share_through(self._client, self.folder.work)
                if address := dashboard_address(self._client):
                    write_text(self.folder.dashboard, address, private=True)
                    self._stack.callback(self.folder.dashboard.unlink, missing_ok=True)
                where = "at the address that status gives" if address else "off"
                logger.info("Site %s; dashboard %s", self._site.name, where)

    def release_workers(self) -> None:
        """Close the site, so that a queue's nodes do not idle while the driver works alone."""
        with self._lock:
            self._client = None
            self._stack.close()

    def progress(self, step: str, done: int, total: int) -> None:
        """The `Progress` of every step. The first that has work to do starts the workers."""
        if self._stopping:
            raise KeyboardInterrupt
        with self._lock:
            if done < total:
                self.start_workers()
            self.show(step, done, total)
            self.check_workers()

    @property
    def has_workers(self) -> bool:
        return self._client is not None

    def check_workers(self) -> None:
        """Every few seconds, raise `RunError` if waiting for the workers is hopeless."""
        with self._lock:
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


@contextmanager
def drive(
    folder: RunFolder, kind: str, site: Site | None, progress: bool | Progress
) -> Iterator[Driver]:
    """Claim and lock a folder, and record how the job in it goes and ends."""
    record = Heartbeat("running")
    with _explaining_a_full_disk(folder):
        folder.claim(kind)
    with sole_driver(folder), logging_to(folder.log), record.beating(folder), _sigterm_interrupts():
        folder.dashboard.unlink(missing_ok=True)  # A killed driver's.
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

"""Workers across the nodes of the job that this process runs in."""

import logging
import shlex
import subprocess
import time

from texture_dask.sites.environment import current_job, without_secrets
from texture_dask.sites.ledger import log_name
from texture_dask.sites.queue_pool import QueuePool

logger = logging.getLogger(__name__)


class AllocationPool(QueuePool):
    """Runs the worker script here, and its launcher spreads workers over the job's nodes."""

    retire = False
    _launcher: subprocess.Popen[bytes] | None = None
    _launched = 0.0

    def tend(self) -> None:
        log = self.logs / log_name("worker", current_job() or "")
        if self._launcher:
            joined = bool(self.attendance.joined)
            late = not joined and time.monotonic() - self._launched > self.site.start_timeout
            if self._launcher.poll() is None and not late:
                return
            self.dismiss()
            self._count_start(joined, log)
            logger.warning("The workers have ended. Starting them again; see %s", log)
        self.attendance.joined.clear()
        self._launched, self._last_log = time.monotonic(), log
        with log.open("ab") as output:
            self._launcher = subprocess.Popen(
                [*shlex.split(self.site.shebang[2:]), self.ledger.script("worker")],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=without_secrets(),
                process_group=0,
            )

    def dismiss(self) -> None:
        if self._launcher:
            self._launcher.terminate()
            try:
                self._launcher.wait(10)
            except subprocess.TimeoutExpired:
                self._launcher.kill()
                self._launcher.wait()

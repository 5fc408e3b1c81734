"""What pools on a machine with a queue share: keys, scripts, and why workers did not start."""

import os
import re
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil
from distributed import Security, SpecCluster
from distributed.utils import get_ip_interface

from texture_dask.errors import InputError, RunError
from texture_dask.sites import scripts
from texture_dask.sites.environment import current_job
from texture_dask.sites.ledger import Ledger
from texture_dask.sites.pools import ATTEMPTS, Pool, log_tail
from texture_dask.sites.profiles import QueueSite

_REMEDIES = {
    "No module named|No such file|not found": "Check python and job_script_prologue.",
    "not a valid network interface": "Set interface to one that compute nodes have.",
    "Timed out|timed out|failed to start": (
        "The nodes cannot reach the scheduler. Set interface, or scheduler_options.interface, "
        "to a network that both are on."
    ),
}


class QueuePool(Pool):
    site: QueueSite
    retire: bool

    def __init__(self, site: QueueSite, folder: Path | None) -> None:
        super().__init__(site)
        self._folder = folder
        self._failed_starts = 0

    @contextmanager
    def open(self) -> Iterator[SpecCluster]:
        options = self._scheduler_options()
        folder = self._folder or self._temporary_folder()
        self.ledger = Ledger(folder)
        self.logs = scripts.log_folder(self.site, self.ledger)
        self._last_log = self.logs
        self.ledger.write_scripts(
            scripts.worker_scripts(self.site, self.ledger, retire=self.retire)
        )
        self.ledger.claim(current_job())
        self.logs.mkdir(parents=True, exist_ok=True)
        self.ledger.keys.mkdir(mode=0o700, exist_ok=True)
        options["scheduler_file"] = str(self.ledger.scheduler_file)
        try:
            with self.serving(self._write_keys(), **options) as cluster:
                yield cluster
        finally:
            self.ledger.remove_keys()
        if self._folder is None:  # After an error, the logs are wanted.
            shutil.rmtree(folder, ignore_errors=True)

    def last_log(self) -> str:
        return log_tail(self._last_log)

    def _count_start(self, joined: bool, log: Path) -> None:
        """Note that a batch of workers has ended, and give up if none ever gets through."""
        self._last_log = log
        self._failed_starts = 0 if joined else self._failed_starts + 1
        if self._failed_starts >= ATTEMPTS and not self.workers():
            tail = self.last_log()
            remedies = (text for signs, text in _REMEDIES.items() if re.search(signs, tail))
            remedy = next(remedies, f"Check {self.ledger.script('worker')}.")
            raise RunError(
                f"Workers were started {self._failed_starts} times on the site {self.site.name}, "
                f"but none reached the scheduler. {remedy}\n{tail}"
            )

    def _temporary_folder(self) -> Path:
        parent = Path(os.path.expandvars(self.site.shared_temp_directory or ".")).expanduser()
        parent.mkdir(parents=True, exist_ok=True)
        prefix = f"texture-dask-site-{os.getuid()}-{socket.gethostname()}-"
        for earlier in parent.glob(f"{prefix}*"):
            owner = re.fullmatch(r"(\d+)-\w+", earlier.name.removeprefix(prefix))
            if owner and not psutil.pid_exists(int(owner[1])):
                Ledger(earlier).clear_leftovers()
        return Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=parent))

    def _scheduler_options(self) -> dict[str, Any]:
        options = self.site.scheduler_options.model_dump(exclude_none=True)
        interface = options.pop("interface", self.site.interface)
        if interface and "host" not in options:
            try:
                options["host"] = get_ip_interface(interface)
            except ValueError as error:
                raise InputError(
                    f"{self.site.name}: {error}. Set scheduler_options.interface to one of this "
                    "host's that compute nodes can reach, or use submit."
                ) from None
        return options

    def _write_keys(self) -> Security | None:
        if not self.site.security:
            return None
        security = Security.temporary()
        files = {
            self.ledger.key: security.tls_worker_key,
            self.ledger.certificate: security.tls_worker_cert,
        }
        for path, text in files.items():
            path.touch(mode=0o600, exist_ok=False)
            path.write_text(text)
        return security

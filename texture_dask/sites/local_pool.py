"""Workers on this machine.

They are plain subprocesses, not a `LocalCluster`'s: multiprocessing would run the user's script
again in each, and pass Ctrl-C on to them.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dask.config
from distributed import Security, SpecCluster

from texture_dask.errors import RunError
from texture_dask.sites.environment import worker_environment
from texture_dask.sites.pools import ATTEMPTS, Pool, log_tail
from texture_dask.sites.profiles import LocalSite


class LocalPool(Pool):
    def __init__(self, site: LocalSite, folder: Path | None) -> None:
        super().__init__(site)
        self._folder = folder
        self._unbriefed: list[subprocess.Popen[bytes]] = []
        self._processes: list[subprocess.Popen[bytes]] = []
        self._failed_starts = 0
        config = dask.config.serialize({"distributed": dask.config.get("distributed")})
        self._environment = (
            os.environ | worker_environment(1) | {"DASK_INTERNAL_INHERIT_CONFIG": config}
        )

    @contextmanager
    def open(self) -> Iterator[SpecCluster]:
        scratch_root = dask.config.get("temporary-directory", None)
        with tempfile.TemporaryDirectory(
            prefix="texture-dask-", dir=scratch_root, ignore_cleanup_errors=True
        ) as self._scratch:
            self._log = (self._folder or Path(self._scratch)) / "logs" / "local-workers.log"
            self._log.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._launch()  # They import their libraries while the scheduler starts.
                self._security = Security.temporary()
                with self.serving(
                    self._security,
                    host="127.0.0.1",
                    port=0,
                    dashboard_address="127.0.0.1:0",
                ) as cluster:
                    self._wait_for_workers()
                    yield cluster
            finally:
                self.dismiss()

    def tend(self) -> None:
        while self._unbriefed:
            self._brief(self._unbriefed.pop())
        for process in [p for p in self._processes if p.poll() is not None]:
            self._processes.remove(process)
            self._end(process)
            joined = str(process.pid) in self.attendance.joined
            self._failed_starts = 0 if joined else self._failed_starts + 1
        if self._failed_starts >= ATTEMPTS * self.site.workers:
            raise RunError(f"Workers cannot start on this machine.\n{self.last_log()}")
        self._launch()

    def last_log(self) -> str:
        return log_tail(self._log)

    def dismiss(self) -> None:
        while self._processes:
            self._end(self._processes.pop())

    def _launch(self) -> None:
        while len(self._processes) < self.site.workers:
            with self._log.open("ab") as log:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "texture_dask.sites.local_worker"],
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=log,
                    env=self._environment,
                    start_new_session=True,
                )
            self._processes.append(process)
            self._unbriefed.append(process)

    def _brief(self, process: subprocess.Popen[bytes]) -> None:
        keys = ("require_encryption", "tls_ca_file", "tls_worker_cert", "tls_worker_key")
        orders = {
            "address": self.cluster.scheduler_address,
            "path": [str(entry) for entry in sys.path],
            "security": {key: getattr(self._security, key) for key in keys},
            "options": {
                "name": str(process.pid),
                "memory_limit": self.site.memory_per_worker,
                "local_directory": self._scratch,
            },
        }
        assert process.stdin
        with suppress(BrokenPipeError):
            process.stdin.write(json.dumps(orders).encode() + b"\n")
            process.stdin.flush()

    def _wait_for_workers(self) -> None:
        while len(self.workers()) < self.site.workers:
            self.check()
            time.sleep(0.02)

    @staticmethod
    def _end(process: subprocess.Popen[bytes]) -> None:
        process.kill()
        with suppress(BrokenPipeError):
            process.communicate()

"""Workers on this machine, as subprocesses of a `SpecCluster`.

A `LocalCluster` would run the user's script again in each worker, and pass Ctrl-C on to them.
"""

import asyncio
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask.config
import psutil
from distributed import SpecCluster
from distributed.deploy import ProcessInterface

from texture_dask.files import Json
from texture_dask.sites.environment import worker_environment
from texture_dask.sites.ports import PrivateScheduler
from texture_dask.sites.preloading import fork_worker, is_preloading, worker_command
from texture_dask.sites.profiles import LocalSite
from texture_dask.sites.supervisor import ATTEMPTS, Supervisor
from texture_dask.sites.tls import new_key, security_with

Start = Callable[[], psutil.Popen]


def spawn(command: list[Any], environment: dict[str, str], log: Path) -> psutil.Popen:
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("ab") as output:
        streams: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": output, "stderr": output}
        return psutil.Popen(command, env=environment, process_group=0, **streams)


class Subprocess(ProcessInterface):
    """A process that brings workers. It may read `orders` and the scheduler's address as JSON."""

    def __init__(
        self,
        scheduler: str,
        name: int,
        start: Start,
        log: Path,
        orders: Json | None = None,
        id: str | None = None,
    ) -> None:
        super().__init__()
        self.log = log
        self._process = self._begin(start, orders and orders | {"address": scheduler})
        self.id = id or str(self._process.pid)

    @property
    def state(self) -> str:
        return "ended" if self._has_ended(0) else "running"

    async def close(self) -> None:
        with suppress(psutil.NoSuchProcess):
            self._process.terminate()
            if not await asyncio.to_thread(self._has_ended, 10):
                self._process.kill()
                self._has_ended(10)
        await super().close()

    def _begin(self, start: Start, orders: Json | None) -> psutil.Process:
        process = start()
        with suppress(BrokenPipeError), process.stdin as pipe:
            if orders:
                pipe.write(json.dumps(orders | {"name": str(process.pid)}).encode())
        return process

    def _has_ended(self, within: float) -> bool:
        return not psutil.wait_procs([self._process], within)[1]


class Forked(Subprocess):
    """A worker that is forked from the preloading process, as long as that one lives."""

    def _begin(self, start: Start, orders: Json | None) -> psutil.Process:
        self.log.parent.mkdir(parents=True, exist_ok=True)
        if orders and (pid := fork_worker(orders | {"log": str(self.log)})):
            with suppress(psutil.NoSuchProcess):
                return psutil.Process(pid)
        return super()._begin(start, orders)


@contextmanager
def local_cluster(site: LocalSite, folder: Path | None, token: str | None) -> Iterator[Supervisor]:
    root = dask.config.get("temporary-directory", None)
    with tempfile.TemporaryDirectory("", "texture-dask-", root, True) as scratch:
        config = dask.config.serialize({"distributed": dask.config.get("distributed")})
        environment = os.environ | worker_environment(1) | {"DASK_INTERNAL_INHERIT_CONFIG": config}
        command, forks = worker_command(), is_preloading()
        log = (folder or Path(scratch)) / "logs" / "local-workers.log"
        # These import their libraries while the scheduler starts.
        early = [spawn(command, environment, log) for _ in range(0 if forks else site.workers)]
        key = new_key()
        orders = {"key": key, "memory_limit": site.memory_per_worker, "local_directory": scratch}
        worker = {
            "start": lambda: early.pop() if early else spawn(command, environment, log),
            "log": log,
            "orders": orders | {"driver": os.getpid()},
        }
        security = security_with(*key)
        options = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
        options |= {"token": token, "security": security, "protocol": "tls"}
        cluster = SpecCluster(
            scheduler={"cls": PrivateScheduler, "options": options},
            worker={"cls": Forked if forks else Subprocess, "options": worker},
            security=security,
        )
        with closing(cluster):
            supervisor: Any = cluster.adapt(Supervisor, site.workers, site.workers, site=site)
            cluster.sync(supervisor.adapt)
            while (count := len(cluster.scheduler.workers)) < site.workers:
                if supervisor.fault:
                    raise supervisor.fault
                if count and supervisor.failed_starts >= ATTEMPTS:
                    break
                time.sleep(0.02)
            yield supervisor
